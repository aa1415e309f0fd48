"""The three remedies for the cells of a starting table that the sample leaves empty."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from popsyn_db.core._arrays import Bools, Floats, Ints
from popsyn_db.core._problem import Control, Problem

# What a zero cell is worth under the remedy "constant", in sample records.
CONSTANT = 0.001
# A category is sparse with fewer records than this, if they are also this rare.
FEW_RECORDS, RARE = 5, 0.05


def with_borrowed(own: Floats, region_share: Floats, records: float) -> Floats:
    """Shares in which a zero cell has min(the region's share, 1 / the area's records).

    The other cells are scaled by 1 − u, where u is the borrowed sum (Ye et al. 2009).
    """
    borrowed = np.where(own > 0, 0, np.minimum(region_share, 1 / records))
    # The area's own cells keep a share even if the region gives them next to none.
    shares = borrowed + own / own.sum() * max(1 - borrowed.sum(), 1e-6)
    return shares / shares.sum()


def with_constant(own: Floats, records: float) -> Floats:
    """Count the table in records, and put the constant in its zero cells."""
    return np.where(own > 0, own * (records / own.sum()), CONSTANT)


def merged_starts(records: Floats, least: float) -> Ints:
    """The first category of each group, once none has fewer records than `least`.

    The smallest group joins the smaller of its neighbours, again and again.

    >>> merged_starts(np.array([40.0, 30.0, 4.0, 0.0, 2.0]), 5)
    array([0, 1, 2])
    """
    starts = np.arange(len(records))
    while len(starts) > 1 and (sizes := np.add.reduceat(records, starts)).min() < least:
        smallest = sizes.argmin()
        before, _, after = np.r_[np.inf, sizes, np.inf][smallest : smallest + 3]
        starts = np.delete(starts, smallest if before <= after else smallest + 1)
    return starts


def sparse_below(records: float) -> float:
    """The fewest records that a category needs, in a sample of this many."""
    return min(FEW_RECORDS, RARE * records)


def merge_sparse(problem: Problem) -> Problem:
    """The problem with each control's sparse categories merged. Types and profiles stay."""
    households = np.ones(len(problem.prior)) if problem.records is None else problem.records
    if problem.borrowed is not None:
        households = households * ~problem.borrowed
    records, least = households @ (problem.counts != 0), sparse_below(households.sum())
    columns, controls, first = [], [], 0
    for control in problem.controls:
        for part, cells in _merged(control, records[control.cells], least):
            columns.append(problem.profiles[:, control.cells] @ cells)
            controls.append(replace(part, cells=slice(first, first + cells.shape[1])))
            first += cells.shape[1]
    if len(controls) == len(problem.controls):
        return problem
    return replace(problem, profiles=sparse.hstack(columns, format="csr"), controls=tuple(controls))


def _merged(
    control: Control, records: Floats, least: float
) -> list[tuple[Control, sparse.csr_array]]:
    """The controls that take this one's place, each with a matrix of old cells × its cells."""
    starts, alone = merged_starts(records, least), sparse.eye_array(len(records), format="csr")
    if len(starts) == len(records):
        return [(control, alone)]
    control = replace(control, whole=None, variances=None)
    sizes = np.diff(starts, append=len(records))
    group = np.repeat(np.arange(len(starts)), sizes)
    targets = np.add.reduceat(control.targets, starts, axis=1)
    is_open: Bools = (control.targets != 0) & (records > 0)
    targets[~np.logical_or.reduceat(is_open, starts, axis=1) & (targets > 0)] = np.nan
    # A target of 0 rules a category out, merged or not; and a group that is free as a whole
    # keeps what its categories say.
    is_kept = (control.targets == 0) | np.isnan(targets[:, group])
    is_merged = sizes[group] > 1
    kept = np.where(is_kept, control.targets, np.nan)[:, is_merged]
    return [
        (replace(control, targets=targets), sparse.eye_array(len(starts), format="csr")[group]),
        (replace(control, name=f"{control.name}, unmerged", targets=kept), alone[:, is_merged]),
    ]
