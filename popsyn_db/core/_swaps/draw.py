"""Whole households from any fit's weights: a systematic sample, then swaps."""

from itertools import pairwise

import numpy as np

from popsyn_db.core._arrays import Floats, Ints
from popsyn_db.core._numerics.bounds import bring_within
from popsyn_db.core._numerics.ratios import ratio
from popsyn_db.core._problem import Bounds, Problem, added_up
from popsyn_db.core._swaps.swapper import Draft, Swapper
from popsyn_db.core._swaps.systematic import systematic_sample
from popsyn_db.core._swaps.target_cells import TargetCells, target_cells

# This share of a type's appeal comes from the sample, so that a type which the fit all but
# dropped can still be the one that makes a zone exact.
_FROM_PRIOR = 0.02
_LEAST_KEPT = 1e-16  # of its sample weight, so that a type the fit emptied keeps some appeal
# A cell with a target of 0 is closed unless the fit, in a conflict, put this much in it.
_OPENS_A_CELL = 0.05
# A zone aims at its fitted part of a parent's cells if it has this share of the households still
# to be drawn. A smaller one aims at what it drew: aiming at 0.6 would make it 1 every time.
_LARGE_SHARE = 0.25
_POLISHES = 3


def draw(
    problem: Problem, weights: Floats, rng: np.random.Generator, *, aim_at_fit: bool = False
) -> Ints:
    """Draw whole copies, as zones × types, for a low Σ importance · |drawn − target|.

    Args:
        weights: The fit to draw from, as zones × types. A zone with households needs some weight.
        aim_at_fit: The weights' own totals are the best compromise that can be reached, so
            approach those first and turn to the targets only to finish.
    """
    copies = systematic_sample(problem, weights, rng)
    if problem.bounds is not None:
        bring_within(copies, weights, problem.bounds, rng)
    cells = target_cells(problem, copies, rng) if problem.totals.any() else None
    if cells is None:
        return copies
    zones = _Zones(problem, weights, copies, cells, aim_at_fit, rng)
    if cells.is_parent.any():
        zones.draw_under_parents()
        for _ in range(_POLISHES):
            if not zones.polish_parents():
                break
    else:
        zones.draw_apart()
    return zones.copies()


