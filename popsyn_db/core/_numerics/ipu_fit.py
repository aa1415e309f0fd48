"""The fit of Ye et al. (2009) for all zones of a problem: joint tables, then weights by IPU."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from popsyn_db.core._arrays import Bools, Floats, Ints
from popsyn_db.core._numerics.joint_tables import (
    RULED_OUT,
    JointTable,
    Marginals,
    fit_joint_table,
    with_totals,
)
from popsyn_db.core._numerics.measures import chi_square, mean_difference
from popsyn_db.core._numerics.ratios import ratio
from popsyn_db.core._numerics.scaling import Stop, scale
from popsyn_db.core._problem import Problem, added_up
from popsyn_db.core._result import Result

# The paper's two values of ε: for its small example, and for real zones.
_SMALL_GAIN, _GAIN = 1e-7, 1e-4
_SMALL_ENTRIES = 500
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 20, 1000
# Swaps mend what the weights miss, and do it no better after this many times the iterations.
_FEWER_BEFORE_SWAPS = 4


@dataclass(frozen=True)
class IpuFit:
    """IPU's weights, how each zone's fit ended, and the joint tables that it aimed at."""

    weights: Floats
    converged: Bools
    iterations: Ints
    delta: Floats
    households: JointTable
    persons: JointTable | None

    def result(self, copies: Ints | None) -> Result:
        """Measure the draw, or else the weights, by χ² on the person table if there is one."""
        table = self.persons or self.households
        counted = (
            self.weights @ table.type_profiles
            if copies is None
            else added_up(copies, table.type_profiles)
        )
        chi2, p = chi_square(counted, table.expected)
        return Result(
            weights=self.weights,
            copies=copies,
            finished=self.converged,
            iterations=self.iterations,
            delta=self.delta,
            chi2=chi2,
            p=p,
        )


def fit_ipu(problem: Problem) -> IpuFit:
    """Fit both joint tables, and update the sample's weights to them."""
    households = fit_joint_table(problem, of_persons=False)
    assert households is not None
    persons = fit_joint_table(problem, of_persons=True)
    start = np.outer(problem.totals, problem.prior / problem.prior.sum())
    return update_weights(problem, households, persons, start)


def update_weights(
    problem: Problem,
    households: JointTable,
    persons: JointTable | None,
    start: Floats,
    most_iterations: int | None = None,
) -> IpuFit:
    """Find the weights of the lowest δ against both tables, and move them to the corner solution.

    `start` has the first weights: one for each type, or zones × types. Without
    `most_iterations`, a zone's limit depends on its size.
    """
    tables = [households] if persons is None else [households, persons]
    type_profiles = sparse.hstack([table.type_profiles for table in tables], format="csr")
    targets = np.hstack([table.fitted for table in tables])
    is_swapped = problem.is_drawn and problem.options.integerize in (None, "swaps")
    stop = _stop(problem, type_profiles.nnz, _FEWER_BEFORE_SWAPS if is_swapped else 1)
    if most_iterations is not None:
        stop = replace(stop, iterations=most_iterations)
    best = scale(type_profiles, targets, start, stop, keep_best=True)

    in_zero_cell = np.hstack([table.in_zero_cell for table in tables]).astype(np.float32)
    is_ruled_out = in_zero_cell @ type_profiles.T.astype(np.float32) > 0
    weights = _corner(best.weights, households, is_ruled_out)
    weights = with_totals(_favour_important_persons(problem, weights), problem.totals)
    delta = mean_difference(
        weights @ type_profiles, np.hstack([table.expected for table in tables])
    )
    return IpuFit(weights, best.converged, best.iterations, delta, households, persons)


def _stop(problem: Problem, entries: int, fewer: int = 1) -> Stop:
    if entries <= _SMALL_ENTRIES:
        return Stop(_MOST_ITERATIONS, tolerance=1e-9, gain=_SMALL_GAIN)
    # Rounding a few households undoes more than further iterations would gain.
    limits = np.maximum(problem.totals, _FEWEST_ITERATIONS) // fewer
    return Stop(limits.clip(max=_MOST_ITERATIONS), tolerance=1e-9, gain=_GAIN)


def _corner(weights: Floats, households: JointTable, is_ruled_out: Bools) -> Floats:
    """Move to the paper's corner solution, which meets the household table exactly.

    Then take back the 0.01 that each zero marginal was lent, and fit the marginals once more.
    """
    type_profiles, marginals = households.type_profiles, households.marginals
    profile = type_profiles.indices
    to_table = ratio(np.nan_to_num(households.fitted), weights @ type_profiles)
    weights = weights * to_table.take(profile, axis=1)
    weights *= np.where(is_ruled_out, RULED_OUT, 1.0)
    table = weights @ type_profiles
    refitted = marginals.fit(table, marginals.positive_targets)
    weights *= ratio(refitted, table).take(profile, axis=1)
    return weights


def _favour_important_persons(problem: Problem, weights: Floats) -> Floats:
    """The corner lets households win. Undo that for person controls that matter more."""
    lowest = min((c.importance for c in problem.controls if c.of == "households"), default=np.inf)
    above = [c for c in problem.controls if c.importance > lowest]
    if not any(control.of == "persons" for control in above):
        return weights
    marginals = Marginals.of(above, problem.counts, problem.totals.astype(np.float64))
    return marginals.fit(weights, marginals.positive_targets, _stop(problem, marginals.matrix.nnz))
