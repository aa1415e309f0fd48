"""The entropy fit against hand calculations and SciPy's general solvers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from popsyn_db import InputError
from popsyn_db.core import entropy
from popsyn_db.core._fitting.entropy_fit import fit_entropy
from popsyn_db.core._fitting.shares import share_parents
from popsyn_db.core._methods import METHODS
from popsyn_db.core._problem import Bounds
from tests.unit.core.problems import build, control, equal_to, error, reached, town


def as_equations(problem):
    """The matrix over zones × types, flattened, and its targets; the zones' totals come last."""
    zones, types = len(problem.totals), len(problem.prior)
    rows, targets = [], []
    for each in problem.controls:
        geography = np.arange(zones) if each.geography is None else each.geography
        inside = np.arange(len(each.targets))[:, None] == geography
        rows.append(np.kron(inside, problem.counts[:, each.cells].toarray().T))
        targets.append(each.targets.ravel())
    rows.append(np.kron(np.eye(zones), np.ones(types)))
    return np.vstack(rows), np.concatenate([*targets, problem.totals])


def by_slsqp(problem):
    """Minimise Σ w·log(w / prior) over the weights themselves."""
    matrix, targets = as_equations(problem)
    independent = np.linalg.svd(matrix)[0][:, : np.linalg.matrix_rank(matrix)].T
    prior = np.tile(problem.prior, len(problem.totals))
    goal = independent @ targets
    constraints = [optimize.LinearConstraint(independent @ matrix, goal, goal)]
    if problem.bounds:
        summed = np.tile(np.eye(len(problem.prior)), len(problem.totals))
        constraints.append(
            optimize.LinearConstraint(summed, problem.bounds.lower, problem.bounds.upper)
        )
    solved = optimize.minimize(
        lambda w: (w @ np.log(w / prior), np.log(w / prior) + 1),
        prior,
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(1e-9, np.inf),
        constraints=constraints,
        options={"ftol": 1e-11, "maxiter": 1000},
    )
    assert solved.success, solved.message
    return solved.x.reshape(len(problem.totals), -1)


def three_levels(seed):
    """Four zones in two tracts, with targets that positive weights are known to meet."""
    rng = np.random.default_rng(seed)
    sample = [
        ((rng.integers(3), rng.integers(2), rng.uniform(1e4, 9e4)), rng.integers(2, size=size))
        for size in rng.integers(1, 5, 14)
    ]
    tract, region, totals = np.array([0, 0, 1, 1]), np.zeros(4, int), rng.integers(20, 60, 4)
    problem = build(
        sample,
        totals,
        control("households", equal_to(0, 1, 2, part=0), np.zeros((4, 3))),
        control("households", equal_to(1, part=1), np.zeros((2, 1)), geography=tract),
        control("households", [lambda h: h[2]], np.zeros((2, 1)), geography=tract, is_sum=True),
        control("persons", equal_to(0, 1), np.zeros((1, 2)), geography=region, importance=3),
        prior=rng.uniform(1, 5, 14),
    )
    truth = totals[:, None] * rng.dirichlet(np.full(14, 3.0), 4)
    for each in problem.controls:
        each.targets[:] = reached(problem, truth, each)
    return problem, truth


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("has_bounds", [False, True])
def test_weights_agree_with_a_general_convex_solver(seed, has_bounds):
    problem, truth = three_levels(seed)
    if has_bounds:
        problem = replace(problem, bounds=Bounds(0.9 * truth.sum(0), 1.1 * truth.sum(0)))
    [fit] = fit_entropy([problem])
    assert fit.converged.all()
    assert fit.weights == pytest.approx(by_slsqp(problem), abs=2e-3)


@pytest.mark.parametrize("seed", range(8))
def test_in_a_conflict_the_error_is_the_least_that_a_linear_program_finds(seed):
    rng = np.random.default_rng(seed)
    problem = town(seed, [1, 3, 8, 40], 60, (np.array([0, 0, 1, 1]), np.zeros(4, int)))
    for each in problem.controls:
        each.targets[:] = rng.poisson(each.targets * rng.uniform(0.5, 1.5))
    matrix, targets = as_equations(problem)
    slack = np.eye(len(targets))[:, :-4]
    costs = np.concatenate([np.zeros(matrix.shape[1]), np.ones(2 * slack.shape[1])])
    least = optimize.linprog(costs, A_eq=np.hstack([matrix, slack, -slack]), b_eq=targets).fun
    [fit] = fit_entropy([problem])
    assert fit.converged.all()
    assert fit.weights.sum(axis=1) == pytest.approx(problem.totals, abs=1e-3)
    assert error(problem, fit.weights) == pytest.approx(least, rel=0.01)


