"""The entropy fit against hand calculations, a linear program and another convex solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from popsyn_db import InputError
from popsyn_db.core import entropy
from popsyn_db.core._numerics.entropy.fit import fit_entropy
from popsyn_db.core._numerics.parent_shares import share_parents
from popsyn_db.core._problem import Bounds, packed
from popsyn_db.core._solve import solve
from tests.unit.core.problems import (
    as_equations,
    build,
    control,
    equal_to,
    error,
    least_error,
    reached,
    town,
)


def by_projections(problem):
    """Minimise Σ w·log(w / prior) by Bregman's method: meet one constraint at a time, in a cycle.

    It needs only a root in one unknown, so no linear algebra library can change its answer. A
    bound gives back what it took in the last cycle before it clips again (Dykstra's correction).
    """
    matrix, targets = as_equations(problem)
    rows = [(row / row.max(), t / row.max()) for row, t in zip(matrix, targets, strict=True)]
    zones = len(problem.totals)
    weights, clipped = np.tile(problem.prior, zones), np.ones(len(problem.prior))
    for _ in range(50_000):
        before = weights.copy()
        for row, target in rows:
            # One Newton step towards the root, on the logarithm of the row's total.
            total = (row * weights).sum()
            weights *= np.exp(row * np.log(target / total) * total / (row**2 * weights).sum())
        if problem.bounds:
            free = weights.reshape(zones, -1).sum(axis=0) / clipped
            now = free.clip(problem.bounds.lower, problem.bounds.upper) / free
            weights, clipped = weights * np.tile(now / clipped, zones), now
        if abs(weights - before).max() < 1e-11:
            break
    assert matrix @ weights == pytest.approx(targets, rel=1e-6)
    return weights.reshape(zones, -1)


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
    assert fit.weights == pytest.approx(by_projections(problem), abs=2e-3)


@pytest.mark.parametrize("seed", range(8))
def test_in_a_conflict_the_error_is_the_least_that_a_linear_program_finds(seed):
    rng = np.random.default_rng(seed)
    problem = town(seed, [1, 3, 8, 40], 60, (np.array([0, 0, 1, 1]), np.zeros(4, int)))
    for each in problem.controls:
        each.targets[:] = rng.poisson(each.targets * rng.uniform(0.5, 1.5))
    [fit] = fit_entropy([problem])
    assert fit.converged.all()
    assert fit.weights.sum(axis=1) == pytest.approx(problem.totals, abs=1e-3)
    assert error(problem, fit.weights) == pytest.approx(least_error(problem), rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_same_tables_at_two_levels_conflict_no_more_than_they_must(seed):
    rng, tract = np.random.default_rng(seed), np.array([0, 0, 1, 1, 1])
    problem = town(seed, [30, 50, 8, 40, 20], 60)
    of_tracts = [
        replace(c, geography=tract, targets=rng.poisson(np.eye(2)[tract].T @ c.targets) + 0.0)
        for c in problem.controls
    ]
    problem = replace(
        problem,
        profiles=sparse.hstack([problem.profiles] * 2, format="csr"),
        controls=packed([*problem.controls, *of_tracts]),
    )
    [fit] = fit_entropy([problem])
    assert error(problem, fit.weights) == pytest.approx(least_error(problem), rel=0.01)


@pytest.mark.parametrize("scale", [1, 1000])
def test_a_sum_is_met_in_any_unit(scale):
    problem = build(
        [(20 * scale, []), (100 * scale, [])],
        [10],
        control("households", [float], [440 * scale], is_sum=True),
    )
    result = solve(problem, "entropy", seed=0)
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
    result = solve(bounded, "entropy", seed=rng)
    assert result.finished.all()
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
        assert share.whole.tolist() == share.whole.round().tolist()
        assert share.whole == pytest.approx(share.targets, abs=1.5)
        summed[share.control][share.geography] += share.whole
        inside = (unit == share.unit) & (
            problem.controls[share.control].geography == share.geography
        )
        records = totals if share.control == 2 else problem.controls[3].targets.sum(axis=1)
        assert share.whole.sum() == records[inside].sum()
    for number, targets in summed.items():
        assert targets.tolist() == problem.controls[number].targets.tolist()


def test_totals_and_bounds_hold_even_when_the_fit_is_cut_short(monkeypatch):
    monkeypatch.setattr("popsyn_db.core._numerics.entropy.fit._MOST_ITERATIONS", 1)
    problem, truth = three_levels(0)
    bounds = Bounds(0.99 * truth.sum(0), 1.01 * truth.sum(0))
    result = solve(replace(problem, bounds=bounds, is_drawn=False), "entropy")
    assert not result.finished.any()
    assert result.weights.sum(axis=1) == pytest.approx(problem.totals, abs=1e-3)
    assert result.weights.sum(axis=0) == pytest.approx(truth.sum(0), rel=0.0101)
