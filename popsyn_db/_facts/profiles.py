"""Profiles and other sparse lists as matrices, for loading and the workers alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from popsyn_db._store.binary_arrays import elements, integer_lists
from popsyn_db.core._arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Profiles:
    """The cells of the joint tables: each has the records that fall in the same control cells."""

    cells: sparse.csr_array  # profiles × cells
    is_person: Bools
    region_share: Floats  # of the region's households, or of its persons


def list_matrix(
    starts: Ints, columns: NDArray[Any], width: int, values: NDArray[Any] | None = None
) -> sparse.csr_array:
    """A row for each list, with 1 (or its value) added at each column that the list names.

    The lists are laid end to end in `columns`. `starts` says where each starts and the last ends.
    """
    data = np.ones(len(columns)) if values is None else values.astype(np.float64)
    parts = data, columns.astype(np.int64), starts.astype(np.int64)
    matrix = sparse.csr_array(parts, shape=(len(starts) - 1, width))
    matrix.sum_duplicates()
    return matrix


def cells_matrix(
    cells: Sequence[bytes], sums: Sequence[bytes], is_sum: Sequence[bool]
) -> sparse.csr_array:
    """Profiles × cells, from each profile's two stored arrays as `elements` takes them."""
    starts, subscripts = integer_lists(cells)
    counted = list_matrix(starts, subscripts - 1, len(is_sum))  # SQL counts from 1
    sum_cells = np.flatnonzero(is_sum)
    added = list_matrix(
        np.arange(len(sums) + 1) * len(sum_cells),
        np.tile(sum_cells, len(sums)),
        len(is_sum),
        elements(b"".join(sums), np.float64),
    )
    return counted + added  # which leaves out the zeros
