"""The weights nearest the sample's that meet the targets, or miss them as little as can be.

    minimise  Σ w·log(w / prior) − w  +  Σ price · |A·w − target|

with each zone's total met exactly. Then w = prior · exp(A·λ), where λ maximises a concave dual
within |λ| ≤ price. If the prices are high enough, targets that can be met are met exactly, and in
a conflict the cheapest cells give way by the least that any weights allow. How high is enough
depends on the problem, so where targets are missed the prices are raised for as long as that helps.

A target with a variance σ² costs (A·w − target)² / 2σ², times a constant, in place of its price.
That puts a ridge on its λ and no limit, and it is missed by an amount in proportion to σ²·λ, as in
P-MEDM (Nagle, Buttenfield, Leyk and Spielman 2014).

The dual is solved by a primal-dual interior-point method: damped Newton steps on λ, with the
misses above and below each target as the multipliers of its two limits.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from popsyn_db.core._arrays import Bools, Floats
from popsyn_db.core._numerics.entropy.dual import Dual, State
from popsyn_db.core._problem import Bounds, Problem
from popsyn_db.core._result import Fit

_TOLERANCE = 1e-4  # records
_LAST_BARRIER = 1e-7
# A barrier far below the misses still to be explained lets λ reach its limits too soon, and every
# later step is then cut short. So it keeps to this share of their mean, until they are small.
_BARRIER_OF_MISS = 0.2
_FIRST_SOFTNESS, _LAST_SOFTNESS = 1.0, 1e-10
_MOST_ITERATIONS = 250
_TO_BOUNDARY = 0.99
_GOOD_LENGTH = 0.7  # of a step, as a share of Newton's
_MISSED = 5e-4  # records
_RAISE, _MOST_RAISES = 300.0, 2
# Prices are raised unless this share of the error is proven to be unavoidable, and the higher ones
# are kept only if they leave less than this share.
_PROVEN = 0.995
# With more cells than this another fit is slow, so it is tried only if the error could all but go.
_MANY_CELLS, _PROVEN_OF_MANY = 100, 0.1
_TRIED_AHEAD = (0, 10, 10_000)  # how far along its trend λ is tried as that proof
_FIXED = 1e30  # on the diagonal, it keeps a free cell's λ at 0


def fit_entropy(problems: Sequence[Problem]) -> list[Fit]:
    """Fit the zones of one or more areas together.

    The problems have the same profiles and controls, and each parent control the same targets.
    """
    fits = [
        Fit(
            np.zeros((len(problem.totals), len(problem.prior))),
            np.zeros(len(problem.totals), np.int64),
            np.ones(len(problem.totals), np.bool_),
        )
        for problem in problems
    ]
    populated = [number for number, problem in enumerate(problems) if problem.totals.any()]
    if not populated:
        return fits
    # The tolerances are in records, so a zone of less than one record is fitted as a larger one.
    factor = 1 / min(problem.totals[problem.totals > 0].min(initial=1) for problem in problems)
    dual = Dual([_times(problems[number], factor) for number in populated])
    newton = _Newton(dual)
    newton.run(np.ones(dual.groups, np.bool_))
    _raise_prices(newton)
    state = newton.state(np.ones(dual.groups, np.bool_))
    for number, (_, span, weights) in zip(populated, state.weights, strict=True):
        fit, zones, groups = fits[number], problems[number].totals > 0, dual.zone_group[span]
        fit.weights[zones] = weights.values.T / factor
        fit.converged[zones] = newton.converged[groups]
        fit.iterations[zones] = newton.iterations[groups]
    return fits


def _times(problem: Problem, factor: float) -> Problem:
    """Scale the targets, totals and bounds, so that the weights are this many times as large."""
    if factor == 1:
        return problem
    given = problem.bounds
    bounds = given and Bounds(given.lower * factor, given.upper * factor)
    controls = tuple(
        replace(
            control,
            targets=control.targets * factor,
            variances=None if control.variances is None else control.variances * factor**2,
        )
        for control in problem.controls
    )
    return replace(problem, totals=problem.totals * factor, controls=controls, bounds=bounds)


def _raise_prices(newton: "_Newton") -> None:
    """Fit again, at higher prices, each group that may have missed its targets needlessly."""
    dual = newton.dual
    everyone = doubtful = np.ones(dual.groups, np.bool_)
    proven = _PROVEN if dual.target_of.shape[1] <= _MANY_CELLS else _PROVEN_OF_MANY
    for _ in range(_MOST_RAISES):
        state = newton.state(everyone)
        error = _error(dual, state)
        if not (doubtful := doubtful & (error > 0)).any():
            return
        trend = newton.trend(state)
        for ahead in _TRIED_AHEAD:
            doubtful &= dual.least_error(newton.multipliers + ahead * trend) < proven * error
        if not doubtful.any():
            return
        kept = newton.multipliers, newton.converged.copy(), newton.softness.copy()
        factors = _raises(dual, state)
        dual.price = (
            np.where(dual.is_boxed & doubtful[dual.group], factors[dual.group], 1) * dual.price
        )
        newton.run(doubtful, hopeless=factors * proven * error)
        state = newton.state(everyone)
        doubtful &= dual.by_group((abs(state.miss) > _MISSED) & dual.is_total) == 0
        doubtful &= _error(dual, state) < factors * _PROVEN * error
        newton.multipliers = np.where(doubtful[dual.group], newton.multipliers, kept[0])
        newton.converged = np.where(doubtful, newton.converged, kept[1])
        newton.softness = np.where(doubtful, newton.softness, kept[2])


def _raises(dual: Dual, state: State) -> Floats:
    """For each group, the factor for its prices: enough to make any estimate give way instead."""
    least_ridge, most_miss = np.full(dual.groups, np.inf), np.zeros(dual.groups)
    np.minimum.at(least_ridge, dual.group, np.where(dual.ridge > 0, dual.ridge, np.inf))
    np.maximum.at(most_miss, dual.group, abs(state.miss) * dual.is_boxed / dual.price)
    return np.maximum(_RAISE, 10 * most_miss / least_ridge)


def _error(dual: Dual, state: State) -> Floats:
    """For each group, Σ price · |miss| over the targets that are missed."""
    miss = abs(state.miss) * dual.is_boxed
    return dual.by_group(dual.price * miss * (miss > _MISSED + 1e-8 * abs(dual.target)))


class _Newton:
    """The interior-point iteration.

    Each group of zones has its own step length and barrier, and stops by itself.
    """

    def __init__(self, dual: Dual) -> None:
        # Here, because LAPACK is slow to load.
        from popsyn_db.core._numerics.entropy.block_arrow import BlockArrow

        self.dual, self.multipliers = dual, dual.start.copy()
        self.converged = np.zeros(dual.groups, np.bool_)
        self.iterations = np.zeros(dual.groups, np.int64)
        self.has_bounds = dual.areas[0].bounds is not None
        self.softness = np.zeros(dual.groups)
        self._stiffness = np.zeros(len(dual.target))  # how firmly its price holds each λ
        self._matrix = BlockArrow(dual.target_of, dual.is_shared, dual.zone_group, dual.pair_of)

    def state(self, live: Bools) -> State:
        return self.dual.state(live, self.multipliers, self.softness)

    def run(self, groups: Bools, hopeless: Floats | None = None) -> None:
        """Solve these groups. One is given up once its error is sure to exceed `hopeless`.

        `under` and `over` are the misses below and above each target. `room_up` and `room_down`
        are λ's distances from its limits, as shares of the price. At the optimum
        under − over = target − Aᵀw, and under · room_up = over · room_down = the barrier.
        """
        dual, live = self.dual, groups.copy()
        self.converged[live] = False
        last_step = None
        self.softness[live] = _FIRST_SOFTNESS if self.has_bounds else 0.0
        state = self.state(live)
        start = 0.1 + 0.1 * np.sqrt(abs(dual.target))
        under, over = ((start + (sign * state.miss).clip(0)) * dual.is_boxed for sign in (1, -1))
        length, limits = np.zeros(dual.groups), np.maximum(2 * dual.by_group(dual.is_boxed), 1)
        for _ in range(_MOST_ITERATIONS):
            share = self.multipliers / dual.price * dual.is_boxed
            room_up, room_down = 1 - share, 1 + share
            # With a huge miss, a smaller barrier would put λ nearer its limit than floats can tell.
            least = 1e-9 * (under + over)
            gap = dual.by_group((under * room_up + over * room_down - 4 * least).clip(0)) / limits
            unexplained = abs(state.miss - under + over) - 1e-8 * abs(dual.target)
            is_still = dual.by_group(unexplained > _TOLERANCE) == 0
            is_done = (
                live & is_still & (gap < 10 * _LAST_BARRIER) & (self.softness <= _LAST_SOFTNESS)
            )
            self.converged |= is_done
            if hopeless is not None:
                is_done |= live & (dual.least_error(self.multipliers) >= hopeless)
            live &= ~is_done
            if not live.any():
                return
            self.iterations += live

            # Where nothing is left to explain, rounding errors alone decide a step's length.
            went_well = (length > _GOOD_LENGTH) | (is_still & self.has_bounds)
            if self.has_bounds:
                softer = self.softness[live & went_well] * 0.3
                self.softness[live & went_well] = np.maximum(softer, _LAST_SOFTNESS)
            if self.has_bounds or is_done.any():
                state = self.state(live)
            fast, slow = (0.3, 0.7) if self.has_bounds else (0.05, 0.3)
            left = dual.by_group(unexplained.clip(0)) / limits
            held_up = np.minimum(gap, _BARRIER_OF_MISS * left * np.sqrt(left.clip(max=1)))
            barrier = np.maximum(gap * np.where(went_well, fast, slow), held_up).clip(_LAST_BARRIER)
            push = np.maximum(barrier[dual.group], least) * dual.is_boxed
            slope = (state.miss - push / room_up + push / room_down) * live[dual.group]
            stiffness = (under / room_up + over / room_down) / dual.price
            self._stiffness = np.where(live[dual.group], stiffness, self._stiffness)
            step = self._step(state, live, stiffness, slope, last_step)
            move = step / dual.price * dual.is_boxed
            longest = self._longest((room_up, -move), (room_down, move)) * live
            state, length = self._line_search(state, live, step, longest, push)
            if not self.has_bounds and (length > _GOOD_LENGTH).any():
                last_step = step * (length * (length > _GOOD_LENGTH))[dual.group]
            else:
                last_step = None

            more_under = (push + under * move) / room_up - under
            more_over = (push - over * move) / room_down - over
            along = (self._longest((under, more_under), (over, more_over)) * live)[dual.group]
            under, over = under + along * more_under, over + along * more_over

    def trend(self, state: State) -> Floats:
        """How λ would move if the prices doubled, to first order. `state` is of all groups."""
        everyone = np.ones(self.dual.groups, np.bool_)
        return self._step(state, everyone, self._stiffness, self._stiffness * self.multipliers)

    def _longest(self, *pairs: tuple[Floats, Floats]) -> Floats:
        """For each group, the longest step up to 1 that keeps value + step · change positive."""
        fastest = np.full(self.dual.groups, _TO_BOUNDARY)
        for values, changes in pairs:
            falling = np.flatnonzero(changes < 0)
            np.maximum.at(fastest, self.dual.group[falling], -changes[falling] / values[falling])
        return _TO_BOUNDARY / fastest

    def _step(
        self,
        state: State,
        live: Bools,
        stiffness: Floats,
        slope: Floats,
        last: Floats | None = None,
    ) -> Floats:
        """Solve (Hessian + stiffness) · step = slope for the live groups.

        `last` is the step before, if this one is likely to carry on in its direction.
        """
        dual = self.dual
        zones = live[dual.zone_group]
        target_of = dual.target_of[zones]
        of_areas = [
            area.hessians(w.values if last is None else area.ahead(w.values, last[target_of[span]]))
            for area, span, w in state.weights
        ]
        blocks = np.concatenate(of_areas) if len(of_areas) > 1 else of_areas[0]
        # Controls that add up to the same total make the blocks singular, as do tight bounds.
        own = dual.pooled(live, blocks[:, dual.pair_of.diagonal()])
        diagonal = np.where(
            dual.is_free, _FIXED, stiffness + (1e-7 if self.has_bounds else 1e-12) * own + 1e-14
        )
        diagonal += dual.ridge
        solve = self._matrix.solver(zones, blocks, diagonal)
        if not self.has_bounds:
            return solve(slope) * ~dual.is_free

        def times_hessian(vector: Floats) -> Floats:
            steps = vector[target_of]
            moved = np.vstack([a.times_hessian(w, steps[span]) for a, span, w in state.weights])
            return dual.pooled(live, moved) + diagonal * vector

        # Bounds tie all of an area's zones together, so the blocks alone only precondition.
        return _conjugate_gradients(times_hessian, solve, slope) * ~dual.is_free

    def _line_search(
        self, state: State, live: Bools, step: Floats, length: Floats, push: Floats
    ) -> tuple[State, Floats]:
        """Shorten each group's step until the dual rises, judged by its slope at both ends."""
        dual, start = self.dual, self.multipliers

        def barrier() -> Floats:
            share = self.multipliers / dual.price * dual.is_boxed
            return push * dual.price * np.log1p(-(share**2))

        before = barrier()
        while True:
            change = length[dual.group] * step
            self.multipliers = start + change
            trial = self.state(live)
            gain = change * (0.4 * state.miss + 0.6 * trial.miss) + barrier() - before
            noise = abs(change) * (1e-9 + 1e-12 * abs(dual.target))
            is_too_long = ~(dual.by_group(gain + noise) >= 0) & (length > 0)
            if not is_too_long.any():
                return trial, length
            length = np.where(is_too_long, np.where(length > 1e-12, length * 0.35, 0), length)


def _conjugate_gradients(
    multiply: Callable[[Floats], Floats], precondition: Callable[[Floats], Floats], right: Floats
) -> Floats:
    solution, residual = np.zeros(len(right)), right.copy()
    direction = precondition(residual)
    size = first = residual @ direction
    for _ in range(100):
        if size <= 1e-6 * first:
            break
        product = multiply(direction)
        if (curvature := direction @ product) <= 0:
            break
        solution += size / curvature * direction
        residual -= size / curvature * product
        eased = precondition(residual)
        size, last = residual @ eased, size
        direction = eased + size / last * direction
    return solution
