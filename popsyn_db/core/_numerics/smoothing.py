"""Shrinking the places' noisy counts towards their area's mix: a multivariate Fay–Herriot model.

A place's counts for each household, less its area's, are its real difference plus sampling noise.
The noise of all places has one shape, which the sample gives, and a size for each place, which its
margins give. In units of that noise, the differences are split into independent directions. Along
one whose real variance is λ, a place with noise ν keeps the share λ / (λ + ν) of its difference.
"""

import numpy as np

from popsyn_db.core._arrays import Floats
from popsyn_db.core._numerics.estimates import Estimates
from popsyn_db.core._numerics.ratios import ratio

# No count moves by more standard errors, so a place that really is unusual stays so.
_FURTHEST = 3
# A cell whose margins are within this factor of what the sample suggests is taken to follow it.
_AS_SUGGESTED = 2
# In finding the directions, no place weighs more than this many times a middling one.
_MOST_WEIGHT = 4
_NOTHING = 1e-9  # of an eigenvalue of correlations
_ROUNDS, _SETTLED = 500, 1e-7
# A direction in which no real difference shows may still have one, too small to be seen.
_LEAST_DOUBT = 0.1


class Smoother:
    """The directions in which some places differ, and how much of each a place keeps."""

    def __init__(self, estimates: Estimates) -> None:
        self._estimates = estimates
        totals = estimates.totals[:, None]
        variances = ratio(
            estimates.mix_variances, np.broadcast_to(totals**2, estimates.counts.shape)
        )
        self._is_noisy = variances > 0
        # A place's noise is about 1 over the households that were asked there.
        spreads = estimates.deviations**2
        weights = 1 / spreads.clip(1)
        self._noise = ratio(variances @ weights, self._is_noisy @ (spreads * weights))
        scales = np.sqrt(ratio(variances.sum(axis=0), self._noise @ self._is_noisy))
        scales /= ratio(scales, estimates.deviations).clip(1 / _AS_SUGGESTED, _AS_SUGGESTED)
        whitening, colouring = _noise_basis(estimates, scales)
        directions, real = self._directions(self._differences(estimates.counts) @ whitening)
        self._into, self._back = whitening @ directions, directions.T @ colouring
        self._kept = ratio(real + 0 * self._noise[:, None], real + self._noise[:, None])

    def smoothed(self) -> Floats:
        """The counts after shrinking. Each area keeps its sums, and each place its households."""
        estimates = self._estimates
        moves = self._moves(estimates.counts, self._kept)
        furthest = _FURTHEST * np.sqrt(estimates.variances) * self._is_noisy
        lowest = np.where(estimates.is_count, -np.fmin(furthest, estimates.counts), -furthest)
        # The moves of a table of persons add up to a change in their number, which is to be kept.
        changes = [moves[:, cells].sum(axis=1) for cells in estimates.partitions]
        give = estimates.variances * self._is_noisy
        by_area = ratio(give, estimates.by_area(give))
        for _ in range(_ROUNDS):
            before, moves = moves, moves.clip(lowest, furthest)
            for cells, change in zip(estimates.partitions, changes, strict=True):
                off = ratio(moves[:, cells].sum(axis=1) - change, give[:, cells].sum(axis=1))
                moves[:, cells] -= give[:, cells] * off[:, None]
            moves -= by_area * estimates.by_area(moves)
            if abs(moves - before).max() < _SETTLED:
                break
        # The last rounds may leave a count a little below 0. The area's others make up for that.
        moved = estimates.counts + moves.round(9)
        is_count = estimates.is_count & self._is_noisy
        counts = np.where(is_count, moved, 0)
        sums = estimates.by_area(counts).round(6).clip(0)
        return np.where(
            is_count, counts.clip(0) * ratio(sums, estimates.by_area(counts.clip(0))), moved
        )

    def doubt(self, noise: Floats) -> Floats:
        """Turn sampling errors of the counts into errors of the smoothed counts."""
        return noise + self._moves(noise, np.sqrt(self._kept.clip(_LEAST_DOUBT))) * self._is_noisy

    def _differences(self, table: Floats) -> Floats:
        """Each place's numbers for each household, less its area's. 0 where it has none."""
        estimates = self._estimates
        households = estimates.totals[:, None] * ~np.isnan(estimates.counts)
        table = np.where(households > 0, table, 0)
        of_area = ratio(estimates.by_area(table), estimates.by_area(households))
        return ratio(table, households) - of_area * (households > 0)

    def _directions(self, differences: Floats) -> tuple[Floats, Floats]:
        """Find the independent directions, as columns, and the real variance along each.

        Among few places, the variances found lie further apart than the true ones. Stein's
        divisors undo that. His terms 1 / gap are damped here for variances that are nearly equal.
        """
        is_used = self._noise > 0
        if not (is_used.any() and differences.size):
            return np.zeros((differences.shape[1], 0)), np.zeros(0)
        noise = self._noise[is_used]
        weights = np.minimum(1 / noise, _MOST_WEIGHT / np.median(noise))
        weighted = differences[is_used] * np.sqrt(weights)[:, None]
        _, sizes, directions = np.linalg.svd(weighted, full_matrices=False)
        free = len(noise) - len(np.unique(self._estimates.area[is_used]))
        squares, directions = sizes[:free] ** 2, directions[:free]
        gaps, width = squares[:, None] - squares, max(free, 1) ** (-1 / 3)
        repulsion = ratio(squares[:, None] * gaps, gaps**2 + width**2 * np.outer(squares, squares))
        divisors = abs(free - differences.shape[1]) - 1 + 2 * repulsion.sum(axis=1)
        spreads = squares / divisors.clip(1e-9)
        return directions.T, (spreads - (weights * noise).mean()).clip(0) / weights.mean()

    def _moves(self, table: Floats, kept: Floats) -> Floats:
        """What shrinking adds to the table. Over an area that comes to nothing."""
        estimates = self._estimates
        lost = self._differences(table) @ self._into * (1 - kept) * (self._noise > 0)[:, None]
        moves = -lost @ self._back * estimates.totals[:, None]
        give = (self._noise * estimates.totals**2)[:, None]
        return moves - ratio(give, estimates.by_area(give)) * estimates.by_area(moves)


def _noise_basis(estimates: Estimates, scales: Floats) -> tuple[Floats, Floats]:
    """Find the matrix that turns cells into uncorrelated noise of size 1, and its inverse.

    `scales` has the size of each cell's noise. What every household obeys, such as that its sizes
    add up to 1, the noise obeys too, and so shrinking breaks none of it.
    """
    values, vectors = np.linalg.eigh(estimates.correlation)
    identities = vectors[:, values < _NOTHING] * ratio(scales, estimates.deviations)[:, None]
    spanned, sizes, _ = np.linalg.svd(identities, full_matrices=False)
    spanned = spanned[:, sizes > 1e-6 * sizes.max(initial=0)]
    allowed = np.diag(scales > 0) - spanned @ spanned.T
    values, vectors = np.linalg.eigh(allowed @ estimates.correlation @ allowed)
    roots, vectors = np.sqrt(values[values > _NOTHING]), vectors[:, values > _NOTHING]
    inverse_scales = ratio(np.ones(len(scales)), scales)
    return vectors / roots * inverse_scales[:, None], (vectors * roots * scales[:, None]).T
