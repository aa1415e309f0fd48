"""What planning proposes for one part of the population, for the checks to review."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from popsyn_db._facts.marginals import ImpliedTotals, Marginal
from popsyn_db._facts.region import Part, Region
from popsyn_db._facts.types import RecordBounds, Types
from popsyn_db._facts.zones import Level, Zones
from popsyn_db.core._arrays import Bools, Floats, Totals

MAX_HOUSEHOLDS = 2**31 - 1  # in a run, since their ids are integers
# Sums of decimal marginals differ from their total by this much through rounding alone.
SAME_TOTAL = 1e-6


@dataclass(frozen=True)
class Room:
    """The room that a control's targets leave for the sample records in none of its cells."""

    # "unknown": those records have an empty value. "rounding": the gap was never meant for them.
    reason: Literal["unknown", "rounding"]
    share: float  # of the sample's weight
    cell_sums: Floats  # for each geography, what the control's cells add up to


@dataclass(frozen=True)
class Targets:
    """The marginals, made to agree with each other.

    Attributes:
        implied: The totals that the marginals imply, at every level.
        exact_totals: The households in each zone, before any rounding.
        totals: The same as they are fitted: whole numbers if households are drawn.
        unscaled: For each of `marginals`, its given numbers after any smoothing.
        cells: The same after scaling.
        room: By name, the controls whose left-out records keep their share.
    """

    zones: Zones
    marginals: list[Marginal]
    implied: ImpliedTotals
    exact_totals: Floats
    totals: Totals
    unscaled: list[Floats]
    cells: list[Floats]
    room: dict[str, Room]

    def __iter__(self) -> Iterator[tuple[Marginal, Floats]]:
        """Each marginal with its targets."""
        return zip(self.marginals, self.cells, strict=True)

    @cached_property
    def area_totals(self) -> Floats:
        return np.bincount(self.zones.areas.of_zone, self.totals).astype(np.float64)

    def households_by_area(self, level: Level) -> sparse.csr_array:
        """Geographies × areas: the households that each geography has in each area."""
        return self._by_area[level.name]

    @cached_property
    def _by_area(self) -> dict[str, sparse.csr_array]:
        areas = self.zones.areas
        return {
            level.name: sparse.csr_array(
                (self.totals, (level.of_zone, areas.of_zone)), (len(level.ids), len(areas.ids))
            )
            for level in self.zones.levels
        }

    def unreachable(self, types: Types, weights: sparse.csr_array) -> list[Bools]:
        """For each control, geographies × cells: whether a target has no type that adds to it.

        `weights` is areas × types, and is above 0 where an area has the type.
        """
        offered = (weights @ abs(types.counts)).toarray()
        return [
            (np.abs(np.nan_to_num(cells)) > 0)
            & (self.households_by_area(marginal.level) @ offered[:, marginal.control.span] == 0)
            for marginal, cells in self
        ]


@dataclass(frozen=True)
class AreaTypes:
    """The types that each area draws from: the zones' areas × types, of starting weights."""

    own: sparse.csr_array
    borrowed: sparse.csr_array


@dataclass(frozen=True)
class Draft:
    """A part with the targets that it would be fitted to, and the types that it would draw."""

    part: Part
    targets: Targets
    area_types: AreaTypes

    @property
    def region(self) -> Region:
        return self.part.region

    @property
    def bounds(self) -> dict[str, RecordBounds]:
        """The bounds in each area that has households, by the sample's name for the area."""
        totals = dict(zip(self.part.areas, self.targets.area_totals, strict=True))
        return {area: own for area, own in (self.part.bounds or {}).items() if totals.get(area)}

    @property
    def table_is_kept(self) -> Bools:
        """For each area, whether its cross-table adds up to its zones' totals, and so can hold."""
        return abs(self.area_types.own.sum(axis=1) - self.targets.area_totals) < 0.5
