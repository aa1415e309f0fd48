"""The distinct columns among the entropy fit's cells.

A table that is given for zones and for their parents brings each of its columns twice. Weights and
Hessians are worked out for one of each, which takes a half and a quarter of the time.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from popsyn_db.core._arrays import Floats, Ints
from popsyn_db.core._numerics.numbering import number_columns


@dataclass(frozen=True)
class Columns:
    """The problem's cells in units of a record, and then the total, which has the last column.

    Attributes:
        profiles: Profiles × distinct columns, without the total's.
        of_cell: For each cell, its column.
        pair_of: Columns × columns: where a packed Hessian has the entry of each pair.
    """

    profiles: sparse.csr_array
    of_cell: Ints
    pair_of: Ints

    @classmethod
    def of(cls, profiles: sparse.csr_array, units: Floats) -> "Columns":
        """Find the distinct columns of profiles × cells."""
        scaled = profiles.astype(np.float64)
        scaled.data /= units[scaled.indices]
        of_cell, firsts = number_columns(scaled)
        rows, columns = np.triu_indices(len(firsts) + 1)
        pair_of = np.empty((len(firsts) + 1,) * 2, np.int64)
        pair_of[rows, columns] = pair_of[columns, rows] = np.arange(len(rows))
        return cls(scaled[:, firsts], np.append(of_cell, len(firsts)), pair_of)

    def summed(self, by_cell: Floats) -> Floats:
        """Add up zones × cells into columns × zones."""
        zones, columns = len(by_cell), len(self.pair_of)
        places = self.of_cell * zones + np.arange(zones)[:, None]
        sums = np.bincount(places.ravel(), by_cell.ravel(), columns * zones)
        return sums.astype(np.float64, copy=False).reshape(columns, zones)
