"""The entropy fit, and whole households from its weights."""

import numpy as np

from popsyn_db.core._integerize import integerize
from popsyn_db.core._numerics.entropy.weights import entropy_weights
from popsyn_db.core._numerics.margins import settled
from popsyn_db.core._numerics.measures import measured
from popsyn_db.core._problem import Problem
from popsyn_db.core._result import Result


def solve(problem: Problem, rng: np.random.Generator) -> Result:
    fit = entropy_weights(problem)
    copies = integerize(settled(problem, fit.weights), fit.weights, rng, aim_at_fit=True)
    return measured(problem, fit.weights, copies, fit.converged, fit.iterations)
