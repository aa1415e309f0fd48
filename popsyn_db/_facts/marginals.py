"""The marginals as counts, and the totals of households and persons that they imply."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from popsyn_db._facts.controls import CompiledControl
from popsyn_db._facts.zones import Level, Zones
from popsyn_db.core._arrays import Floats


def explained_gap(variances: Floats) -> Floats:
    """The largest gap that chance explains. Numbers that are further apart count other things."""
    return 3 * np.sqrt(variances)


@dataclass(frozen=True)
class Marginal:
    """A control with its numbers, geographies × cells, where NaN leaves a cell free."""

    control: CompiledControl
    level: Level
    covers_all: bool  # it counts every sample record once
    given: Floats
    leaves_out_only_empty: bool = False  # it counts each record once, but for some with no value
    stated: Floats | None = None  # each geography's total, where the table has one beside the cells
    variances: Floats | None = None  # like `given`, if it has margins of error: 0 where exact
    is_smoothed: bool = False

    @property
    def cell_variances(self) -> Floats:
        """The variances, which are all 0 if it has no margins."""
        return np.broadcast_to(0.0, self.given.shape) if self.variances is None else self.variances

    @property
    def totals(self) -> Floats:
        return self.given.sum(axis=1) if self.stated is None else self.stated

    @property
    def implies_total(self) -> bool:
        """Whether `totals` are those of all records of the kind that the control counts."""
        is_stated = self.stated is not None and not self.leaves_out_only_empty
        return bool(self.control.source) and (self.covers_all or is_stated)


def _distrust(m: Marginal) -> tuple[float, ...]:
    """Order the sources of a total. Households are always met, so their own total is first."""
    by_form, by_importance = (not m.control.is_total, not m.covers_all), -m.control.spec.importance
    return (by_importance, *by_form) if m.control.is_of_members else (*by_form, by_importance)


class ImpliedTotals:
    """Each geography's total: the sum of its parts', or else its most trusted control's.

    A parent's control of persons decides if it is more important than its parts' controls. The
    parts' totals are then scaled to it, unless `scales_parts` is false.
    """

    def __init__(self, zones: Zones, marginals: list[Marginal], scales_parts: bool = True) -> None:
        self._zones = zones
        self._sources = sorted((m for m in marginals if m.implies_total), key=_distrust)
        self._totals: dict[tuple[str, bool], Floats] = {}
        self._from_below: dict[tuple[str, bool], Floats] = {}
        finest_first = sorted(zones.levels, key=lambda level: -len(level.ids))
        for of_members in (False, True):
            for number, level in enumerate(finest_first):
                finer = finest_first[:number]
                summed = self._summed(finer, level, of_members)
                totals = summed.copy()
                for source in self._overruling(finer, level) if of_members else ():
                    totals[~np.isnan(source.totals)] = np.nan
                self._from_below[level.name, of_members] = totals
                for source in self.sources(level, of_members):
                    totals = np.where(np.isnan(totals), source.totals, totals)
                self._totals[level.name, of_members] = totals
                if of_members and scales_parts:
                    factors = np.divide(totals, summed, np.ones(len(totals)), where=summed > 0)
                    self._scale_persons(finer, level, factors)

    def _overruling(self, finer: list[Level], level: Level) -> list[Marginal]:
        """The level's sources of persons that are more important than all those inside it."""
        inside = [part for part in finer if part.parents_in(level) is not None]
        best = max(
            (m.control.spec.importance for part in inside for m in self.sources(part, True)),
            default=0,
        )
        return [m for m in self.sources(level, True) if m.control.spec.importance > best]

    def _scale_persons(self, finer: list[Level], level: Level, factors: Floats) -> None:
        for part in finer:
            if (parent := part.parents_in(level)) is not None:
                self._totals[part.name, True] = self.at(part, True) * factors[parent]

    def at(self, level: Level, of_members: bool) -> Floats:
        """For each geography, its households or their persons. NaN where nothing gives them."""
        return self._totals[level.name, of_members]

    def of(self, marginal: Marginal) -> Floats:
        """For each of its geographies, all the records of the kind that the control counts."""
        return self.at(marginal.level, marginal.control.is_of_members)

    def slack_of(self, marginal: Marginal) -> Floats:
        """For each geography, the gap between the cells' sum and the total that margins explain.

        A total of households has no part in that, as it is always met.
        """
        variances = marginal.cell_variances.sum(axis=1)
        if marginal.control.is_of_members and self._variances:
            variances = variances + np.nan_to_num(self._variances.of(marginal))
        return explained_gap(variances)

    @cached_property
    def _variances(self) -> "ImpliedTotals | None":
        """Variances add up as the counts do."""
        if all(m.variances is None for m in self._sources):
            return None
        tables = [
            replace(m, given=m.cell_variances + 0 * m.given, stated=None) for m in self._sources
        ]
        return ImpliedTotals(self._zones, tables, scales_parts=False)

    def is_from_below(self, marginal: Marginal, geography: int) -> bool:
        """Whether the geography's total is the sum of finer geographies' totals."""
        key = marginal.level.name, marginal.control.is_of_members
        return not np.isnan(self._from_below[key][geography])

    def sources(self, level: Level, of_members: bool) -> list[Marginal]:
        """The level's controls that imply a total, the most trusted first."""
        return [
            m for m in self._sources if m.level is level and m.control.is_of_members == of_members
        ]

    def _summed(self, finer: list[Level], level: Level, of_members: bool) -> Floats:
        """Each geography's total by the finest level inside it that knows all of its parts'."""
        totals = np.full(len(level.ids), np.nan)
        for part in finer:
            if (parent := part.parents_in(level)) is not None:
                known = self.at(part, of_members)
                # A zone without a number has no households, but may have any number of persons.
                known = known if of_members else np.nan_to_num(known)
                summed = np.bincount(parent, known, len(level.ids))
                totals = np.where(np.isnan(totals), summed, totals)
        return totals
