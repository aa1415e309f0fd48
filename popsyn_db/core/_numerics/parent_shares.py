"""Handing each unit its share of the parents that span several units.

The coarse levels are fitted first. Each unit is cut into *pieces*, the largest groups of zones
that lie in one geography of every spanning parent, and a piece stands in for its zones with the
sums of their targets. What the fit gives a unit's pieces becomes the unit's own target.

A piece can mix its zones' categories in ways that no one zone can, so a unit may be unable to
meet its share. That is likeliest in a small region, which is therefore fitted zone by zone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from popsyn_db.core._arrays import Floats, Ints
from popsyn_db.core._numerics.entropy.fit import fit_entropy
from popsyn_db.core._numerics.offsets import without_offsets
from popsyn_db.core._numerics.rounding import round_keeping_sum
from popsyn_db.core._problem import Control, Problem

# A fit this near a parent's target has met it; further off, the target gave way in a conflict.
_MET = 0.05
_SMALL_REGION = 200_000  # zones × types


@dataclass(frozen=True)
class Share:
    """A unit's part of a control's cells.

    Attributes:
        geography: None for the sums over all the unit's zones, of a control at their level.
        targets: For the weights.
        whole: For the draw. None if there is none, or if `targets` are whole already.
    """

    control: int
    geography: int | None
    unit: int
    targets: Floats
    whole: Floats | None = None


def share_parents(areas: Sequence[Problem], units: Sequence[Ints]) -> Iterator[Share]:
    """Share out each spanning parent's targets among its units, by the entropy fit.

    `units` has each zone's unit for each area's problem. A unit lies in one area.
    """
    is_small = sum(len(area.totals) * len(area.prior) for area in areas) <= _SMALL_REGION
    if (cut := Pieces.of(areas, units, by_zone=is_small)) is None:
        return
    yield from cut.shares(_fitted(areas, cut), are_rounded=areas[0].is_drawn)


def _fitted(areas: Sequence[Problem], cut: "Pieces") -> Floats:
    """Fit all areas' pieces together. Returns what their weights add up to, as pieces × cells."""
    pieces_of = [np.flatnonzero(cut.area == number) for number in range(len(areas))]
    every_type = sparse.vstack([area.type_profiles for area in areas], format="csr")
    region = without_offsets(replace(cut.problem, type_profiles=every_type))
    coarse = [
        replace(
            area,
            profiles=region.profiles,
            totals=region.totals[own],
            controls=tuple(control.of_zones(own) for control in region.controls),
        )
        for area, own in zip(areas, pieces_of, strict=True)
    ]
    fitted = np.empty((len(region.totals), region.profiles.shape[1]))
    for area, own, fit in zip(areas, pieces_of, fit_entropy(coarse), strict=True):
        # Meet the totals to the last digit: in a sum of years, any miss counts 2,000-fold.
        to_totals = region.totals[own] / fit.weights.sum(axis=1).clip(1e-300)
        fitted[own] = fit.weights @ area.counts * to_totals[:, None]
    return fitted


@dataclass(frozen=True)
class Pieces:
    """A region cut into pieces.

    Attributes:
        problem: With the pieces of all areas for zones, and the first area's types.
        area: For each piece, the index of its area.
    """

    problem: Problem
    area: Ints
    _a_zone: Ints
    _unit: Ints
    _controls: tuple[Control, ...]

    @classmethod
    def of(
        cls, areas: Sequence[Problem], units: Sequence[Ints], *, by_zone: bool = False
    ) -> "Pieces | None":
        """Cut the region, or return None if no parent spans several units.

        `by_zone` makes each zone a piece.
        """
        unit, region = np.concatenate(units), join_areas(areas)
        controls = region.controls
        geographies = [c.geography for c in controls if c.geography is not None]
        if not any(_spans(geography, unit).any() for geography in geographies):
            return None
        piece = np.arange(len(unit)) if by_zone else _pieces(unit, geographies)
        a_zone = np.unique(piece, return_index=True)[1]
        area = np.repeat(np.arange(len(areas)), [len(one) for one in units])[a_zone]
        return cls(merge_zones(region, piece), area, a_zone, unit, controls)

    def shares(self, fitted: Floats, *, are_rounded: bool) -> Iterator[Share]:
        """Add up `fitted`, which is pieces × cells, by spanning parent and unit."""
        for number, control in enumerate(self._controls):
            if control.geography is None:
                continue
            for geography in np.flatnonzero(_spans(control.geography, self._unit)).tolist():
                inside = np.flatnonzero(control.geography[self._a_zone] == geography)
                holders, holder = np.unique(self._unit[self._a_zone[inside]], return_inverse=True)
                shares = np.zeros((len(holders), control.targets.shape[1]))
                np.add.at(shares, holder, fitted[inside, control.cells])
                target = control.targets[geography]
                whole = _whole(shares, target) if are_rounded and not control.is_sum else None
                for row, one in enumerate(holders.tolist()):
                    own = np.where(np.isnan(target), np.nan, shares[row])
                    drawn = None if whole is None else np.where(np.isnan(own), np.nan, whole[row])
                    yield Share(number, geography, one, own, drawn)


