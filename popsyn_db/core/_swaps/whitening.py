"""A measure of error that is largest in the directions that few types can mend.

With households of 1 to 6 and "7 or more", only the few largest can change the number of persons
without changing the size classes. Under a plain measure such an error looks small, is left for
last, and then needs a chain of swaps. Under the inverse covariance of the cells it comes first.

Nothing here calls BLAS or LAPACK, whose rounding varies by machine and would change the draw.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from popsyn_db.core._arrays import Bools, Floats, Ints
from popsyn_db.core._numerics.numbering import number_columns

_RIDGE = 1e-6
_REWEIGHTINGS = 2


class Whitening(NamedTuple):
    """Three terms of the error rᵀMr for each type, whose cells are a. m is the mean of a.

    Attributes:
        pulls: P = M(a − m).
        lengths: L = (a − m)·P, about 10 for a middling type.
        biases: B = (a + m)·P.
    """

    pulls: NDArray[np.float32]
    lengths: Floats
    biases: Floats


def whiten(counts: sparse.csr_array, shares: Floats, ranked: Ints) -> Whitening:
    """Find the metric M. A cell is left out of it if the cells `ranked` before determine it."""
    distinct = ranked[np.sort(number_columns(counts[:, ranked])[1])]
    evenly = np.full(len(shares), 1 / len(shares))
    kept = counts[:, distinct]
    free = distinct[_invert(_moments(kept.T, kept.toarray(), evenly)[1], 0.0)[1]]
    kept = counts[:, free]
    by_cell, dense, weights = kept.T, kept.toarray(), shares
    for _ in range(_REWEIGHTINGS + 1):
        mean, covariance = _moments(by_cell, dense, weights)
        metric = _invert(covariance, _RIDGE)[0]
        pulls = kept @ metric
        pull_of_mean = (metric * mean).sum(axis=1)
        pulls -= pull_of_mean
        centre = kept @ pull_of_mean - (mean * pull_of_mean).sum()
        lengths = np.maximum((dense * pulls).sum(axis=1) - centre, 1e-9)
        # Discounting unusual types leaves the covariance of the common ones, which is close to
        # singular in exactly the directions that only the unusual ones can move.
        weights = shares / (lengths / (lengths * shares).sum() + 0.3) ** 2
        weights /= weights.sum()
    unit = 10 / np.median(lengths)
    of_all_cells = np.zeros(counts.shape, np.float32)
    of_all_cells[:, free] = pulls * unit
    return Whitening(of_all_cells, lengths * unit, (lengths + 2 * centre) * unit)


def _moments(by_cell: sparse.csc_array, dense: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of `dense`, which is types × cells. `by_cell` is its transpose."""
    mean = by_cell @ weights
    return mean, by_cell @ (dense * weights[:, None]) - np.outer(mean, mean)


def _invert(matrix: Floats, ridge: float) -> tuple[Floats, Bools]:
    """The inverse over the cells that the earlier ones do not determine, and which cells those are.

    This is Gauss–Jordan elimination in its symmetric form, the sweep operator.
    """
    swept, is_kept = matrix.copy(), np.zeros(len(matrix), np.bool_)
    for cell, own in enumerate(swept):
        pivot = own[cell] + ridge
        if pivot > 1e-9:
            row = own / pivot
            swept -= own[:, None] * row
            swept[cell] = swept[:, cell] = row
            swept[cell, cell] = -1 / pivot
            is_kept[cell] = True
    return np.where(np.outer(is_kept, is_kept), -swept, 0.0), is_kept
