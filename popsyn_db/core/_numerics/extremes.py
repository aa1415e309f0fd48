"""The least and the most that one row of a sparse matrix has in each column."""

import numpy as np
from scipy import sparse

from popsyn_db.core._arrays import Floats


def column_extremes(matrix: sparse.csr_array) -> tuple[Floats, Floats]:
    """Find each column's least and most, several times as fast as SciPy's `min` and `max`.

    >>> column_extremes(sparse.csr_array([[1, 0, -2], [3, 4, 0]]))
    (array([ 1.,  0., -2.]), array([3., 4., 0.]))
    """
    rows, columns = matrix.shape
    is_full, values = np.bincount(matrix.indices, minlength=columns) == rows, matrix.data + 0.0
    least, most = np.where(is_full, np.inf, 0.0), np.where(is_full, -np.inf, 0.0)
    np.minimum.at(least, matrix.indices, values)
    np.maximum.at(most, matrix.indices, values)
    return least, most