def merge_zones(problem: Problem, piece: Ints) -> Problem:
    """Make a problem whose zones are pieces. `piece` has each zone's.

    Each geography must lie in one piece, or else consist of whole pieces.
    """
    a_zone = np.unique(piece, return_index=True)[1]
    return replace(
        problem,
        totals=np.bincount(piece, problem.totals).astype(problem.totals.dtype),
        controls=tuple(_for_pieces(control, piece, a_zone) for control in problem.controls),
    )


def join_areas(areas: Sequence[Problem]) -> Problem:
    """Make a problem with the zones of all the areas, and the first area's types."""
    controls = []
    for alike in zip(*(area.controls for area in areas), strict=True):
        if alike[0].geography is None:
            targets = np.concatenate([c.targets for c in alike])
            variances = [c.variances for c in alike if c.variances is not None]
            joined = np.concatenate(variances) if variances else None
            controls.append(replace(alike[0], targets=targets, variances=joined))
        else:
            controls.append(
                replace(alike[0], geography=np.concatenate([c.geography for c in alike]))
            )
    totals = np.concatenate([area.totals for area in areas])
    return replace(areas[0], totals=totals, controls=tuple(controls))


def _spans(geography: Ints, group: Ints) -> np.ndarray:
    """For each geography, whether its zones are in more than one group."""
    one = np.zeros(geography.max() + 1, np.int64)
    one[geography] = group
    return np.bincount(geography, one[geography] != group) > 0


def _pieces(unit: Ints, geographies: list[Ints]) -> Ints:
    """Each zone's piece. Where levels do not nest, cutting by one can make another span."""
    piece, count = unit, 0
    while count != (count := len(np.unique(piece))):
        for geography in geographies:
            cut = np.where(_spans(geography, piece)[geography], geography + 1, 0)
            piece = np.unique(piece * (cut.max() + 1) + cut, return_inverse=True)[1]
    return piece


def _for_pieces(control: Control, piece: Ints, a_zone: Ints) -> Control:
    """The control with the geographies that lie inside one piece added up."""
    geography = np.arange(len(piece)) if control.geography is None else control.geography
    is_kept = _spans(geography, piece)[geography]
    rows, row = np.unique(np.where(is_kept, -1 - geography, piece), return_inverse=True)
    listed, first_zone = np.unique(geography, return_index=True)

    def added(table: Floats) -> Floats:
        sums = np.zeros((len(rows), table.shape[1]))
        np.add.at(sums, row[first_zone], table[listed])
        return sums

    return replace(
        control,
        targets=added(control.targets),
        geography=row[a_zone] if is_kept.any() else None,
        whole=None,
        variances=None if control.variances is None else added(control.variances),
    )


def _whole(shares: Floats, target: Floats) -> Floats:
    """Units × cells, rounded so that each cell keeps its sum and each unit its total.

    Units go from the smallest to the largest, each taking on what the others left over.
    """
    fitted = shares.sum(axis=0)
    owed = round_keeping_sum(np.where(abs(fitted - target) < _MET, target, fitted)) - fitted
    totals, whole = round_keeping_sum(shares.sum(axis=1)), np.zeros(shares.shape)
    for unit in np.argsort(totals, kind="stable"):
        wanted = shares[unit] + owed
        row, is_possible = np.floor(shares[unit] + 1e-3), shares[unit] > 1e-3
        for _ in range(totals[unit] - int(row.sum())):
            row[np.argmax(np.where(is_possible, wanted - row, -np.inf))] += 1
        whole[unit], owed = row, wanted - row
    # Rounding up alone may not have settled every cell: the unit with most of it does.
    for cell in np.flatnonzero(owed.round()):
        whole[whole[:, cell].argmax(), cell] += owed[cell].round()
    return whole.clip(0)