class _Zones:
    """The swaps of all zones of a problem."""

    def __init__(
        self,
        problem: Problem,
        weights: Floats,
        copies: Ints,
        cells: TargetCells,
        aim_at_fit: bool,
        rng: np.random.Generator,
    ) -> None:
        self._totals, self._cells, self._types = problem.totals, cells, len(problem.prior)
        self._aim_at_fit = aim_at_fit
        self._held = _households(copies)
        starts = [0, *self._totals.cumsum().tolist()]
        held = [self._held[first:last] for first, last in pairwise(starts)]
        for of_zone in held:
            rng.shuffle(of_zone)
        self._fitted = weights @ cells.counts
        self._drawn = added_up(copies, cells.counts)
        from_prior = _FROM_PRIOR * problem.prior / problem.prior.sum()
        shares = weights.sum(axis=0) / weights.sum() + from_prior
        used = copies.sum(axis=0)
        bounds = problem.bounds or Bounds(np.zeros(len(used)), np.full(len(used), np.inf))
        limits = bounds.whole.upper - used, used - bounds.whole.lower
        self._swapper = Swapper(cells, shares / shares.sum(), limits, self._totals.max(), rng)
        firmness = np.ascontiguousarray(cells.firmness[cells.target_of])
        # A less important or less certain 0 stays open, at its cost, since it may have to give way.
        may_close = ~cells.is_sum & (cells.importance == cells.importance.max()) & (firmness == 1)
        is_closed = (
            may_close & (cells.targets[cells.target_of] == 0) & (self._fitted < _OPENS_A_CELL)
        )
        appeal = np.outer(self._totals, from_prior)
        if aim_at_fit:
            # The further that such a fit pushed a type down, the more error a copy of it adds.
            kept = (_FROM_PRIOR * ratio(weights, appeal)).clip(_LEAST_KEPT, 1)
            appeal *= np.sqrt(np.sqrt(np.sqrt(kept)))
        appeal += weights
        appeal *= is_closed.astype(np.float32) @ cells.counts.T.astype(np.float32) == 0
        self._drafts = [*map(Draft, appeal, held, self._drawn, firmness)]
        by_size = np.argsort(self._totals, kind="stable")
        self._by_size = by_size[self._totals[by_size] > 0].tolist()

    def copies(self) -> Ints:
        """Count the households as zones × types."""
        zones = len(self._totals)
        places = np.repeat(np.arange(zones) * self._types, self._totals) + self._held
        return np.bincount(places, minlength=zones * self._types).reshape(zones, -1)

    def draw_apart(self) -> None:
        """Swap in each zone that misses its targets, where no zone has a parent."""
        cells = self._cells
        targets = cells.targets[cells.target_of]
        firsts = np.where(
            np.isnan(targets), self._drawn, self._fitted if self._aim_at_fit else targets
        )
        errors = np.nansum(cells.importance * abs(self._drawn - targets), axis=1)
        for zone in np.flatnonzero((errors > cells.least_error) & (self._totals > 0)).tolist():
            self._swapper.approach(self._drafts[zone], firsts[zone])
            self._swapper.finish(self._drafts[zone], targets[zone], cells.least_error[zone])

    def draw_under_parents(self) -> None:
        """Swap in each zone, from the smallest to the largest, which best makes up for the rest.

        A zone aims at its fitted part of a parent's cell, plus its share of what the zones before
        it left over. For a zone's own cells that comes to the target.
        """
        cells = self._cells
        households = self._pooled(np.broadcast_to(self._totals[:, None], cells.target_of.shape))
        unfitted = cells.targets - self._pooled(self._fitted)
        left_over = unfitted.copy()
        for zone in self._by_size:
            own, fitted, drawn = cells.target_of[zone], self._fitted[zone], self._drawn[zone]
            share = self._totals[zone] / households[own]
            aim = np.where(share >= _LARGE_SHARE, fitted, drawn) + share * left_over[own]
            # A part of a parent's target is only a guess, and not worth a miss in the zone's own.
            whole = np.where(share == 1, np.where(cells.is_sum, aim, aim.round()), np.nan)
            first = aim - share * unfitted[own] if self._aim_at_fit else aim
            self._swapper.approach(self._drafts[zone], np.where(np.isnan(first), drawn, first))
            self._swapper.finish(self._drafts[zone], whole, cells.least_error[zone])
            left_over[own] += fitted - drawn
            households[own] -= self._totals[zone]

    def polish_parents(self) -> bool:
        """Let each zone mend what is left in its parents' cells. Says whether any zone changed."""
        cells, has_changed = self._cells, False
        short = cells.targets - self._pooled(self._drawn)
        for zone in self._by_size[::-1]:
            own, before = cells.target_of[zone], self._drawn[zone].copy()
            if (abs(short[own][cells.is_parent]) > 1e-3).any():
                self._swapper.finish(
                    self._drafts[zone], before + short[own], cells.least_error[zone]
                )
                change = self._drawn[zone] - before
                short[own] -= change
                has_changed |= abs(change).max() > 1e-6
        return has_changed

    def _pooled(self, values: Floats) -> Floats:
        """For each target, the sum of zones × cells over the zones that add to it."""
        sums = np.bincount(self._cells.target_of.ravel(), values.ravel(), len(self._cells.targets))
        return sums.astype(np.float64)


def _households(copies: Ints) -> Ints:
    """List the type of each household, zone after zone."""
    places = np.flatnonzero(copies != 0)
    return (places % copies.shape[1]).repeat(copies.take(places))
