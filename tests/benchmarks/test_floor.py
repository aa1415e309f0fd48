import numpy as np
import pytest
from scipy import sparse

from benchmarks.floor import least_error


@pytest.mark.parametrize(("persons", "error"), [(31, 0), (32, 1), (50, 10)])
def test_the_floor_is_that_of_whole_households(persons, error):
    # Ten households of 1 or 4 persons have 10, 13, ... or 40. Weights could have 32.
    sizes = sparse.csr_array([[1], [4]])
    assert least_error(sizes, np.array([persons]), 10, 10) == pytest.approx((error, error))
