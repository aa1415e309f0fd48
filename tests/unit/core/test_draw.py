from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from popsyn_db.core._swaps.draw import draw
from popsyn_db.core._swaps.systematic import systematic_sample
from tests.unit.core.problems import build, control, equal_to, error, everyone, reached, town


def unfitted(problem):
    return np.outer(problem.totals, problem.prior / problem.prior.sum())


def draw_unfitted(problem):
    return draw(problem, unfitted(problem), np.random.default_rng(0))


def test_a_systematic_sample_rounds_each_weight_and_keeps_its_mean():
    problem = town(0, [7] * 500, types=30)
    weights = np.tile(7 * np.random.default_rng(0).dirichlet(np.ones(30)), (500, 1))
    copies = systematic_sample(problem, weights, np.random.default_rng(0))
    assert (abs(copies - weights) < 1).all()
    assert (abs(copies.sum(axis=0) - weights.sum(axis=0)) < 1).all()


def raked(problem):
    """Weights whose totals meet the targets, as `aim_at_fit` requires."""
    weights, counts = unfitted(problem), problem.counts.toarray()
    for each in problem.controls * 300:
        step = np.log((each.targets + 1e-6) / (reached(problem, weights, each) + 1e-6))
        step = step if each.geography is None else step[each.geography]
        weights *= np.exp(step @ counts[:, each.cells].T / (4 if each.of == "persons" else 1))
    return weights


@pytest.mark.parametrize("aim_at_fit", [False, True])
def test_zones_and_two_levels_of_parents_are_met_together(aim_at_fit):
    totals = [0, 2, 5, 20, 40, 60, 90, 150, 200, 300, 1, 30]
    problem = town(1, totals, parents=(np.arange(12) % 3, np.zeros(12, int)))
    weights = raked(problem) if aim_at_fit else unfitted(problem)
    copies = draw(problem, weights, np.random.default_rng(0), aim_at_fit=aim_at_fit)
    assert copies.sum(axis=1).tolist() == totals
    for each in problem.controls:
        is_met = (reached(problem, copies, each) == each.targets).all(axis=1)
        # A zone of a few households may have a single exact answer, which a search can miss.
        assert is_met[problem.totals >= 20 if each.geography is None else slice(None)].all()
    assert error(problem, copies) <= 4


def test_tiny_zones_share_a_parents_cells_evenly():
    parent = control("households", equal_to("a", "b"), [120, 80], geography=np.zeros(200, int))
    copies = draw_unfitted(build([("a", []), ("b", [])], [1] * 200, parent, prior=[3, 2]))
    assert copies.sum(axis=0).tolist() == [120, 80]
    assert 50 <= copies[:100, 0].sum() <= 70


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_sum_is_met(unit):
    income = control("households", [lambda h: h / unit], [440_000 / unit], is_sum=True)
    assert draw_unfitted(build([(20_000, []), (100_000, [])], [10], income)).tolist() == [[7, 3]]


def test_a_sum_in_dollars_and_in_thousands_give_the_same_households():
    incomes = np.random.default_rng(0).integers(-5_000, 200_000, 200)
    sample = [((income, row % 2), []) for row, income in enumerate(incomes)]

    def drawn_in(unit):
        return draw_unfitted(
            build(
                sample,
                [50],
                control("households", equal_to(0, 1, part=1), [20, 30]),
                control("households", [lambda h: h[0] / unit], [4e6 / unit], is_sum=True),
            )
        )[0]

    dollars = drawn_in(1)
    assert np.array_equal(dollars, drawn_in(1000))
    assert dollars @ incomes == pytest.approx(4e6, abs=500) and dollars[::2].sum() == 20


def test_a_sum_that_hardly_varies_is_drawn():
    value = control("households", [float], [10.000005], is_sum=True)
    assert draw_unfitted(build([(1, []), (1.000001, [])], [10], value)).sum() == 10


def test_fractional_targets_keep_their_sums_over_the_zones():
    problem = town(2, [100] * 30)
    for each in problem.controls:
        each.targets[:] = each.targets.mean(axis=0)
    copies = draw_unfitted(problem)
    for each in problem.controls:
        off = reached(problem, copies, each) - each.targets
        assert abs(off).max() < 1 and abs(off.sum(axis=0)).max() < 1.5


def test_a_cell_that_the_sample_lacks_costs_only_its_shortfall():
    sample = [(0, [30]), (0, [30, 30]), (0, [30, 5])]
    problem = build(
        sample,
        [10],
        control("persons", equal_to(5, 30, 90), [4, 13, 3]),
        control("persons", [everyone], [20], importance=0.5),
    )
    assert draw_unfitted(problem).tolist() == [[3, 3, 4]]


def least_error(problem):
    """By an integer program, for one zone."""
    counts = problem.counts.toarray().T
    targets = np.concatenate([c.targets[0] for c in problem.controls])
    costs = np.concatenate([[c.importance] * c.targets.size for c in problem.controls])
    is_type = np.r_[np.ones(counts.shape[1]), np.zeros(2 * len(costs))]
    rows = np.vstack([np.hstack([counts, np.eye(len(costs)), -np.eye(len(costs))]), is_type])
    bounds = np.r_[targets, problem.totals]
    return optimize.milp(
        np.r_[np.zeros(counts.shape[1]), costs, costs],
        constraints=optimize.LinearConstraint(rows, bounds, bounds),
        integrality=is_type,
    ).fun


def test_conflicting_targets_end_near_the_integer_programs_optimum():
    found = least = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        problem = town(seed, [60], types=80)
        controls = [
            replace(
                c,
                targets=(c.targets * rng.uniform(0.5, 1.5, c.targets.shape)).round() + 1,
                importance=rng.choice([1, 3, 10]),
            )
            for c in problem.controls
        ]
        problem = replace(problem, controls=tuple(controls))
        found += error(problem, draw_unfitted(problem))
        least += least_error(problem)
    assert least - 1e-6 <= found <= 1.03 * least
