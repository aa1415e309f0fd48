"""Whole households from weights, in the way that `options.integerize` chooses."""

import numpy as np

from popsyn_db.core._draw import draw
from popsyn_db.core._problem import Floats, Ints, Problem


def integerize(
    problem: Problem, weights: Floats, rng: np.random.Generator, default: str = "swaps"
) -> Ints | None:
    """Zones × types, each row adding up to the zone's total. None if no draw is asked for."""
    return draw(problem, weights, rng) if problem.is_drawn else None
