"""Trading sample households between zones, to balance the attributes that no control counts.

The households of one type are alike to every control, so two zones can trade them and lose no fit.
Left to chance, a zone that should have 2 households with a car and 2 without, among those of one
profile, would often get 4 and 0.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from popsyn_db.core._arrays import Floats, Ints
from popsyn_db.core._problem import Problem

Codes = NDArray[np.uint8]

# Each attribute more takes time, and leaves fewer trades that suit all the others.
_MOST_ATTRIBUTES = 6
_ROUNDS = 8


def trade_records(
    problem: Problem,
    weights: Floats,
    placed: tuple[Ints, Ints],
    starts: Ints,
    sample_weights: Floats,
    attributes: Codes,
    rng: np.random.Generator,
) -> tuple[Ints, Ints]:
    """Bring each zone's table of household profile × attribute near the one that its weights give.

    Each zone keeps its copies of each type, and each sample household its copies over all zones.

    Args:
        weights: Zones × types.
        placed: The zone and the sample household of each copy, from `expansion.expand`.
        starts: For each type, the index of its first household; then the number of households.
        sample_weights: For each household.
        attributes: Households × attributes: a small number from 0 for each value.

    Returns:
        The copies in the form of `placed`, and sorted like it.
    """
    type_of = np.arange(len(starts) - 1).repeat(np.diff(starts))
    attributes = _most_varied(attributes, starts[type_of])
    if not attributes.size or len(weights) < 2:
        return placed
    from popsyn_db.core._numerics.trade_kernel import trade  # here, because it loads numba

    cells = _cells(problem, type_of, attributes)
    shares = sample_weights / np.bincount(type_of, sample_weights).clip(1e-300)[type_of]
    entries = -shares.repeat(cells.shape[1]), (cells.ravel(), type_of.repeat(cells.shape[1]))
    lacking = sparse.csr_array(entries, (cells.max() + 1, len(starts) - 1), np.float32)
    excess = lacking @ np.ascontiguousarray(weights.T, np.float32)

    records, zones = np.divmod(np.sort(placed[1] * len(weights) + placed[0]), len(weights))
    traded = zones.astype(np.uint32)
    shifts = (rng.permutation(_ROUNDS) + rng.random(_ROUNDS)) / _ROUNDS
    firsts = records.searchsorted(starts).astype(np.int64)
    trade(firsts, traded, records.astype(np.uint32), cells, np.ascontiguousarray(excess), shifts)
    return np.divmod(np.sort(traded.astype(np.int64) * len(type_of) + records), len(type_of))


def _most_varied(attributes: Codes, first_of_type: Ints) -> Codes:
    """Keep the attributes that differ most often within a type. A controlled one never does."""
    differences = (attributes != attributes[first_of_type]).sum(axis=0)
    ranked = np.argsort(-differences, kind="stable")[:_MOST_ATTRIBUTES]
    return attributes[:, ranked[differences[ranked] > 0]]


def _cells(problem: Problem, type_of: Ints, attributes: Codes) -> NDArray[np.uint32]:
    """Number the cells of household profile × attribute × value, as households × attributes."""
    numbers = np.arange(len(problem.is_person)) * ~problem.is_person
    profile = (problem.type_profiles @ numbers).astype(np.int64)[type_of]
    count, values = attributes.shape[1], int(attributes.max()) + 1
    keys = (profile[:, None] * count + np.arange(count)) * values + attributes
    return np.ascontiguousarray(np.unique(keys, return_inverse=True)[1], np.uint32)
