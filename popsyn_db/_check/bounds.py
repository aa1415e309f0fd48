"""Rules on whether `[bounds]` can hold."""

from collections.abc import Iterator

import numpy as np

from popsyn_db._check.rule import finding
from popsyn_db._common.findings import MAX_EXAMPLES, Finding
from popsyn_db._common.wording import figure
from popsyn_db._facts.draft import Draft
from popsyn_db._store.queries import scalar
from popsyn_db.core._numerics.bounds import MARGIN


def records_without_room(draft: Draft) -> Iterator[Finding]:
    """Find the sample households whose lower bound is above their upper one."""
    crossed = [
        (int(area.records[at]), area.weights[at])
        for area in draft.bounds.values()
        for at in np.flatnonzero(area.bounds.lower > area.bounds.upper * (1 + MARGIN))
    ]
    conn, sample = draft.region.conn, draft.region.sample.table("households")
    yield Finding(
        "error",
        "bounds",
        "[bounds] leave some sample households no weight at all. "
        "Lower the minimum, or raise the maximum.",
        len(crossed),
        tuple(
            f"household {scalar(conn, 'check.sample_id', sample=sample, record=record)!r}, "
            f"of weight {weight:g}"
            for record, weight in crossed[:MAX_EXAMPLES]
        ),
    )


def totals_beyond_bounds(draft: Draft) -> Iterator[Finding]:
    totals = dict(zip(draft.part.areas, draft.targets.area_totals.tolist(), strict=True))
    examples = []
    for area, records in draft.bounds.items():
        total, least, most = totals[area], records.bounds.lower.sum(), records.bounds.upper.sum()
        if not least * (1 - 2 * MARGIN) <= total <= most * (1 + 2 * MARGIN):
            place = f"area {area!r}" if area else "the region"
            allowed = f"at least {figure(least)}" if total < least else f"at most {figure(most)}"
            examples.append(f"{place} has {figure(total)} households; they allow {allowed}")
    message = "The zones' household totals cannot be met within [bounds]. Widen the bounds."
    yield finding("error", "bounds", message, examples)
