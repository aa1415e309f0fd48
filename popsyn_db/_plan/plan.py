"""The plan of a version's work. A part is drafted, the checks review it, and then it is planned."""

from dataclasses import dataclass

from popsyn_db._common.timing import stage
from popsyn_db._facts.draft import AreaTypes, Draft, Targets
from popsyn_db._facts.region import Part
from popsyn_db._plan.borrowing import choose_area_types
from popsyn_db._plan.estimates import redrawn
from popsyn_db._plan.kept_table import with_table_targets
from popsyn_db._plan.shares import find_shares
from popsyn_db._plan.targets import reconcile
from popsyn_db._plan.units import controlled_parents, cut_units
from popsyn_db._plan.whole_households import whole_unit_sums, with_whole_totals
from popsyn_db.core._arrays import Ints
from popsyn_db.core._numerics.parent_shares import Share
from popsyn_db.core._numerics.rounding import round_keeping_sum
from popsyn_db.core._result import Reason


@dataclass(frozen=True)
class Plan:
    """All that the workers need for one part of the population."""

    part: Part
    targets: Targets
    area_types: AreaTypes
    unit_of_zone: Ints
    shares: list[Share]  # each unit's part of the targets that span several units
    why_parents_missed: list[Reason | None]  # for each zone

    @property
    def whole_totals(self) -> Ints:
        """Each zone's total as a whole number. Without a draw, the targets may have fractions."""
        return round_keeping_sum(self.targets.totals)

    @property
    def total(self) -> int:
        return int(self.whole_totals.sum())


def draft_part(part: Part) -> Draft:
    """Make the marginals agree, and choose the types that each area draws from."""
    part = redrawn(part) if part.region.settings.replicate else part
    targets = reconcile(part)
    if part.region.has_whole_households:
        targets = with_whole_totals(targets)
    return Draft(part, targets, choose_area_types(part, targets))


def make_plan(draft: Draft) -> Plan:
    """Cut a draft that has passed the checks into units, and share out what spans several."""
    draft = with_table_targets(draft) if draft.part.keeps_table else draft
    part, targets = draft.part, draft.targets
    parents = controlled_parents(targets)
    unit_of_zone = cut_units(targets.zones, parents, whole_areas=part.bounds is not None)
    shares: list[Share] = []
    reasons: list[Reason | None] = [None] * len(unit_of_zone)
    with stage("share parents"):
        if parents:
            shares, reasons = find_shares(draft, unit_of_zone)
        if part.region.settings.draw:
            shares += whole_unit_sums(targets, unit_of_zone)
    return Plan(part, targets, draft.area_types, unit_of_zone, shares, reasons)
