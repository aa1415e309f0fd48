"""How near any weights of 0 or more can come to one zone's targets."""

import numpy as np

from popsyn_db.core._arrays import Floats

_FIRST_TYPES_A_CELL = 1.5
_MOST_ROUNDS = 100
_NO_GAIN = 1e-9


def nearest_mix(adds: Floats, targets: Floats, favoured: Floats, enough: float) -> Floats:
    """Find what the types add up to under the weights of the least squared error.

    The best weights need no more types than there are cells. So least squares is run on a few
    types, and again with those that would lower its error, until none would.

    Args:
        adds: Types × cells.
        targets: For each cell. NaN leaves it free.
        favoured: For each type. The highest are tried first.
        enough: A root of the squared error that ends the search.

    >>> nearest_mix(np.array([[1.0, 1], [1, 4]]), np.array([1.0, 0]), np.ones(2), 0).round(6)
    array([0.5, 0.5])
    """
    from scipy.optimize import nnls  # here, because it is slow to load

    is_given, cells = ~np.isnan(targets), len(targets)
    tried, reached = _highest(favoured, int(_FIRST_TYPES_A_CELL * cells)), np.zeros(cells)
    lowest = np.inf
    for _ in range(_MOST_ROUNDS):
        rows = adds[tried]
        try:
            weights, error = nnls(rows.T[is_given], targets[is_given], maxiter=30 * cells)
        except RuntimeError:  # it ran out of steps
            break
        reached = weights @ rows
        if error < enough or error > lowest * (1 - _NO_GAIN):
            break
        gains, lowest = adds @ np.where(is_given, targets - reached, 0), error
        helping = _highest(gains, cells)
        if not len(helping := helping[gains[helping] > _NO_GAIN * error]):
            break
        tried = np.append(tried[weights > 0], helping)
    return reached


def _highest(values: Floats, count: int) -> np.ndarray:
    return np.argpartition(-values, min(count, len(values) - 1))[:count]
