"""Finding the person cells that IPU cannot move towards their targets."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from popsyn_db.core._problem import Bools, Ints


@dataclass(frozen=True)
class Stuck:
    """A cell that IPU's weights will miss, though other weights could meet it.

    Attributes:
        cell: Its column in `profiles`.
        is_total: It counts every person. Otherwise its persons live in certain household
            profiles alone, and in every household of those.
    """

    cell: int
    is_total: bool


def stuck_cells(
    members: sparse.csr_array, profiles: sparse.csr_array, is_person: Bools
) -> list[Stuck]:
    """The two cases in which IPU only moves back and forth. The arguments are as in `Problem`.

    IPU scales all households that have a person profile alike, however many such persons each
    has. If those are whole household profiles, the next household step undoes the scaling (Ye et
    al. 2009, "A Geometric Interpretation of the Algorithm"). That matters where households that
    no constraint tells apart add different numbers to the cell.

    Households of 1 and of 4, under a total of households and a total of persons:

    >>> members, profiles = sparse.csr_array([[1, 1], [1, 4]]), sparse.csr_array([[1, 0], [0, 1]])
    >>> stuck_cells(members, profiles, np.array([False, True]))
    [Stuck(cell=1, is_total=True)]
    """
    has = sparse.csr_array(members > 0, dtype=np.float64)
    is_listed = is_person & (has.sum(axis=0) > 0)
    if not is_listed.any():
        return []
    homes, persons = has[:, ~is_person], has[:, is_listed]
    together = (homes.T @ persons).tocoo()
    splits = np.zeros(persons.shape[1])
    splits[together.col[together.data < homes.sum(axis=0)[together.row]]] = 1
    in_cell = sparse.csr_array(profiles[is_listed] != 0, dtype=np.float64)
    covered = in_cell.sum(axis=0)
    suspects = np.flatnonzero((covered > 0) & (splits @ in_cell == 0))
    if not len(suspects):
        return []
    counts = sparse.csr_array(members @ profiles[:, suspects])
    varies = abs(counts - counts[_first_alike(has)]).sum(axis=0) > 0
    return [Stuck(int(cell), bool(covered[cell] == persons.shape[1])) for cell in suspects[varies]]


def _first_alike(has: sparse.csr_array) -> Ints:
    """For each type, the first type that has the same profiles."""
    has.sort_indices()
    first: dict[bytes, int] = {}
    rows = np.split(has.indices, has.indptr[1:-1])
    return np.array([first.setdefault(row.tobytes(), at) for at, row in enumerate(rows)])