@pytest.mark.parametrize("scale", [1, 1000])
def test_a_sum_is_met_in_any_unit(scale):
    problem = build(
        [(20 * scale, []), (100 * scale, [])],
        [10],
        control("households", [float], [440 * scale], is_sum=True),
    )
    result = METHODS["entropy"].solve(problem, np.random.default_rng(0))
    assert result.weights[0] == pytest.approx([7, 3], abs=1e-3)
    assert result.copies.tolist() == [[7, 3]]


@pytest.mark.parametrize("importance", [1.5, 1e3, 1e12])
def test_the_less_important_target_gives_way_entirely(importance):
    result = entropy([[1, 0], [0, 1]], [8, 8], 10, importance=[importance, 1])
    assert result.converged
    assert result.weights == pytest.approx([8, 2], abs=1e-2)


def test_a_free_cell_and_an_absurd_target_leave_finite_weights():
    assert entropy([[1, 0], [0, 1]], [np.nan, np.nan], 8, prior=[3, 1]).weights == pytest.approx(
        [6, 2]
    )
    assert entropy([[1], [2]], [1e12], 10).weights == pytest.approx([0, 10], abs=1e-3)


def test_bounds_that_cannot_hold_are_refused():
    with pytest.raises(InputError, match="add up to 10"):
        entropy([[1], [2]], [15], 10, upper=4)


@pytest.mark.parametrize("seed", range(10))
def test_a_draw_keeps_within_tight_bounds(seed):
    rng = np.random.default_rng(seed)
    problem = town(seed, rng.integers(0, 30, 8), 50)
    share = rng.multinomial(problem.totals.sum(), np.full(50, 0.02))
    lower, upper = np.maximum(share - rng.integers(2, size=50), 0), share + rng.integers(2, size=50)
    bounded = replace(problem, bounds=Bounds(lower + 0.0, upper + 0.0))
    result = METHODS["entropy"].solve(bounded, rng)
    assert result.converged.all()
    assert (result.copies >= 0).all()
    assert result.copies.sum(axis=1).tolist() == problem.totals.tolist()
    for used in (result.copies.sum(axis=0), result.weights.sum(axis=0).round(6)):
        assert ((lower <= used) & (used <= upper)).all()


@pytest.mark.parametrize("seed", range(4))
def test_shares_are_whole_and_add_up_to_the_parent_and_to_the_unit(seed):
    totals, unit = np.array([30, 7, 55, 12, 40, 3]), np.array([0, 0, 1, 1, 2, 2])
    problem = town(seed, totals, 200, (np.array([0, 0, 0, 1, 1, 1]), np.zeros(6, int)))
    shares = list(share_parents([problem], [unit]))
    assert {(share.control, share.geography) for share in shares} == {(2, 0), (2, 1), (4, 0)}
    summed = {number: np.zeros_like(problem.controls[number].targets) for number in (2, 4)}
    for share in shares:
        assert share.targets.tolist() == share.targets.round().tolist()
        summed[share.control][share.geography] += share.targets
        inside = (unit == share.unit) & (
            problem.controls[share.control].geography == share.geography
        )
        records = totals if share.control == 2 else problem.controls[3].targets.sum(axis=1)
        assert share.targets.sum() == records[inside].sum()
    for number, targets in summed.items():
        assert targets.tolist() == problem.controls[number].targets.tolist()


def test_totals_and_bounds_hold_even_when_the_fit_is_cut_short(monkeypatch):
    monkeypatch.setattr("popsyn_db.core._fitting.entropy_fit._MOST_ITERATIONS", 1)
    problem, truth = three_levels(0)
    bounds = Bounds(0.99 * truth.sum(0), 1.01 * truth.sum(0))
    result = METHODS["entropy"].solve(replace(problem, bounds=bounds, is_drawn=False), None)
    assert not result.converged.any()
    assert result.weights.sum(axis=1) == pytest.approx(problem.totals, abs=1e-3)
    assert result.weights.sum(axis=0) == pytest.approx(truth.sum(0), rel=0.0101)
