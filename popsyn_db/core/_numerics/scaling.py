"""Proportional scaling, the one step that IPF and IPU share, on many zones at once."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from popsyn_db.core._arrays import Floats, Ints
from popsyn_db.core._numerics.scaling_kernel import scale_zones
from popsyn_db.core._result import Fit

# What a marginal of 0 becomes while fitting (Ye et al. 2009), so that no sum is ever 0.
ZERO_MARGINAL = 0.01
# The zones that are fitted side by side. 32 of 2,000 weights fit in a core's second-level cache.
_LANES = 32


@dataclass(frozen=True)
class Stop:
    """A zone stops at the first of these that holds.

    Attributes:
        iterations: It has had this many: one number, or one for each zone.
        tolerance: No column's relative difference is larger.
        gain: An iteration changed δ by no more.
    """

    iterations: int | Ints
    tolerance: float = -1.0
    gain: float = -1.0


def scale(
    matrix: sparse.sparray, targets: Floats, start: Floats, stop: Stop, *, keep_best: bool = False
) -> Fit:
    """For each column j in turn, multiply the weights of its rows by c_j / Σ_i d_ij w_i.

    Args:
        matrix: Rows × columns, d.
        targets: Zones × columns, c. NaN leaves a column free.
        start: The first weights: one for each row, or zones × rows.
        keep_best: Return the weights of the lowest δ instead of the last.

    >>> both_and_second = sparse.csr_array([[1, 0], [1, 1]])
    >>> scale(both_and_second, np.array([[4.0, 3.0]]), np.ones(2), Stop(200)).weights.round(6)
    array([[1., 3.]])
    """
    columns = sparse.csc_array(matrix, dtype=np.float64, copy=True)
    columns.sum_duplicates()
    columns.eliminate_zeros()
    zones, (size, width) = len(targets), columns.shape
    lanes = min(zones, _LANES)
    weights = np.empty((zones, size))
    weights[:] = start
    scaled = Fit(weights, np.zeros(zones, np.int64), np.zeros(zones, np.bool_))
    scale_zones(
        columns.indptr.astype(np.int64),
        columns.indices.astype(np.int64),
        columns.data,
        np.array(targets, np.float64, order="C"),
        weights,
        np.full(zones, stop.iterations, np.int64),
        stop.tolerance,
        stop.gain,
        keep_best,
        scaled.iterations,
        scaled.converged,
        *(np.zeros((rows, lanes)) for rows in (size, size if keep_best else 0, width, 7)),
        np.full(lanes, -1, np.int64),
    )
    return scaled


def lift_zeros(targets: Floats) -> Floats:
    """Replace each target of 0 by `ZERO_MARGINAL`."""
    return np.where(targets == 0, ZERO_MARGINAL, targets)
