"""A systematic sample of each zone's weights."""

import numpy as np

from popsyn_db.core._arrays import Floats, Ints
from popsyn_db.core._problem import Problem, sums_by_control


def systematic_sample(problem: Problem, weights: Floats, rng: np.random.Generator) -> Ints:
    """Round each weight of zones × types down or up, so that it is right on average.

    The weights are laid end to end and a household is taken at u, u + 1, u + 2 and so on. The
    zones' offsets u are themselves evenly spaced, so that like zones round in different ways.
    """
    order = _alike_together(problem)
    populated = np.flatnonzero(problem.totals)
    offsets = (rng.permutation(len(populated)) + rng.random()) / max(len(populated), 1)
    totals, types = problem.totals[populated], len(order)
    # All zones go on one line, on which each is as long as its households are many.
    ends = weights[populated].take(order, axis=1).cumsum(axis=1)
    ends /= ends[:, -1:].copy()
    ends *= totals[:, None]
    ends += (totals.cumsum() - totals)[:, None]
    points = np.arange(totals.sum()) + offsets.clip(max=1 - 1e-6).repeat(totals)
    rows, places = np.divmod(ends.ravel().searchsorted(points, "right"), types)
    taken = populated[rows] * types + order[places]
    return np.bincount(taken, minlength=weights.size).reshape(weights.shape)


def _alike_together(problem: Problem) -> Ints:
    """Order the types by household cells, then by persons, so that each group keeps its sum."""
    ranked = sorted(problem.controls, key=lambda c: (c.of == "persons", c.is_sum, -c.importance))
    places = np.zeros(problem.counts.shape[1])
    for control in ranked:
        places[control.cells] = np.arange(1.0, control.targets.shape[1] + 1)
    keys = list(sums_by_control(problem.counts, ranked, places))
    household_keys = sum(c.of == "households" and not c.is_sum for c in ranked)
    keys.insert(household_keys, problem.type_profiles @ problem.is_person.astype(np.float64))
    return np.lexsort(keys[::-1])
