"""Laying the buildings over the zones' boundaries: to find their zones, or to check them."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import MAX_EXAMPLES, Finding
from popsyn_db._common.wording import counted
from popsyn_db._export.boundaries import checked_crs, require_geo, transformer
from popsyn_db._facts.buildings import NO_ZONE, Buildings
from popsyn_db._store.queries import Connection, execute
from popsyn_db._store.status import Version

logger = logging.getLogger("popsyn")

_MEND = "Name their coordinate system in buildings.crs, and check that x is east or longitude."


def located(conn: Connection, version: Version, buildings: Buildings) -> Buildings:
    """Settle the buildings' coordinate system, and their zones if no column gives those."""
    if buildings.points is None:
        logger.warning(
            "%s has no coordinates, so a household's point is anywhere in its zone. To use its "
            "building's, name the columns in buildings.x and buildings.y.",
            buildings.label,
        )
        return buildings
    if np.isnan(buildings.points).all():
        raise InputError(
            f"No building of {buildings.label} has coordinates. Check buildings.x and buildings.y, "
            "or export the file again with them."
        )
    require_geo("--buildings with coordinates")
    rows = execute(conn, "export.boundaries", boundaries=version.view("boundaries")).fetchall()
    if not rows and buildings.zones is None:
        raise InputError(
            f"Nothing says which zones the buildings of {buildings.label} are in. Name that column "
            "in buildings.zone, or add boundaries under [zones] and run the project again."
        )
    stored = next((row.crs for row in rows if row.crs), None)
    own = buildings.crs and checked_crs(buildings.crs, metres=False, key="buildings.crs")
    buildings = replace(buildings, crs=own or stored)
    _refuse_impossible_degrees(buildings)
    polygons = _polygons(rows, stored, buildings)
    if buildings.zones is None:
        return replace(buildings, zones=_zones(buildings, polygons))
    _check_zones(buildings, polygons)
    return buildings


def _refuse_impossible_degrees(buildings: Buildings) -> None:
    import pyproj

    assert buildings.points is not None
    beyond = np.flatnonzero((abs(buildings.points) > (360, 90)).any(axis=1))
    if len(beyond) and buildings.crs and pyproj.CRS(buildings.crs).is_geographic:
        raise InputError(
            f"{buildings.label} is taken to be in longitude and latitude, but has "
            f"{_shown(buildings, beyond[0])}. {_MEND}"
        )


def _polygons(rows: list[Any], stored: str | None, buildings: Buildings) -> NDArray[Any]:
    """Get each zone's polygon, or None, in the buildings' coordinate system."""
    import shapely

    polygons = np.full(len(buildings.zone_ids), None)
    positions = {zone: position for position, zone in enumerate(buildings.zone_ids)}
    for crs in {row.crs for row in rows}:
        own = [row for row in rows if row.crs == crs and row.zone in positions]
        shapes = shapely.from_wkb([row.wkb for row in own])
        if (source := crs or stored) and source != buildings.crs:
            move = transformer(source, buildings.crs).transform
            shapes = shapely.transform(shapes, move, interleaved=False)
        if not np.isfinite(shapely.get_coordinates(shapes)).all():
            raise InputError(f"The zones lie outside the system of {buildings.label}. {_MEND}")
        polygons[[positions[row.zone] for row in own]] = shapes
    shapely.prepare(polygons)
    return polygons


def _zones(buildings: Buildings, polygons: NDArray[Any]) -> NDArray[Any]:
    """Find each building's zone. On a border, it is the zone whose id sorts first."""
    import shapely

    assert buildings.points is not None
    known = np.flatnonzero(~np.isnan(buildings.points[:, 0]))
    tree = shapely.STRtree(shapely.points(buildings.points[known]))
    zone, building = tree.query(polygons, predicate="intersects")
    if not len(zone):
        raise _elsewhere(buildings, polygons, known)
    zones = np.full(len(buildings.points), len(polygons))
    np.minimum.at(zones, known[building], zone)
    zones[outside := np.flatnonzero(zones == len(polygons))] = NO_ZONE
    _warn(buildings, outside, "left out {} in no zone's polygon.")
    return zones


def _check_zones(buildings: Buildings, polygons: NDArray[Any]) -> None:
    """Warn of buildings whose coordinates are lacking, or disagree with their zones."""
    import shapely

    zones, points = buildings.zones, buildings.points
    assert zones is not None and points is not None
    is_used, is_known = zones != NO_ZONE, ~np.isnan(points[:, 0])
    _warn(buildings, np.flatnonzero(is_used & ~is_known), "no coordinates are given for {}.")
    tested = np.flatnonzero(is_used & is_known & shapely.is_geometry(polygons)[zones])
    if not len(tested):
        return
    in_region = shapely.intersects_xy(shapely.box(*shapely.total_bounds(polygons)), points[tested])
    if in_region.mean() < 0.5:
        raise _elsewhere(buildings, polygons, tested[~in_region])
    outside = tested[~shapely.intersects_xy(polygons[zones[tested]], points[tested])]
    _warn(buildings, outside, "the zone's polygon does not hold {}. Their zones were kept.")


def _elsewhere(buildings: Buildings, polygons: NDArray[Any], outside: NDArray[Any]) -> InputError:
    import shapely

    west, south, east, north = shapely.total_bounds(polygons)
    return InputError(
        f"The buildings of {buildings.label} are not in the zones: it has "
        f"{_shown(buildings, outside[0])}, and the zones reach from {west:.8g}, {south:.8g} to "
        f"{east:.8g}, {north:.8g}. {_MEND}"
    )


def _warn(buildings: Buildings, chosen: NDArray[Any], problem: str) -> None:
    if len(chosen):
        message = f"{buildings.label}: {problem.format(counted(len(chosen), 'building'))}"
        examples = tuple(_shown(buildings, one) for one in chosen[:MAX_EXAMPLES])
        logger.warning("%s", Finding("warning", "buildings", message, len(chosen), examples))


def _shown(buildings: Buildings, position: Any) -> str:
    assert buildings.points is not None
    x, y = buildings.points[position]
    where = "without coordinates" if np.isnan(x) else f"at {x:.8g}, {y:.8g}"
    return f"{buildings.ids[int(position)].as_py()!r} {where}"
