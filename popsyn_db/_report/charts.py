"""The numbers behind the charts, which the templates draw as SVG and CSS."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from popsyn_db._report.controls import Control

SIDE = 200  # of a scatter plot, in the units of its SVG
_MOST_DOTS = 60_000  # in all plots together


@dataclass(frozen=True)
class Scatter:
    control: Control
    ticks: list[tuple[float, float]]  # the value and its place
    met: str  # the dots, as SVG paths
    missed: str


def scatters(controls: list[Control]) -> list[Scatter]:
    plotted = [control for control in controls if control.cells]
    return [_scatter(control, _MOST_DOTS // len(plotted)) for control in plotted]


def _scatter(control: Control, room: int) -> Scatter:
    """Dots that fall on one spot are drawn once, so a million cells cost no more than a few."""
    points = np.stack([control.given, control.result])[:, control.is_given]
    values = _ticks(min(points.min(), 0), max(points.max(), 1))
    scale = SIDE / (values[-1] - values[0])
    x, y = (points - values[0]) * scale
    is_missed = control.misses[control.is_given] > np.maximum(0.5, 0.05 * np.abs(points[0]))

    def path(chosen: np.ndarray) -> str:
        across, down = x[chosen], SIDE - y[chosen]
        spot = 1
        while True:
            _, first = np.unique(across // spot * 2 * SIDE + down // spot, return_index=True)
            if len(first) <= max(room // 2, 50):
                return "".join(f"M{across[i]:.1f} {down[i]:.1f}h0" for i in first)
            spot *= 2

    ticks = [(value, round((value - values[0]) * scale, 1)) for value in values]
    return Scatter(control, ticks, path(~is_missed), path(is_missed))


def _ticks(low: float, high: float) -> list[float]:
    least = (high - low) / 4
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
    return [step * i for i in range(math.floor(low / step), math.ceil(high / step) + 1)]


def doubling_classes(values: pd.Series) -> dict[str, int]:
    """How many whole numbers are 0, 1, 2, 3–4, 5–8 and so on, from the least to the greatest."""
    tops = [-1, 0, 1]
    while tops[-1] < values.max():
        tops.append(2 * tops[-1])
    return {
        f"{low + 1:,}–{top:,}" if top > low + 1 else f"{top}": int(
            values.between(low + 1, top).sum()
        )
        for low, top in pairwise(tops)
        if top >= values.min()
    }


def ratio_classes(ratios: pd.Series) -> dict[str, int]:
    names = ["unused", "under ¼", "¼ to ½", "½ to 1", "1 to 2", "2 to 4", "4 to 8", "over 8"]
    classes = pd.cut(ratios, [-1, 0, 0.25, 0.5, 1, 2, 4, 8, np.inf], labels=names)
    return dict(classes.value_counts(sort=False))
