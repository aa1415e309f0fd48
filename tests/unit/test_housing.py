"""Placing one zone's households, against SciPy's maximum matching."""

from collections import Counter
from random import Random

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from popsyn_db._export.housing import NO_BUILDING, Housing


def most_that_fit(households, dwellings):
    allowed = [[needs & meets == needs for meets in dwellings] for needs in households]
    graph = csr_array(np.array(allowed, int).reshape(len(households), len(dwellings)))
    return (maximum_bipartite_matching(graph) >= 0).sum()


def test_as_many_are_placed_as_can_be_and_the_earlier_move_only_if_they_must():
    random, outcomes = Random(0), Counter()
    for _ in range(1000):
        stock = [(n, random.randint(1, 3), random.randrange(16)) for n in range(8)]
        early, late = (
            [random.randrange(16) & random.randrange(16) for _ in range(random.randint(1, most))]
            for most in (14, 6)
        )
        housing = Housing(stock, random.random)
        housing.add(early)
        before = [*housing.homes]
        housing.add(late)

        placed = [(n, b) for n, b in zip(early + late, housing.homes, strict=True) if b >= 0]
        assert all(needs & stock[building][2] == needs for needs, building in placed)
        assert all(housing.homes.count(building) <= room for building, room, _ in stock)
        dwellings = [meets for _, room, meets in stock for _ in range(room)]
        assert len(placed) == most_that_fit(early + late, dwellings)
        assert housing.free == len(dwellings) - len(placed)

        after = housing.homes[: len(early)]
        assert [b == NO_BUILDING for b in after] == [b == NO_BUILDING for b in before]
        free = [meets for n, room, meets in stock for _ in range(room - before.count(n))]
        if most_that_fit(late, free) == len(late):
            assert after == before
        outcomes[after == before, NO_BUILDING in housing.homes] += 1
    assert len(outcomes) == 4


def test_each_dwelling_is_as_likely_as_another_however_many_there_are():
    housing = Housing([(0, 10**9, 0), (1, 10**9, 1), (2, 2 * 10**9, 1)], Random(0).random)
    housing.add([0] * 4000)
    # Within four standard deviations.
    assert np.bincount(housing.homes) == pytest.approx([1000, 1000, 2000], abs=127)
