import numpy as np
import pytest
from scipy import optimize

from popsyn_db.core._numerics.nearest_mix import nearest_mix


@pytest.mark.parametrize("seed", range(6))
def test_a_few_types_at_a_time_come_as_near_as_all_at_once(seed):
    rng = np.random.default_rng(seed)
    adds = np.column_stack([rng.poisson(0.6, (200, 8)), np.ones(200)])
    targets = adds[:5].sum(axis=0) + seed % 2 * rng.integers(0, 15, 9)
    targets[3] = np.nan
    is_given = ~np.isnan(targets)
    best = optimize.lsq_linear(adds.T[is_given], targets[is_given], (0, np.inf), method="bvls")
    reached = nearest_mix(adds, targets, rng.random(200), 1e-9)
    assert reached[is_given] == pytest.approx((best.x @ adds)[is_given], abs=1e-6)
