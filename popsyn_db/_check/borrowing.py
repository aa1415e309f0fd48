"""Rules on what the areas' own samples cannot supply."""

from collections.abc import Iterator

import numpy as np

from popsyn_db._check.rule import finding
from popsyn_db._common.findings import Finding
from popsyn_db._common.wording import counted, figure
from popsyn_db._facts.draft import Draft
from popsyn_db._facts.marginals import Marginal
from popsyn_db.core._arrays import Bools, Floats


def areas_without_sample(draft: Draft) -> Iterator[Finding]:
    zones, may_borrow = draft.region.zones, draft.part.may_borrow == "areas"
    has_no_sample = draft.area_types.own.sum(axis=1)[zones.areas.of_zone] == 0
    bare = np.flatnonzero(has_no_sample & (draft.targets.totals > 0)).tolist()
    mend = (
        "They draw from the whole region, flagged as borrowed."
        if may_borrow
        else 'Check that both files use the same areas, or set borrow = "areas" to fill these '
        "zones from the whole region."
    )
    yield finding(
        "warning" if may_borrow else "error",
        "areas",
        f"{draft.region.files[draft.part.of]} has no records in the area of "
        f"{counted(len(bare), 'zone')}. {mend}",
        [f"zone {zones.ids[zone]!r} in area {zones.areas.id_of(zone)!r}" for zone in bare],
    )


def unreachable_cells(draft: Draft) -> Iterator[Finding]:
    """Find the targets that no type can add to, and those that only a borrowed type can."""
    targets, types, own = draft.targets, draft.part.types, draft.area_types.own
    by_own = targets.unreachable(types, own)
    by_any = targets.unreachable(types, own + draft.area_types.borrowed)
    borrowed, beyond_reach, in_empty_places = [], [], []
    for (m, cells), own_lack, all_lack in zip(targets, by_own, by_any, strict=True):
        is_empty = (targets.households_by_area(m.level).sum(axis=1) == 0)[:, None]
        borrowed += _describe(m, cells, own_lack & ~all_lack)
        in_empty_places += _describe(m, cells, all_lack & is_empty)
        # Where categories are merged, a cell is beyond reach only if its whole control is.
        merges = draft.region.merges_categories
        if not (merges and (own @ types.counts[:, m.control.span]).sum(axis=1).all()):
            beyond_reach += _describe(m, cells, all_lack & ~is_empty)
    yield finding(
        "warning",
        "unreachable",
        "No sample record can meet the targets of these cells; the fit view has the shortfall. "
        "Merge each with a neighbour, or check its expression.",
        beyond_reach,
    )
    yield finding(
        "warning",
        "unreachable",
        "Places with no households have targets, which cannot be met. "
        "If they count people in group quarters, only the controls of [group_quarters] place any.",
        in_empty_places,
    )
    yield finding(
        "warning",
        "unreachable",
        "The area's sample has no record for these cells, so households are borrowed from the "
        "region and flagged. Set borrow = false to leave the cells short.",
        borrowed,
    )


def _describe(marginal: Marginal, targets: Floats, is_marked: Bools) -> list[str]:
    """An example for each cell that is marked somewhere. The arrays are geographies × cells."""
    examples = []
    for cell in np.flatnonzero(is_marked.any(axis=0)):
        places = np.flatnonzero(is_marked[:, cell])
        others = f" and {len(places) - 1:,} more" if len(places) > 1 else ""
        examples.append(
            f"{marginal.control.name}, {marginal.control.cells[cell].label}: a target of "
            f"{figure(targets[places, cell].sum())} in {marginal.level.describe(places[0])}{others}"
        )
    return examples
