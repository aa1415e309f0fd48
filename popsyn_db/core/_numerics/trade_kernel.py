"""The loop of trades between zones, compiled. `trades.trade_records` is its only caller."""

import numpy as np
from numpy.typing import NDArray

from popsyn_db.core._arrays import Floats, Ints
from popsyn_db.core._compile import kernel


@kernel("void(i8[::1], u4[::1], u4[::1], u4[:, ::1], f4[:, ::1], f8[::1])")
def trade(
    starts: Ints,
    zones: NDArray[np.uint32],
    records: NDArray[np.uint32],
    cells: NDArray[np.uint32],
    excess: NDArray[np.float32],
    shifts: Floats,
) -> None:
    """Let two copies of a type change places wherever that lowers Σ excess².

    Args:
        starts: Where each type's copies start, and where the last type's end.
        zones: For each copy. Changed in place.
        records: For each copy.
        cells: Records × attributes: the cell that the record is in.
        excess: Cells × zones, less the copies, which are added here. Kept current.
        shifts: For each round, how far off a copy's partner is, as a share of the type's copies.
    """
    for copy in range(len(zones)):
        for attribute in range(cells.shape[1]):
            excess[cells[records[copy], attribute], zones[copy]] += 1
    for shift in shifts:
        for type_ in range(len(starts) - 1):
            first, last = starts[type_], starts[type_ + 1]
            partner = first + np.int64(shift * (last - first))
            for copy in range(first, last):
                partner = partner + 1 if partner + 1 < last else first
                ours, theirs = records[copy], records[partner]
                here, there = zones[copy], zones[partner]
                if (ours == theirs) | (here == there):
                    continue
                rise = 0.0
                for attribute in range(cells.shape[1]):
                    out, into = cells[ours, attribute], cells[theirs, attribute]
                    rise += excess[into, here] - excess[out, here] + 2 * (out != into)
                    rise += excess[out, there] - excess[into, there]
                if rise < -1e-3:
                    for attribute in range(cells.shape[1]):
                        out, into = cells[ours, attribute], cells[theirs, attribute]
                        excess[out, here] -= 1
                        excess[into, here] += 1
                        excess[out, there] += 1
                        excess[into, there] -= 1
                    zones[copy], zones[partner] = there, here
