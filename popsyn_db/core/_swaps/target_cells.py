"""What the swaps aim at: the cells that a swap can change, and their targets at every level."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from popsyn_db.core._arrays import Bools, Floats, Ints
from popsyn_db.core._numerics.extremes import column_extremes
from popsyn_db.core._numerics.margins import looseness
from popsyn_db.core._problem import Control, Problem, added_up, record_units, sums_by_control
from popsyn_db.core._swaps.whole_targets import whole_targets

# A sum is met when it is within this share of a typical record's value.
_SUM_TOLERANCE = 1e-3


@dataclass(frozen=True)
class TargetCells:
    """Cells and targets in units of one record, so that sums in dollars and thousands are alike.

    Attributes:
        counts: Types × cells.
        targets: One list for all geographies of all levels, whole if they count. NaN is free.
        target_of: Zones × cells: the index of the target that the zone adds to.
        importance: For each cell.
        firmness: For each target, the share of that importance which a miss of one record costs:
            1, or 1 over its standard error if that is more than a record.
        is_sum: For each cell, whether it adds a value.
        is_parent: For each cell, whether its targets are those of a parent level.
        least_error: For each zone, an error of its own cells that no draw can beat.
    """

    counts: sparse.csr_array
    targets: Floats
    target_of: Ints
    importance: Floats
    firmness: Floats
    is_sum: Bools
    is_parent: Bools
    least_error: Floats


def target_cells(problem: Problem, copies: Ints, rng: np.random.Generator) -> TargetCells | None:
    """Set the targets for swaps that start from `copies`. None if no swap can change any error."""
    controls, counts = problem.controls, problem.counts.astype(np.float64)
    if not controls:
        return None
    widths = [control.targets.shape[1] for control in controls]
    importance = np.repeat([float(control.importance) for control in controls], widths)
    is_sum = np.repeat([control.is_sum for control in controls], widths)
    is_parent = np.repeat([control.geography is not None for control in controls], widths)
    kept = np.not_equal(*column_extremes(counts)) & (importance > 0)
    if not kept.any():
        return None

    unit = record_units([problem])
    tables = whole_targets(problem, added_up(copies, counts), rng)
    target_of, first = [], 0
    for control, table in zip(controls, tables, strict=True):
        table /= unit[control.cells]
        numbers = first + np.arange(table.size).reshape(table.shape)
        target_of.append(numbers if control.geography is None else numbers[control.geography])
        first += table.size
    counts.data /= unit[counts.indices]
    slack = _SUM_TOLERANCE * importance[kept & is_sum].min(initial=np.inf)
    slack = min(slack, 0.5 * importance[kept].min()) if (kept & is_sum).any() else 0.0
    variances = np.concatenate([table.ravel() for table in looseness(controls, unit)])
    firmness, of_zones = 1 / np.sqrt(variances.clip(1)), np.hstack(target_of)[:, kept]
    least_error = _least_error(problem, tables, kept) * (1 + 1e-14) + slack
    return TargetCells(
        counts=counts[:, kept],
        targets=np.concatenate([table.ravel() for table in tables]),
        target_of=of_zones,
        importance=importance[kept],
        firmness=firmness,
        is_sum=is_sum[kept],
        is_parent=is_parent[kept],
        least_error=least_error * firmness[of_zones].min(axis=1),
    )


def _least_error(problem: Problem, tables: list[Floats], kept: Bools) -> Floats:
    """The error that follows from controls that count the same records to different totals.

    It arises mostly where the sample has no record for a cell, whose target must go elsewhere.
    """
    alike: dict[bytes, list[tuple[Control, Floats]]] = {}
    counted = sums_by_control(problem.counts, problem.controls, kept.astype(np.float64))
    for control, table, records in zip(problem.controls, tables, counted, strict=True):
        if control.geography is None and not control.is_sum:
            total = table[:, kept[control.cells]].sum(axis=1)
            alike.setdefault(records.tobytes(), []).append((control, total))
    one_each = np.ones(len(problem.prior)).tobytes()
    least = np.zeros(len(problem.totals))
    for records_key, group in alike.items():
        # The best common total is one of those asked for; that of households is fixed.
        choices = [problem.totals] if records_key == one_each else [total for _, total in group]
        errors = [
            np.nansum([c.importance * abs(total - choice) for c, total in group], axis=0)
            + 0 * choice  # a total with a free cell is no choice
            for choice in choices
        ]
        least += np.nan_to_num(np.fmin.reduce(errors))
    return least
