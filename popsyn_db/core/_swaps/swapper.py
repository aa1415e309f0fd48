"""Swapping the households of one zone at a time, from tables that a unit's zones share."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from popsyn_db.core._arrays import Bools, Floats, Ints
from popsyn_db.core._numerics.extremes import column_extremes
from popsyn_db.core._swaps.swap_kernel import SHORTLIST, Limits, approach, finish
from popsyn_db.core._swaps.target_cells import TargetCells
from popsyn_db.core._swaps.whitening import whiten

# Scores are in single precision, so the search compresses a wider range of importance to this.
_WIDEST_RANGE = 1e3
# Rows of exactly 1,024 bytes would all compete for the same few lines of a processor's cache.
_TABLE_WIDTH = SHORTLIST + 16


class Draft(NamedTuple):
    """A zone's households. Swaps change `held` and `drawn` in place.

    Attributes:
        appeal: For each type, its relative chance of being swapped in. 0 bars it.
        held: The type of each household, in random order.
        drawn: What they add up to in each cell.
        firmness: For each cell, as in `TargetCells`.
    """

    appeal: Floats
    held: Ints
    drawn: Floats
    firmness: Floats


class Swapper:
    """Prepares the arrays that the compiled searches need, once for all zones, and calls them."""

    def __init__(
        self,
        cells: TargetCells,
        shares: Floats,
        limits: Limits,
        largest: int,
        rng: np.random.Generator,
    ) -> None:
        """Prepare for zones of up to `largest` households.

        `shares` is each type's share of the unit's households. Swaps keep `limits` current.
        """
        counts, importance = cells.counts, cells.importance
        types, width = counts.shape
        self._for_both = (
            (counts.indptr.astype(np.uint32), counts.indices.astype(np.uint32), counts.data),
            limits,
            (np.empty(SHORTLIST, np.uint32), np.empty(SHORTLIST), np.empty(types)),
            (np.empty((width, _TABLE_WIDTH), np.float32), *np.empty((2, SHORTLIST), np.float32)),
            np.zeros(types, np.int64),
            np.array([rng.integers(2**62), 0], np.int64),
        )
        self._metric = tuple(whiten(counts, shares, np.lexsort((-importance, cells.is_parent))))
        least, most = column_extremes(counts)
        self._for_finish = (
            _hash_types(counts, shares, cells.is_sum, rng),
            np.column_stack([-most.clip(min=0), -least.clip(max=0)]),
            np.empty((_patience(largest), 2), np.int64),
            np.empty(width),
        )
        self._may_be_free = cells.is_parent.any() or np.isnan(cells.targets).any()
        self._importance = importance
        self._guide = importance / importance.min()
        while self._guide.max() > _WIDEST_RANGE:
            self._guide = np.sqrt(self._guide)

    def approach(self, draft: Draft, aim: Floats) -> None:
        """Come near the aim in every cell, hard directions first, with no regard to importance."""
        approach(*self._for_both, *draft[:3], draft.drawn - aim, self._metric)

    def finish(self, draft: Draft, aim: Floats, enough: float) -> None:
        """Lower the importance-weighted absolute error. An aim of NaN leaves its cell free."""
        residual = draft.drawn - aim
        costs, guide = self._importance * draft.firmness, self._guide * draft.firmness
        if self._may_be_free and (is_free := np.isnan(aim)).any():
            residual[is_free], costs, guide = 0, costs * ~is_free, guide * ~is_free
        effort = costs, guide, enough, _patience(len(draft.held))
        finish(*self._for_both, *draft[:3], residual, *self._for_finish, *effort)


def _patience(households: int) -> int:
    """The passes without a better state after which a zone's search gives up."""
    return min(600 + 6 * households, 2000 + households)


def _hash_types(
    counts: sparse.csr_array, shares: Floats, is_sum: Bools, rng: np.random.Generator
) -> tuple[Ints, Ints, Ints]:
    """Hash each type as Σ key · count, modulo 2⁶⁴. A bucket keeps its commonest type."""
    keys = rng.integers(2**63, size=len(is_sum)) * ~is_sum
    hashes = counts.astype(np.int64) @ keys
    in_bucket = np.zeros(16 << len(shares).bit_length(), np.int64)
    ranked = np.argsort(-shares, kind="stable")
    buckets, first = np.unique(hashes[ranked] & (len(in_bucket) - 1), return_index=True)
    in_bucket[buckets] = ranked[first]
    return keys, hashes, in_bucket
