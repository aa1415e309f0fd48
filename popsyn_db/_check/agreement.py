"""Rules on whether targets can hold together, beyond the totals that scaling mends."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from popsyn_db._check.rule import finding
from popsyn_db._common.findings import Finding
from popsyn_db._common.wording import figure
from popsyn_db._facts.draft import Draft
from popsyn_db._facts.marginals import Marginal, explained_gap
from popsyn_db._facts.zones import Level
from popsyn_db.core._arrays import Floats
from popsyn_db.core._numerics.numbering import number_columns

# Targets less than this apart differ by rounding only.
APART = 0.999

# How far apart two targets are, and an example that tells of it.
Gap = tuple[float, str]


def same_cells_that_differ(draft: Draft) -> Iterator[Finding]:
    yield _conflict(
        "Cells that count the same records have different targets", _gaps_between_same_cells(draft)
    )


def targets_beyond_households(draft: Draft) -> Iterator[Finding]:
    """Find totals that the sample's households cannot add up to, however they are mixed."""
    yield _conflict("These targets do not fit the households of the place", _range_gaps(draft))


def _conflict(what: str, gaps: Iterable[Gap]) -> Finding:
    message = f"{what}. The less important give way; the fit view has the difference."
    examples = [example for _, example in sorted(gaps, reverse=True)]
    return finding("warning", "conflicts", message, examples)


def _gaps_between_same_cells(draft: Draft) -> Iterator[Gap]:
    """Group the cells by the profiles that they count, and compare each with the finest."""
    by_cell = draft.part.types.profiles.cells.tocsc()
    numbers, has_records = number_columns(by_cell)[0], np.diff(by_cell.indptr) > 0
    alike: dict[int, list[tuple[Marginal, str, Floats, Floats]]] = defaultdict(list)
    for m, targets in draft.targets:
        for place, cell in enumerate(m.control.cells):
            if has_records[m.control.first + place]:
                key = numbers[m.control.first + place]
                name = f"{m.control.name}, {cell.label}"
                alike[key].append((m, name, targets[:, place], m.cell_variances[:, place]))
    for same in alike.values():
        finest, *others = sorted(same, key=lambda one: -len(one[0].level.ids))
        fine, fine_name, parts, of_parts = finest
        for coarse, name, wholes, variances in others:
            if coarse.control is fine.control:
                continue
            sums = _summed(coarse.level, fine.level, parts)
            slack = explained_gap(variances + _summed(coarse.level, fine.level, of_parts))
            for g in np.flatnonzero(abs(sums - wholes) > APART + slack):
                example = f"{name} is {figure(wholes[g])}, but {fine_name} gives {figure(sums[g])}"
                yield abs(sums[g] - wholes[g]), f"{coarse.level.describe(g)}: {example}"


def _range_gaps(draft: Draft) -> Iterator[Gap]:
    types, zones = draft.part.types, draft.region.zones.levels[0]
    counts = types.counts[types.records.sum(axis=0) > 0].tocsc()
    dividing = [
        (m.level, numbers, counts[:, m.control.span])
        for m, numbers in draft.targets
        if _divides_households(m) and m.variances is None
    ]
    for m, targets in draft.targets:
        if not counts.shape[0] or _divides_households(m):
            continue
        if not (adds := counts[:, m.control.span].sum(axis=1)).any():
            continue  # another rule reports the control as unreachable
        households = _summed(m.level, zones, draft.targets.totals.astype(float))
        least, most = _possible_range(m.level, households, adds, dividing)
        wanted = targets.sum(axis=1)
        gaps = np.maximum(least - wanted, wanted - most) * (households > 0)
        for g in np.flatnonzero(gaps > APART + explained_gap(m.cell_variances.sum(axis=1))):
            is_short = wanted[g] < least[g]
            limit = f"at least {figure(least[g])}" if is_short else f"at most {figure(most[g])}"
            example = f"{m.control.name} adds up to {figure(wanted[g])}, but they give {limit}"
            yield gaps[g], f"{m.level.describe(g)}: {example}"


def _possible_range(
    level: Level,
    households: Floats,
    adds: Floats,
    dividing: list[tuple[Level, Floats, sparse.csc_array]],
) -> tuple[Floats, Floats]:
    """The least and the most that each geography's households can add to a control's cells.

    `adds` is what each type adds. Each control that divides the households narrows the range:
    households of size 1 hold one person each, whichever are drawn. `dividing` has those controls'
    levels, targets, and types × cells.
    """
    least, most = households * adds.min(), households * adds.max()
    for other_level, numbers, inside in dividing:
        by_cell = np.split(adds[inside.indices], inside.indptr[1:-1])
        by_cell = [cell if len(cell) else adds for cell in by_cell]
        ranges = np.array([(cell.min(), cell.max()) for cell in by_cell])
        low, high = (_summed(level, other_level, side) for side in (numbers @ ranges).T)
        least, most = np.fmax(least, low), np.fmin(most, high)
    return least, most


def _divides_households(m: Marginal) -> bool:
    return m.covers_all and not m.control.is_of_members


def _summed(level: Level, finer: Level, values: Floats) -> Floats:
    """Add a finer level's values up to a level. All are NaN if the finer does not nest in it."""
    if (parent := finer.parents_in(level)) is None:
        return np.full(len(level.ids), np.nan)
    return np.bincount(parent, values, len(level.ids)).astype(np.float64)
