"""Keeping weights and copies within bounds on their sums over all zones."""

import numpy as np

from popsyn_db.core._arrays import Floats, Ints
from popsyn_db.core._problem import Bounds

_HALVINGS = 100
_SWEEPS = 2000
# Weights are stored to 7 digits, so a weight at a bound is fitted this far inside it.
MARGIN = 2e-7


def record_bounds(weights: Floats, least: Floats, most: Floats, is_drawn: bool) -> Bounds:
    """Bound each household's weight by multiples of its sample weight."""
    lower, upper = weights * least, weights * most
    if is_drawn:
        return Bounds(lower, upper)
    margin = np.where(upper > lower * (1 + 3 * MARGIN), MARGIN, 0)
    return Bounds(lower * (1 + margin), upper * (1 - margin))


def scaled_within(weights: Floats, totals: Ints, bounds: Bounds) -> Floats:
    """Scale zones × types to the totals and the bounds in turn, even if the fit fell short."""
    for sweep in range(_SWEEPS):
        sums = weights.sum(axis=0)
        weights = weights * (sums.clip(bounds.lower, bounds.upper) / np.maximum(sums, 1e-300))
        sums = weights.sum(axis=1)
        if np.allclose(sums, totals, rtol=1e-6, atol=1e-4) or sweep == _SWEEPS - 1:
            break
        # The floor lets a type grow again where the fit left it nothing.
        weights = (weights + 1e-9) * (totals / (sums + 1e-9 * weights.shape[1]))[:, None]
    return weights


def bring_within(copies: Ints, weights: Floats, bounds: Bounds, rng: np.random.Generator) -> None:
    """Move the copies within the whole bounds, in place, with few changes and the totals kept."""
    totals, lower, upper = copies.sum(axis=1), bounds.whole.lower, bounds.whole.upper
    for type_ in np.flatnonzero(copies.sum(axis=0) > upper):
        for _ in range(int(copies[:, type_].sum() - upper[type_])):
            surplus = np.where(copies[:, type_] > 0, copies[:, type_] - weights[:, type_], -np.inf)
            copies[surplus.argmax(), type_] -= 1
    for type_ in np.flatnonzero(copies.sum(axis=0) < lower):
        for _ in range(int(lower[type_] - copies[:, type_].sum())):
            lacking = np.where(totals > 0, weights[:, type_] - copies[:, type_], -np.inf)
            copies[lacking.argmax(), type_] += 1

    used, extra = copies.sum(axis=0), copies.sum(axis=1) - totals
    while extra.any():
        is_over = extra.max() > 0  # first make room, then fill it
        zone = extra.argmax() if is_over else extra.argmin()
        may = (copies[zone] > 0) & (used > lower) if is_over else used < upper
        if not may.any():
            # Every household here is needed: move one to a zone that has room, or one to spare.
            other = np.argmax(2 * (extra < 0) + ((copies > 0) & (used > lower)).any(axis=1))
            copies[[zone, other], copies[zone].argmax()] += -1, 1
            extra[[zone, other]] += -1, 1
            continue
        change = -1 if is_over else 1
        need = change * (weights[zone] - copies[zone]) + 0.5 * rng.random(len(used))
        type_ = np.where(may, need, -np.inf).argmax()
        copies[zone, type_] += change
        used[type_] += change
        extra[zone] += change


def expected_within(copies: Ints, starts: Ints, weights: Floats, bounds: Bounds) -> Floats:
    """Share each type's copies among its households by weight, as far as their bounds allow.

    Rounding these down or up keeps within the whole bounds.
    """
    type_of = np.repeat(np.arange(len(copies)), np.diff(starts))
    of_types, whole = bounds.summed(starts), bounds.whole
    # Copies beyond a type's bounds go to the room between each household's and its whole ones.
    is_over, is_under = (copies > of_types.upper)[type_of], (copies < of_types.lower)[type_of]
    lower = np.select([is_over, is_under], [bounds.upper, whole.lower], bounds.lower)
    upper = np.select([is_over, is_under], [whole.upper, bounds.lower], bounds.upper)
    low, high = np.zeros(len(copies)), copies / np.minimum.reduceat(weights, starts[:-1])
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        shares = (middle[type_of] * weights).clip(lower, upper)
        is_short = np.bincount(type_of, shares) < copies
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return (high[type_of] * weights).clip(lower, upper)
