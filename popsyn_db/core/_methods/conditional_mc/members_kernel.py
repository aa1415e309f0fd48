"""Drawing one member after another, compiled: each draw changes the chances of the next."""

import numpy as np

from popsyn_db.core._arrays import Floats, Ints
from popsyn_db.core._compile import kernel

# Keeps a chance above 0 in a cell that is full, for a place that has nobody else.
_LEAST = 1e-6


@kernel(
    "int64[::1](int64[::1], int64[::1], float64[::1], int64[::1], int64[::1], float64[::1])",
    allocates=True,
)
def fill_vacancies(
    places: Ints, starts: Ints, shares: Floats, firsts: Ints, cells: Ints, uniforms: Floats
) -> Ints:
    """Draw a stratum for each vacancy in turn, with a chance ∝ share · Π wanted / due.

    The product is over the stratum's cells. `wanted` is what a cell still lacks, and `due` is what
    the shares would give it from the vacancies that remain.

    Args:
        places: For each vacancy, its place.
        starts: For each place, its first stratum; then the number of strata.
        shares: For each stratum, its share of its place. The shares of a place add up to 1.
        firsts: For each stratum, where its cells start in `cells`; then the length of that.
        uniforms: For each vacancy, a random number from 0 to 1.
    """
    due = np.zeros(cells.max() + 1)
    for place in places:
        for stratum in range(starts[place], starts[place + 1]):
            for entry in range(firsts[stratum], firsts[stratum + 1]):
                due[cells[entry]] += shares[stratum]
    wanted = due.copy()
    chosen, ends = np.empty(len(places), np.int64), np.empty(len(shares))
    for vacancy, place in enumerate(places):
        strata, total = range(starts[place], starts[place + 1]), 0.0
        for stratum in strata:
            chance = shares[stratum]
            for entry in range(firsts[stratum], firsts[stratum + 1]):
                cell = cells[entry]
                chance *= max(wanted[cell], _LEAST) / max(due[cell], _LEAST)
            total += chance
            ends[stratum] = total
        pick = starts[place]
        while pick + 1 < starts[place + 1] and ends[pick] <= uniforms[vacancy] * total:
            pick += 1
        chosen[vacancy] = pick
        for entry in range(firsts[pick], firsts[pick + 1]):
            wanted[cells[entry]] -= 1.0
        for stratum in strata:
            for entry in range(firsts[stratum], firsts[stratum + 1]):
                due[cells[entry]] -= shares[stratum]
    return chosen
