"""A control or validation table, and the measures of how well it is met."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popsyn_db._facts.misses import NOTHING, rate

Floats = NDArray[np.float64]
NUMBERS = ("given", "target", "weighted", "result", "margin")  # of a cell, as `Control` has them


@dataclass(frozen=True)
class Control:
    """A control's numbers. Each array is geographies × categories, with NaN for a free cell."""

    name: str
    level: str
    of: str
    is_sum: bool
    geographies: pd.Index
    categories: pd.Index
    given: Floats  # as in the marginals
    target: Floats  # after scaling
    weighted: Floats  # what the fitted weights add up to
    result: Floats  # what the population adds up to
    margin: Floats  # of error, at 90%; NaN for none

    @classmethod
    def of_rows(
        cls,
        name: str,
        level: str,
        of: str,
        is_sum: bool,
        geographies: pd.Index,
        categories: pd.Index,
        rows: pd.DataFrame,
    ) -> Self:
        """Build a control from its rows of the view `fit` or `validation`."""

        def positions(labels: pd.Index, column: pd.Series) -> Any:
            return labels.get_indexer(column.cat.categories)[column.cat.codes]

        at = positions(geographies, rows["geography"]), positions(categories, rows["category"])
        arrays = np.full((len(NUMBERS), len(geographies), len(categories)), np.nan)
        for array, column in zip(arrays, NUMBERS, strict=True):
            if column in rows:
                array[at] = rows[column]
        return cls(name, level, of, is_sum, geographies, categories, *arrays)

    @cached_property
    def is_given(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.given)

    @cached_property
    def misses(self) -> Floats:
        return np.nan_to_num(np.abs(self.result - self.given))

    @cached_property
    def has_margin(self) -> NDArray[np.bool_]:
        return self.margin > 0

    @cached_property
    def is_outside(self) -> NDArray[np.bool_]:
        """For each cell, whether it has a margin, and is missed by more than that and rounding."""
        is_rounded = (self.result % 1 == 0) & (self.misses < 1)
        return (
            self.has_margin
            & (self.misses > np.fmax(self.margin, NOTHING) * (1 + 1e-9))
            & ~is_rounded
        )

    @property
    def cells(self) -> int:
        return int(self.is_given.sum())

    @property
    def cells_met(self) -> int:
        """The cells within a half of their given number: whole records may come no nearer."""
        return int((self.is_given & (self.misses <= 0.5)).sum())

    @property
    def error(self) -> float:
        return float(self.misses.sum())

    @property
    def size(self) -> float:
        return float(np.nansum(np.abs(self.given)))

    @property
    def rate(self) -> float:
        return rate(self.error, self.size)

    @property
    def srmse(self) -> float | None:
        """The standardised root mean square error: the RMSE over the mean given number."""
        return math.sqrt((self.misses**2).sum() * self.cells) / self.size if self.size else None

    @property
    def stages(self) -> list[float]:
        """How far the scaling, the fit and the draw each moved the cells."""
        steps = np.diff([self.given, self.target, self.weighted, self.result], axis=0)
        return list(np.nansum(np.abs(steps) * self.is_given, axis=(1, 2)))

    def by_category(self) -> list[dict[str, Any]]:
        """Sum each category over the geographies that have a given number for it."""
        sums = zip(
            self.categories,
            np.nansum(self.given, axis=0),
            np.nansum(self.result * self.is_given, axis=0),
            self.misses.sum(axis=0),
            np.count_nonzero(self.is_given, axis=0),
            strict=True,
        )
        return [
            {"name": name, "given": given, "result": result, "error": error}
            | {"rate": rate(error, abs(given))}
            for name, given, result, error, numbers in sums
            if numbers
        ]


def errors_at(level: str, controls: list[Control]) -> pd.DataFrame:
    """Work out each geography's `error`, the `size` of its marginals, and their ratio `rate`.

    Where every number is given as 0, the rate is infinite if there is an error, and else NaN.
    """
    total = pd.DataFrame(columns=["error", "size"], dtype=float)
    for control in controls:
        if control.level == level and control.cells:
            size = np.nansum(abs(control.given), axis=1)
            sums = {"error": control.misses.sum(axis=1), "size": size}
            total = total.add(pd.DataFrame(sums, control.geographies), fill_value=0)
    error = total["error"].where(total["error"] >= NOTHING, 0)
    return total.assign(error=error, rate=error / total["size"])


def share_outside_at(level: str, controls: list[Control]) -> pd.Series:
    """For each geography that has margins of error, the share of its cells outside them."""
    total = pd.DataFrame(columns=["outside", "cells"], dtype=float)
    for control in controls:
        if control.level == level and control.has_margin.any():
            sums = {
                "outside": control.is_outside.sum(axis=1),
                "cells": control.has_margin.sum(axis=1),
            }
            total = total.add(pd.DataFrame(sums, control.geographies), fill_value=0)
    return total["outside"] / total["cells"]
