"""What the totals of a row say about the dashes in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from popsyn_db._common.findings import Findings
from popsyn_db._facts.controls import Cell, CompiledControl, Given
from popsyn_db._facts.zones import Zones
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.marginals.percents import totals_for
from popsyn_db._load.marginals.read import read_marginals
from popsyn_db._load.marginals.tables import whole_column
from popsyn_db.core._arrays import Floats

_SAME = 1e-6
# Offices round or perturb each cell by itself, so a row may miss its total by this share of it,
# and by this many for each cell.
_NOISE, _NOISE_A_CELL = 0.01, 2.5


@dataclass(frozen=True)
class DashEvidence:
    """What each geography's total shows, if a control's dashes are read as 0."""

    adds_up: NDArray[np.bool_]  # to a total above 0
    is_empty: NDArray[np.bool_]  # the total is 0, which says nothing of other rows' dashes
    falls_short: NDArray[np.bool_]  # of a total that rows without gaps reach


def evidence_of(
    control: CompiledControl,
    numbers: Floats,
    zeroed: Floats,
    zones: Zones,
    given: Sequence[Given],
    unused: list[Floats],
) -> DashEvidence:
    """Compare a control's sums with every total that other controls or columns give.

    `numbers` has NaN for each dash, and `zeroed` has 0. `unused` are the further columns of the
    control's table, of which one may be its total.
    """
    whole, sums, cells = numbers.sum(axis=1), zeroed.sum(axis=1), numbers.shape[1]
    adds_up, is_empty, falls_short = np.zeros((3, len(sums)), np.bool_)
    totals = totals_for(control, zones, given)
    for total in totals:
        is_empty |= total == 0
    if control.amount is not None:
        return DashEvidence(adds_up, is_empty, falls_short)
    peers = [
        table.sum(axis=1)
        for other, table in given
        if other.name != control.name
        and other.amount is None
        and (other.level, other.spec.of) == (control.level, control.spec.of)
        and other.spec.where == control.spec.where
    ]
    # A column that equals a lone cell, such as last year's, is no total of it.
    others = peers + (unused if cells > 1 else [])
    for place, total in enumerate([*totals, *others]):
        gaps = np.abs(total - whole)
        is_known = ~np.isnan(gaps) & (total > 0)
        is_near = gaps <= np.minimum(_NOISE * total + _NOISE_A_CELL * cells, total / 5)
        agrees = is_known.any() and is_near[is_known].mean() > 0.9
        noise = _SAME + (gaps[is_known & is_near].max() if agrees else 0)
        meets = np.abs(total - sums) <= noise
        if agrees or place < len(totals) or meets[~np.isnan(total + sums)].all():
            adds_up |= meets & (total > noise) & (sums > 0)
        if agrees:
            is_empty |= meets & (total <= noise)
            falls_short |= total - sums > noise
    if control.is_total:
        for part in peers:
            falls_short |= part > sums + _SAME
    return DashEvidence(adds_up, is_empty & ~falls_short, falls_short & ~adds_up)


def unused_columns(
    inputs: Inputs, source: str, zones: Zones, given: Sequence[Given]
) -> list[Floats]:
    """Read the columns of numbers in the marginals at `source` that no control uses."""
    table = inputs.marginals[source]
    users = [control for control, _ in given if control.source == source]
    used = {column for one in users for cell in one.cells for column in cell.target.columns}
    cells = tuple(
        Cell(column.name, users[0].cells[0].test, whole_column(column))
        for column in table.columns
        if column.is_number and column not in {*used, *table.margins_beside.values()}
    )
    if not cells:
        return []
    only = replace(inputs, marginals={source: table})
    [numbers] = read_marginals(
        inputs.conn, only, zones, [replace(users[0], cells=cells)], Findings()
    )
    return list(numbers.T)
