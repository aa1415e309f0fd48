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
    """A plot of one control's results against its given numbers."""

    control: Control
    ticks: list[tuple[float, float]]  # each tick's value, and its position on the axis
    met: str  # the dots, as SVG paths
    missed: str


def scatters(controls: list[Control]) -> list[Scatter]:
    plotted = [control for control in controls if control.cells]
    return [_scatter(control, _MOST_DOTS // len(plotted)) for control in plotted]


def _scatter(control: Control, room: int) -> Scatter:
    """Plot a control in about `room` dots. Close dots are drawn once, however many they are."""
    points = np.stack([control.given, control.result])[:, control.is_given]
    values = _ticks(min(points.min(), 0), max(points.max(), 1))
    scale = SIDE / (values[-1] - values[0])
    x, y = (points - values[0]) * scale
    is_missed = control.misses[control.is_given] > np.maximum(0.5, 0.05 * np.abs(points[0]))
    has_margin, is_outside = (
        one[control.is_given] for one in (control.has_margin, control.is_outside)
    )
    is_missed = np.where(has_margin, is_outside, is_missed)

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
    """Choose about five round values that span `low` to `high`."""
    least = (high - low) / 4
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
    return [step * i for i in range(math.floor(low / step), math.ceil(high / step) + 1)]


def doubling_classes(values: pd.Series) -> dict[str, int]:
    """Count the values in the classes 0, 1, 2, 3–4, 5–8 and so on, from least to greatest."""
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
    """Count the sample's records by the ratio of their copies to their expected copies."""
    names = ["unused", "under ¼", "¼ to ½", "½ to 1", "1 to 2", "2 to 4", "4 to 8", "over 8"]
    classes = pd.cut(ratios, [-1, 0, 0.25, 0.5, 1, 2, 4, 8, np.inf], labels=names)
    return dict(classes.value_counts(sort=False))
