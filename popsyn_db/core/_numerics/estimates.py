"""Counts that a survey estimated for some places, and other counts that it might have given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popsyn_db.core._arrays import Bools, Floats, Ints
from popsyn_db.core._numerics.ratios import ratio


@dataclass(frozen=True, kw_only=True)
class Estimates:
    """Some cells in the places of one level. Tables are places × cells.

    Attributes:
        counts: NaN where none is given.
        variances: 0 where a count is exact or not given.
        totals: Each place's households.
        total_variances: Of those.
        area: Each place's, as a number.
        covariance: Cells × cells: of what the sample's households add to them.
        is_count: For each cell, whether it cannot be negative.
        partitions: The runs of cells that count every household once, or every person.
        of_households: Those of the runs that count households.
    """

    counts: Floats
    variances: Floats
    totals: Floats
    total_variances: Floats
    area: Ints
    covariance: Floats
    is_count: Bools
    partitions: list[slice]
    of_households: list[slice]

    @cached_property
    def rates(self) -> Floats:
        """The counts for each household; 0 where there is none."""
        return np.nan_to_num(self.counts) * ratio(np.ones(len(self.totals)), self.totals)[:, None]

    @cached_property
    def mix_variances(self) -> Floats:
        """The variances that would be left if the totals were known.

        This is the Census Bureau's formula for a proportion. Margins are rough, so a tenth stays.
        """
        of_totals = self.rates**2 * self.total_variances[:, None]
        left = np.maximum(self.variances - of_totals, 0.1 * self.variances)
        return left * (self.deviations > 0) * (self.totals > 0)[:, None]

    @cached_property
    def deviations(self) -> Floats:
        """For each cell, the standard deviation among the sample's households."""
        return np.sqrt(self.covariance.diagonal().clip(0))

    @cached_property
    def correlation(self) -> Floats:
        return ratio(self.covariance, np.outer(self.deviations, self.deviations))

    def by_area(self, table: Floats) -> Floats:
        """Give each place the sums of the table over its area."""
        sums = np.zeros((self.area.max() + 1, table.shape[1]))
        np.add.at(sums, self.area, table)
        return sums[self.area]

    def noise(self, rng: np.random.Generator) -> Floats:
        """Draw sampling errors for the places' mixes.

        A survey that meets too many large households also meets too many children, so the cells'
        errors are correlated as the sample's households are. Independent ones would contradict
        each other, and the fit would average much of them away.
        """
        values, vectors = np.linalg.eigh(self.correlation)
        root = vectors * np.sqrt(values.clip(0)) @ vectors.T
        noise = rng.standard_normal(self.counts.shape) @ root * np.sqrt(self.mix_variances)
        for cells in self.of_households:
            noise[:, cells] = self._cancelling(noise[:, cells], cells)
        return noise

    def _cancelling(self, noise: Floats, cells: slice) -> Floats:
        """Make the noise of these cells add up to 0 in each place, and give it back its size."""
        variances = self.mix_variances[:, cells]
        errors, whole = np.sqrt(variances), variances.sum(axis=1, keepdims=True)
        shares = ratio(variances, whole + 0 * variances)
        with_sum = errors * (errors @ self.correlation[cells, cells])  # each cell's covariance
        of_sum = with_sum.sum(axis=1, keepdims=True)
        left = (variances - 2 * shares * with_sum + shares**2 * of_sum).sum(axis=1, keepdims=True)
        factors = np.sqrt(ratio(whole, left)).clip(max=2)
        has_free = np.isnan(self.counts[:, cells]).any(axis=1, keepdims=True)
        return np.where(
            has_free, noise, (noise - shares * noise.sum(axis=1, keepdims=True)) * factors
        )


def disturbed(counts: Floats, noise: Floats, errors: Floats) -> Floats:
    """Add normal noise with these standard errors to counts, without making any negative.

    Each gets the same quantile of the gamma distribution with its mean and variance, which is
    nearly normal for a large count. Cutting at 0 would raise every small count on average.
    """
    from scipy.special import gammaincinv, ndtr  # here, because it is slow to load

    moved, is_drawn = counts.copy(), (counts > 0) & (errors > 0)
    means, errors = counts[is_drawn], errors[is_drawn]
    quantiles = ndtr((noise[is_drawn] / errors).clip(-6, 6))
    moved[is_drawn] = gammaincinv((means / errors) ** 2, quantiles) * errors**2 / means
    return moved
