import numpy as np

from popsyn_db.core._numerics.expansion import expand
from popsyn_db.core._numerics.trades import trade_records
from tests.unit.core.problems import build, control, equal_to, town


def traded(problem, weights, copies, starts, sample_weights, attributes):
    rng = np.random.default_rng(0)
    placed = expand(copies, starts, sample_weights, rng)
    codes = np.array(attributes, np.uint8)
    return placed, trade_records(problem, weights, placed, starts, sample_weights, codes, rng)


def test_zones_keep_their_types_and_households_their_copies():
    rng = np.random.default_rng(0)
    problem = town(0, [30] * 20, types=40)
    sizes = rng.integers(1, 9, 40)
    starts, type_of = np.r_[0, sizes.cumsum()], np.repeat(np.arange(40), sizes)
    copies, sample_weights = rng.poisson(0.75, (20, 40)), rng.uniform(1, 9, len(type_of))
    attributes = rng.integers(3, size=(len(type_of), 8))
    before, (zones, records) = traded(
        problem, np.full((20, 40), 0.75), copies, starts, sample_weights, attributes
    )
    assert not np.array_equal(records, before[1])
    assert np.array_equal(np.sort(records), np.sort(before[1]))
    assert np.array_equal(np.bincount(zones * 40 + type_of[records], minlength=800), copies.ravel())
    assert (np.diff(zones * len(type_of) + records) >= 0).all()


def test_one_type_makes_up_for_another_of_its_profile():
    # Two types of one profile. The first has no car, and half of the second have one. Each zone's
    # weights give it 1 car in 4 households, whether it drew 1, 2 or 3 of the second type.
    copies = np.tile([[3, 1], [2, 2], [1, 3]], (10, 1))
    everyone = control("households", equal_to(0), np.full((30, 1), 4))
    problem = build([(0, []), (0, [])], [4] * 30, everyone)
    problem.type_profiles.indices[:] = 0
    cars = np.array([0, 0, 1])
    before, after = traded(
        problem, np.full((30, 2), 2.0), copies, np.array([0, 1, 3]), np.ones(3), cars[:, None]
    )
    assert (np.bincount(before[0], cars[before[1]]) != 1).sum() >= 10
    assert np.bincount(after[0], cars[after[1]]).tolist() == [1] * 30
