import numpy as np
import pytest

from popsyn_db.core._numerics.entropy import block_arrow


@pytest.mark.parametrize("dense_up_to", [0, 500])
@pytest.mark.parametrize("live", [(0, 1), (1,)])
def test_the_solution_is_that_of_the_whole_matrix(live, dense_up_to, monkeypatch):
    monkeypatch.setattr(block_arrow, "_DENSE_UP_TO", dense_up_to)
    rng = np.random.default_rng(0)
    # Six zones with two cells of their own, one of a tract and one of a county.
    tract, county = np.array([0, 0, 1, 2, 2, 2]), np.array([0, 0, 0, 1, 1, 1])
    target_of = np.column_stack([np.arange(6), 6 + tract, 9 + county, 11 + np.arange(6)])
    halves = rng.normal(size=(6, 4, 5))
    blocks, diagonal, right = halves @ halves.mT, rng.random(17), rng.normal(size=17)
    zones, whole = np.isin(county, live), np.diag(diagonal)
    for unknowns, block in zip(target_of[zones], blocks[zones], strict=True):
        whole[np.ix_(unknowns, unknowns)] += block
    expected = np.linalg.solve(whole, right) * np.isin(np.arange(17), target_of[zones])

    is_shared, pair_of = np.array([False, True, True, False]), np.arange(16).reshape(4, 4)
    matrix = block_arrow.BlockArrow(target_of, is_shared, county, pair_of)
    solve = matrix.solver(zones, blocks[zones].reshape(-1, 16), diagonal)
    assert solve(right) == pytest.approx(expected)


def test_a_singular_block_still_gives_a_solution():
    one = np.zeros(1, np.int64)
    matrix = block_arrow.BlockArrow(
        np.array([[0, 1]]), np.zeros(2, bool), one, np.zeros((2, 2), int)
    )
    solution = matrix.solver(one == 0, np.ones((1, 1)), np.zeros(2))(np.array([3.0, 3.0]))
    assert solution.sum() == pytest.approx(3)
