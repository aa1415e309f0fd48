"""Whole households from weights."""

import numpy as np

from popsyn_db.core._problem import Floats, Ints, Problem
from popsyn_db.core._systematic import systematic_sample


def draw(problem: Problem, weights: Floats, rng: np.random.Generator) -> Ints:
    """Zones × types."""
    return systematic_sample(problem, weights, rng)
