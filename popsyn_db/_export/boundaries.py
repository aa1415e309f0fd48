"""The zones' polygons, and the coordinate system that an export gives them in."""

import logging
from importlib.util import find_spec
from typing import Any

import numpy as np

from popsyn_db._common.errors import InputError
from popsyn_db._export.placed import with_points
from popsyn_db._store.queries import Connection, execute
from popsyn_db._store.status import Version

logger = logging.getLogger("popsyn")

_LONGITUDE_LATITUDE = "EPSG:4326"


class Boundaries:
    """A version's polygons, and their conversion to the export's coordinate system.

    `wanted` is the user's --crs, and `metres` demands a system in metres. `asker` is the flag that
    needs the polygons, for messages. The attribute `crs` is the export's system, or None if
    unknown. A version whose households are in buildings with coordinates needs no polygons.
    """

    def __init__(
        self, conn: Connection, version: Version, wanted: str | None, *, asker: str, metres: bool
    ) -> None:
        require_geo(asker)
        rows = execute(conn, "export.boundaries", boundaries=version.view("boundaries"))
        self._rows = {row.zone: row for row in rows}
        self._buildings = placed.buildings if (placed := with_points(version)) else None
        if not self._rows and not self._buildings:
            raise InputError(
                f"{asker} needs the zones' polygons, and {version} has none. Add "
                'boundaries = { file = "...", id = "..." } under [zones] and run the project again.'
            )
        # A step that repopulates may bring boundaries in a system of its own, and so may buildings.
        declared = [row.crs for row in self._rows.values()]
        declared += [self._buildings.crs] if self._buildings else []
        sources = [*dict.fromkeys(filter(None, declared))]
        self._stored = stored = sources[0] if sources else None
        if self._buildings and not self._rows and stored is None and (metres or wanted):
            raise InputError(
                f"{self._buildings.label} declares no coordinate system. Name it in buildings.crs, "
                'as "EPSG:4326" for longitude and latitude.'
            )
        self.crs = checked_crs(wanted, metres=metres) if wanted is not None else stored
        if metres and wanted is None:
            self.crs = self._in_metres(stored)
        self._transformers = {
            source: transformer(source, self.crs) for source in sources if source != self.crs
        }
        subject = "boundaries" if self._rows else "buildings"
        logger.info("%s", _described(self.crs, subject, is_assumed=stored is None))

    def __contains__(self, zone: str) -> bool:
        return zone in self._rows

    def shape(self, zone: str) -> Any:
        """Get a zone's polygon, in the coordinate system that it was stored in."""
        import shapely

        return shapely.from_wkb(self._rows[zone].wkb)

    def moved(self, zone: str, coordinates: np.ndarray) -> np.ndarray:
        """Convert rows of x and y from the zone's stored coordinate system to the export's."""
        return self._converted(coordinates, self._rows[zone].crs, f"Zone {zone!r}", "boundaries")

    def moved_from_buildings(self, coordinates: np.ndarray) -> np.ndarray:
        """Convert rows of x and y from the buildings' coordinate system to the export's."""
        assert self._buildings is not None
        return self._converted(coordinates, self._buildings.crs, "A building", "buildings")

    def _converted(
        self, coordinates: np.ndarray, source: str | None, subject: str, file: str
    ) -> np.ndarray:
        if converter := self._transformers.get(source or self._stored or ""):
            coordinates = np.column_stack(converter.transform(*coordinates.T.tolist()))
        if not np.isfinite(coordinates).all():
            raise InputError(
                f"{subject} has no place in {self.crs}. Choose another --crs, or mend the "
                f"coordinate system that the file of {file} declares."
            )
        return coordinates

    def _in_metres(self, stored: str | None) -> str:
        """Choose a system in metres: the stored one if it will do, else the middle's UTM zone."""
        import pyproj

        if stored is None:
            raise InputError(
                "The boundaries declare no coordinate system. If they are in metres, name theirs "
                "with --crs. Else save them with one (a shapefile's .prj) and run it again."
            )
        crs = pyproj.CRS(stored)
        # Web Mercator's metres are a third too short at 48° of latitude.
        if _is_in_metres(crs) and "Pseudo Mercator" not in crs.to_wkt():
            return stored
        middle = self._middle(stored)
        longitude, latitude = transformer(stored, _LONGITUDE_LATITUDE).transform(*middle)
        if not abs(latitude) <= 90:
            raise InputError(
                f"The boundaries declare {crs.name}, but have coordinates such as {middle}. "
                "Save them with their true coordinate system and run the project again."
            )
        return f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6)}"

    def _middle(self, stored: str) -> tuple[float, float]:
        """Find a point amid the zones that are in this system or, without such, the buildings."""
        if zones := [zone for zone, row in self._rows.items() if (row.crs or stored) == stored]:
            centres = [self.shape(zone).centroid for zone in zones[:: len(zones) // 100 + 1]]
            return sorted((centre.x, centre.y) for centre in centres)[len(centres) // 2]
        assert self._buildings is not None and self._buildings.points is not None
        x, y = np.nanmedian(self._buildings.points, axis=0).tolist()
        return x, y


def require_geo(asker: str) -> None:
    if lacking := [name for name in ("pyogrio", "pyproj", "shapely") if not find_spec(name)]:
        raise InputError(
            f"{asker} needs {' and '.join(lacking)}. Install popsyn's extra `geo`, as with "
            '`pip install ".[geo]"` in its source folder.'
        )


def checked_crs(wanted: str, *, metres: bool, key: str = "--crs") -> str:
    """Check a system that the user named. Returns its code, or its WKT if it has no code."""
    import pyproj

    try:
        crs = pyproj.CRS(wanted)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f"{key}: {wanted!r} is no map's coordinate system. Write it as EPSG:26918."
        )
    if metres and not _is_in_metres(crs):
        raise InputError(
            f"--crs: {crs.name} is not in metres, which MATSim needs. Choose one that is, or leave "
            "--crs out."
        )
    code = crs.to_authority(min_confidence=100)
    return ":".join(code) if code else crs.to_wkt()


def _is_in_metres(crs: Any) -> bool:
    return bool(crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1)


def transformer(source: str, target: str | None) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"The boundaries' coordinates cannot be converted to {target}. Choose another --crs, "
            "or save the boundaries in a standard coordinate system and run the project again."
        ) from None


def _described(crs: str | None, subject: str, is_assumed: bool) -> str:
    import pyproj

    if crs is None:
        return f"Coordinates are as in the {subject}, which declare no coordinate system."
    name = pyproj.CRS(crs).name + ("" if "[" in crs else f" ({crs})")
    if is_assumed:
        return f"The boundaries declare no coordinate system, so they are taken to be in {name}."
    return f"Coordinates are in {name}."
