"""Where `ipu-paper` follows Ye et al. (2009) and `ipu` does not."""

import numpy as np
import pytest

from tests.unit.core.problems import build, control, equal_to, town
from tests.unit.core.test_ipu import CONSTRAINTS, FREQUENCIES
from tests.unit.core.test_methods import solve

TABLE_1 = [1.36, 25.66, 7.98, 27.79, 18.45, 8.64, 1.47, 8.64]


def table_1(households, **more):
    sample = [(row[1], np.repeat([0, 1, 2], row[2:])) for row in households]
    return build(
        sample,
        [100],
        control("households", equal_to(0, 1), CONSTRAINTS[:2]),
        control("persons", equal_to(0, 1, 2), CONSTRAINTS[2:]),
        **more,
    )


def test_table_1_comes_out_whatever_the_sample_weights():
    problem = table_1(FREQUENCIES, prior=[50, 1, 9, 2, 30, 4, 70, 8])
    result = solve(problem, "ipu-paper")
    assert result.weights[0].round(2).tolist() == TABLE_1
    assert result.iterations[0] == 637
    assert solve(problem, "ipu").weights[0] != pytest.approx(TABLE_1, abs=0.5)


def test_a_type_starts_at_its_number_of_households():
    # Households 6 and 8 are alike, and so one type.
    problem = table_1(FREQUENCIES[:7], records=np.array([1, 1, 1, 1, 1, 2, 1]))
    expected = [*TABLE_1[:5], 2 * 8.64, 1.47]
    assert solve(problem, "ipu-paper").weights[0] == pytest.approx(expected, abs=0.01)


def test_a_small_zone_iterates_until_delta_stops_changing():
    problem = town(1, [20, 40, 60])
    ours, papers = solve(problem, "ipu"), solve(problem, "ipu-paper")
    assert ours.iterations[0] == 20 / 4 and not ours.finished[0]
    assert papers.iterations[0] > 20 and papers.finished[0]
