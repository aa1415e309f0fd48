"""Numbering the distinct rows of a matrix."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from popsyn_db.core._arrays import Floats, Ints


def number_rows(rows: Floats | Ints) -> Ints:
    """Number the rows from 0, in sorted order and with the same number for the same row.

    Unlike `np.unique(axis=0)`, this sorts plain numbers only, and takes a matrix with no columns.

    >>> number_rows(np.array([[1, 0], [0, 1], [1, 0]]))
    array([1, 0, 1])
    """
    numbers = np.zeros(len(rows), np.int64)
    for column in rows.T:
        values, places = np.unique(column, return_inverse=True)
        numbers = np.unique(numbers * len(values) + places, return_inverse=True)[1]
    return numbers


def number_columns(matrix: sparse.sparray) -> tuple[Ints, Ints]:
    """Give equal columns the same number. Returns each column's, and each number's first column.

    >>> number_columns(sparse.csr_array([[1, 0, 1], [2, 2, 2]]))
    (array([0, 1, 0]), array([0, 1]))
    """
    columns = sparse.csc_array(matrix)
    columns.sort_indices()
    seen: dict[bytes, int] = {}
    numbers = [
        seen.setdefault(columns.indices[a:b].tobytes() + columns.data[a:b].tobytes(), len(seen))
        for a, b in pairwise(columns.indptr.tolist())
    ]
    return np.array(numbers, np.int64), np.unique(numbers, return_index=True)[1]
