"""The stages before the work, in order: load, check and plan."""

from popsyn_db._check.rules import check_draft, check_region, check_zones
from popsyn_db._common.findings import Findings
from popsyn_db._common.progress import tracking
from popsyn_db._facts.region import Base
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.region import load_parts, load_region, load_zones
from popsyn_db._pipeline.repopulating import refuse_to_double
from popsyn_db._plan.plan import Plan, draft_part, make_plan


def prepare(inputs: Inputs, base: Base | None, findings: Findings) -> list[Plan]:
    """Plan each part of the population, from tables that are loaded.

    All that is found goes into `findings`. Raises FaultyInputs if any of it is an error.
    """
    # The long steps within have a progress of their own, which is shown in place of this one.
    with tracking("Reading and checking the inputs"):
        zones = load_zones(inputs, findings)
        if zones is not None:
            check_zones(zones, findings)
        region = load_region(inputs, zones, base, findings)
        check_region(region, findings)
        drafts = []
        for part in load_parts(inputs, region, findings):
            drafts.append(draft := draft_part(part))
            check_draft(draft, findings)
        refuse_to_double(inputs, drafts[0], findings)
    findings.stop_at_errors()
    with tracking("Sharing out the targets"):
        return [make_plan(draft) for draft in drafts]
