"""Targets with variances, in the fit and in the draw."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from popsyn_db.core import Problem, solve
from popsyn_db.core._methods import METHODS

OWNERS = [[1], [1], [0], [0]]


def with_variances(problem, **variances):
    controls = tuple(
        replace(c, variances=np.broadcast_to(variances[c.name], c.targets.shape).astype(float))
        if c.name in variances
        else c
        for c in problem.controls
    )
    return replace(problem, controls=controls)


def two_counts_of_owners(**more):
    tables = {"survey": (OWNERS, [400]), "register": (OWNERS, [600])}
    return Problem.from_tables(1000, households=tables, **more)


def owners(result):
    return result.weights[0, :2].sum(), result.copies[0, :2].sum()


def test_a_conflict_is_shared_by_the_variances():
    # Weighted by 1 / variance, the mean of 400 and 600 is (400 / 400 + 600 / 100) / (5 / 400).
    result = solve(with_variances(two_counts_of_owners(), survey=400, register=100), "entropy")
    assert owners(result) == (pytest.approx(560, abs=0.05), 560)
    assert result.why_missed == ("conflict",)  # 160 is outside a margin of 33


def test_importance_counts_as_precision():
    problem = two_counts_of_owners(importance={"survey": 4})
    result = solve(with_variances(problem, survey=400, register=100), "entropy")
    assert owners(result)[1] == 500


@pytest.mark.parametrize("variance", [0.01, 1, 100, 1e6])
def test_an_exact_target_does_not_give_way_to_an_estimate(variance):
    result = solve(with_variances(two_counts_of_owners(), survey=variance), "entropy")
    assert owners(result) == (pytest.approx(600, abs=0.01), 600)


def test_weights_inside_the_margins_have_converged():
    result = solve(with_variances(two_counts_of_owners(), survey=1e4, register=1e4), "entropy")
    assert owners(result)[1] == 500 and result.converged.all()


@pytest.mark.parametrize("method", [name for name, m in METHODS.items() if not m.needs_persons])
def test_every_method_aims_at_the_shared_out_targets(method):
    owned = [[1, 0], [1, 0], [0, 1], [0, 1]]
    tables = {"survey": (owned, [400, 600]), "register": (owned, [600, 400])}
    problem = with_variances(Problem.from_tables(1000, households=tables), survey=400, register=100)
    # The room is for the methods that draw at random.
    assert solve(problem, method).weights[0, :2].sum() == pytest.approx(560, abs=5)


@pytest.mark.parametrize("seed", range(5))
def test_the_weights_are_those_of_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    adds, prior = rng.integers(0, 3, (8, 3)), rng.uniform(1, 3, 8)
    totals, variances = np.array([30.0, 50.0]), rng.uniform(2, 30, (2, 3))
    targets, of_both = rng.uniform(0.5, 1.5, (2, 3)) * totals[:, None], rng.uniform(60, 100, (1, 3))
    problem = Problem.from_tables(
        totals,
        persons={"own": (adds, targets), "both": (adds, of_both)},
        parents={"both": [0, 0]},
        prior=prior,
        draw=False,
    )

    def weights(roots):
        shares = roots.reshape(2, 8) ** 2 + 1e-300
        return shares / shares.sum(axis=1, keepdims=True) * totals[:, None]

    def cost(roots):
        w = weights(roots)
        misses = ((w @ adds - targets) ** 2 / variances).sum()
        misses += (((w @ adds).sum(axis=0) - of_both) ** 2 / 9).sum()
        return (w * np.log(w / prior)).sum() / totals.mean() + misses / 2

    expected = weights(minimize(cost, np.ones(16), method="BFGS", options={"gtol": 1e-9}).x)
    found = solve(with_variances(problem, own=variances, both=9), "entropy").weights
    assert found == pytest.approx(expected, abs=0.01)


def test_the_draw_misses_the_least_certain_cell():
    # Only the third household meets a, and only the other two meet b.
    def drawn(**variances):
        tables = {"a": ([[2], [0], [1]], [1]), "b": ([[1], [1], [3]], [1])}
        problem = with_variances(Problem.from_tables(1, persons=tables), **variances)
        return solve(problem, "entropy").copies[0]

    assert drawn(a=1.1, b=100)[2] == 1 and drawn(a=100, b=1.1)[2] == 0


def test_tiny_variances_change_nothing():
    problem = Problem.from_tables(1000, households={"survey": (OWNERS, [400])}, prior=[1, 2, 3, 4])
    exact, nearly = (solve(p, "entropy") for p in (problem, with_variances(problem, survey=1e-6)))
    assert (nearly.weights == exact.weights).all() and (nearly.copies == exact.copies).all()


def test_a_method_that_fits_by_entropy_itself_does_not_give_way_twice():
    problem = Problem.from_tables(1000, households={"survey": (OWNERS, [100])})
    assert solve(with_variances(problem, survey=900), "least-squares").converged.all()
