"""A point for each household: its building's, or else a random one inside its zone.

A random point depends on the random seed, the zone's id and polygon, and the household's rank
within the zone. So it is the same in every format, and households added later move nobody.
"""

import logging
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from popsyn_db._common.errors import InputError
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._common.wording import counted
from popsyn_db._export.boundaries import Boundaries
from popsyn_db._export.placed import with_points
from popsyn_db._store.queries import Connection, execute, scalar
from popsyn_db._store.status import Version

logger = logging.getLogger("popsyn")

_DRAWS_PER_POINT = 3
_ZONES_KEPT = 4096  # whose triangles are kept from one batch of rows to the next


class Points:
    """The households' points. With `for_all`, a household that can get none is an error."""

    def __init__(
        self, conn: Connection, version: Version, boundaries: Boundaries, *, for_all: bool
    ) -> None:
        self.crs, self._boundaries = boundaries.crs, boundaries
        self._placed = with_points(version)
        self._seed = scalar(conn, "export.first_seed", version=version.id)
        # Runs of consecutive household ids in one zone, each with the number of the zone's earlier
        # households. Where ids were given elsewhere, each household may be a run of its own.
        spans = execute(conn, "export.spans", households=version.view("households")).fetchall()
        self._zones = sorted({span.zone for span in spans})
        positions = {zone: position for position, zone in enumerate(self._zones)}
        self._span_zones = np.array([positions[span.zone] for span in spans], np.int64)
        self._firsts = np.array([span.first for span in spans], np.int64)
        self._befores = np.array([span.before for span in spans], np.int64)
        self._triangles = lru_cache(_ZONES_KEPT)(lambda zone: _triangles(boundaries.shape(zone)))
        self._report_lacking(for_all)

    def _report_lacking(self, is_error: bool) -> None:
        """Report the zones that have no polygon, and households that need a random point."""
        zones, whom, mend = self._zones, "households", "add them and run it again"
        if self._placed:
            ids = self._placed.household_ids
            spans = self._spans(ids[np.isnan(self._placed.points_of(ids)[:, 0])])
            zones = [zones[position] for position in np.unique(self._span_zones[spans])]
            whom = "households that are in no building with coordinates"
            mend = "give the buildings room and coordinates for all, or add boundaries to the run"
        if lacking := [zone for zone in zones if zone not in self._boundaries]:
            fault = (
                f"The boundaries have no polygon for {counted(len(lacking), 'zone')} with "
                f"{whom}, such as {', '.join(map(repr, lacking[:3]))}."
            )
            if is_error:
                raise InputError(f"{fault} Every home needs a point: {mend}.")
            logger.warning("%s Those households get no point.", fault)

    def of(self, households: Sequence[int] | np.ndarray) -> np.ndarray:
        """Place the households: a row of x and y for each id, or NaN if it can get no point."""
        ids = np.asarray(households, np.int64)
        if not self._placed:
            return self._random(ids)
        coordinates = self._placed.points_of(ids)
        is_known = ~np.isnan(coordinates[:, 0])
        coordinates[is_known] = self._boundaries.moved_from_buildings(coordinates[is_known])
        coordinates[~is_known] = self._random(ids[~is_known])
        return coordinates

    def _spans(self, ids: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._firsts, ids, side="right") - 1

    def _random(self, ids: np.ndarray) -> np.ndarray:
        coordinates, spans = np.full((len(ids), 2), np.nan), self._spans(ids)
        zones, ranks = self._span_zones[spans], ids - self._firsts[spans] + self._befores[spans]
        order = np.argsort(zones, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(zones[order])) + 1):
            if len(rows) and (zone := self._zones[zones[rows[0]]]) in self._boundaries:
                inside = _inside(self._triangles(zone), self._draws(zone, ranks[rows]))
                coordinates[rows] = self._boundaries.moved(zone, inside)
        return coordinates

    def _draws(self, zone: str, ranks: np.ndarray) -> np.ndarray:
        """Draw the random numbers of the households at these ranks, skipping to the first."""
        stream = np.random.PCG64(int(fingerprint(self._seed, "points", zone), 16))
        low, high = int(ranks.min()), int(ranks.max())
        stream.advance(low * _DRAWS_PER_POINT)
        return np.random.Generator(stream).random((high - low + 1, _DRAWS_PER_POINT))[ranks - low]


def _triangles(shape: Any) -> np.ndarray:
    """Cut a polygon into triangles. Returns each one's corners, the first of them twice."""
    import shapely

    triangles = shapely.constrained_delaunay_triangles(shape)
    return np.asarray(shapely.get_coordinates(triangles).reshape(-1, 4, 2))


def _inside(corners: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Turn three random numbers into a uniform point: one picks a triangle, two a spot in it.

    By way of triangles, slivers and far-flung islands cost no more than a square.
    """
    origin = corners[:, 0]
    u, v = corners[:, 1] - origin, corners[:, 2] - origin
    areas = np.cumsum(abs(u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]))
    chosen = np.searchsorted(areas, draws[:, 0] * areas[-1])
    steps = draws[:, 1:]
    steps = np.where(steps.sum(axis=1, keepdims=True) > 1, 1 - steps, steps)
    return np.asarray(origin[chosen] + steps[:, :1] * u[chosen] + steps[:, 1:] * v[chosen])
