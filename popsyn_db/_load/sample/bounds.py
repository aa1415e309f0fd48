"""The bounds on how much each sample household may stand for."""

from collections.abc import Iterable
from itertools import pairwise, repeat

import numpy as np

from popsyn_db._facts.types import NO_FACTOR, RecordBounds, Types
from popsyn_db._project import model
from popsyn_db.core._arrays import Floats
from popsyn_db.core._numerics.bounds import record_bounds

# A larger bound means the same as this, and could overflow.
_BEYOND_ANY_TOTAL = 1e100


def factors_of(
    bounds: model.Bounds | None, weights: Floats, redrawn: Floats | float
) -> tuple[Iterable[float], Iterable[float]]:
    """Express all four bounds as the least and the greatest multiple of each record's weight.

    Records of one type must have the same multiples, so that the type can be bounded as a whole.
    A replicate multiplies the weights by `redrawn`, and keeps the bounds where they were.
    """
    if bounds is None:
        return repeat(NO_FACTOR), repeat(NO_FACTOR)
    given = {key: np.inf if n is None else min(n, _BEYOND_ANY_TOTAL) for key, n in bounds}
    return (
        (np.maximum(given["min_factor"], given["min_weight"] / weights) / redrawn).tolist(),
        (np.minimum(given["max_factor"], given["max_weight"] / weights) / redrawn).tolist(),
    )


def bounds_by_area(types: Types, is_drawn: bool) -> dict[str, RecordBounds]:
    records, found = types.typed, {}
    for area, (start, stop) in zip(types.areas, pairwise(records.starts), strict=True):
        own = start + np.argsort(records.types[start:stop], kind="stable")
        kinds, weights = records.types[own].astype(np.int64), records.weights[own]
        least, most = types.listed.factors[kinds].T
        bounds = record_bounds(weights, least, most, is_drawn)
        found[area] = RecordBounds(kinds, records.numbers[own], weights, bounds)
    return found
