"""Rounding that keeps sums."""

import numpy as np

from popsyn_db.core._problem import Floats, Ints

_WHOLE = 1e-6


def round_keeping_sum(values: Floats) -> Ints:
    """Whole numbers, each next to its value, that add up to the rounded sum.

    >>> round_keeping_sum(np.array([1.4, 1.3, 1.3]))
    array([2, 1, 1])
    """
    floors = np.floor(values + _WHOLE)
    short = int(np.floor(values.sum() + 0.5) - floors.sum())
    floors[np.argsort(floors - values, kind="stable")[: max(short, 0)]] += 1
    return floors.astype(np.int64)


def round_table(table: Floats, total: int) -> Ints:
    """Round each cell, then mend the total in the cells that rounding moved furthest.

    >>> round_table(np.array([1.4, 2.3, 0.3, 0.0]), 4)
    array([2, 2, 0, 0])
    """
    rounded = np.rint(table).astype(np.int64)
    short = total - rounded.sum()
    step = np.sign(short)
    rounded[np.argsort(step * (rounded - table), kind="stable")[: abs(short)]] += step
    return rounded
