"""The swaps of combinatorial optimisation, compiled: each depends on the one before."""

import numpy as np

from popsyn_db.core._arrays import Floats, Ints
from popsyn_db.core._compile import kernel

Rows = tuple[Ints, Ints, Floats]  # types × cells in CSR form: starts, cells, values
# The pool, the rings (see `search.Search`), each type's place in each ring, and the prior.
Offers = tuple[Ints, Ints, Ints, Floats]
_I, _F, _TABLE = "i8[::1]", "f8[::1]", "i8[:, ::1]"

_OFFERS_A_TURN = 6
_FROM_POOL = 0.3  # of the offers; the others are neighbours on a ring
_TIE = 1e-9
# Past this many times the temperature, a swap's chance is not worth a random number.
_HOPELESS = 20.0


@kernel(
    f"i8(Tuple(({_I}, {_I}, {_F})), Tuple(({_I}, {_TABLE}, {_TABLE}, {_F})), "
    f"{_I}, {_F}, {_F}, f8, f8, i8, npy_rng)",
    allocates=True,
)
def swap(
    rows: Rows,
    offers: Offers,
    held: Ints,
    residual: Floats,
    costs: Floats,
    temperature: float,
    enough: float,
    turns: int,
    rng: np.random.Generator,
) -> int:
    """Change `held` and `residual` until Σ costs · |residual| is `enough`. Returns the turns used.

    A turn takes one household out and offers its place to several others. An offer from the pool
    comes by sample weight, and a neighbour's does not, so its chance is corrected for that.
    """
    starts, cells, values = rows
    pool, rings, places, prior = offers
    types, error = len(prior), 0.0
    for each in range(len(residual)):
        error += costs[each] * abs(residual[each])
    for turn in range(turns):
        if error <= enough + _TIE:
            return turn
        slot = int(rng.random() * len(held))
        kept, least = held[slot], 0.0
        for entry in range(starts[kept], starts[kept + 1]):
            cell = np.uint64(cells[entry])
            least += costs[cell] * (abs(residual[cell]) - abs(residual[cell] - values[entry]))
            residual[cell] -= values[entry]
        error -= least
        for _ in range(_OFFERS_A_TURN):
            pick, odds = rng.random(), 1.0
            if pick < _FROM_POOL:
                offered = pool[int(pick / _FROM_POOL * len(pool))]
            else:
                # One random number gives the ring, the direction, and a step of up to 2 to 256.
                bits = int(rng.random() * 2**52)
                ring = (bits & 0xFFFF) * len(rings) >> 16
                reach = 2 << ((bits >> 16) & 7)
                step = 1 + ((bits >> 20) & (reach - 1))
                place = places[ring, kept] + (step if (bits >> 19) & 1 else -step)
                offered = rings[ring, place if 0 <= place < types else place % types]
                odds = prior[offered] / prior[kept]
            added = 0.0
            for entry in range(starts[offered], starts[offered + 1]):
                cell = np.uint64(cells[entry])
                added += costs[cell] * (abs(residual[cell] + values[entry]) - abs(residual[cell]))
            rise = added - least
            if rise > _TIE + _HOPELESS * temperature:
                continue
            if rise > _TIE:
                odds *= np.exp(-rise / temperature)
            elif rise < -_TIE:
                odds = odds * np.exp(-rise / temperature) if temperature else 1.0
            if rng.random() < odds:
                kept, least = offered, added
        held[slot] = kept
        error += least
        for entry in range(starts[kept], starts[kept + 1]):
            residual[cells[entry]] += values[entry]
    return turns
