"""Writing GIS layers: the zones' results on their polygons, and households on their points."""

import logging
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any

from psycopg import sql

from popsyn_db._common.columns import sql_name
from popsyn_db._common.csv_text import csv_line
from popsyn_db._common.errors import InputError
from popsyn_db._export.boundaries import Boundaries
from popsyn_db._export.placed import BUILDING_ID
from popsyn_db._export.points import Points
from popsyn_db._export.spreadsheet import FormulaGuard
from popsyn_db._export.tables import Field, Table, batches, schema_of, whole_view
from popsyn_db._store.queries import Connection, execute, query, scalar
from popsyn_db._store.status import Version

logger = logging.getLogger("popsyn")

_MAX_FIELDS = {"gpkg": 1998, "shapefile": 255}
# The limit of dBase's format and of ArcGIS, though GDAL would write a longer record.
_MAX_RECORD_BYTES = 4000
_MAX_TEXT_BYTES, _NUMBER_BYTES = 254, 24  # the widest fields that GDAL makes
_DECIMALS = 6  # of a control cell in a shapefile
_GEOMETRY, _GIVEN = "geom", "_given"
_IDS = ("household_id", "zone", "sample_id", "group_quarters", BUILDING_ID)
_SHORT_NAMES = {"household_id": "hh_id", "group_quarters": "gq", BUILDING_ID: "bldg_id"}


def write_layers(
    conn: Connection,
    version: Version,
    folder: Path,
    format: str,
    boundaries: Boundaries,
    points: Points | None,
) -> None:
    """Write one GeoPackage, or shapefiles with a key to their shortened field names."""
    import pyarrow as pa
    import shapely

    def polygon(zone: str) -> Any:
        shape = shapely.transform(boundaries.shape(zone), lambda xy: boundaries.moved(zone, xy))
        return shapely.multipolygons(shapely.get_parts(shape))

    def polygons(batch: Any) -> Any:
        return [polygon(zone) if zone in boundaries else None for zone in batch["zone"].to_pylist()]

    def homes(batch: Any) -> Any:
        assert points is not None
        coordinates = points.of(batch["household_id"].to_numpy())
        shapes = shapely.points(coordinates)
        shapes[coordinates[:, 0] != coordinates[:, 0]] = None
        return shapes

    zones, digits = _zones(conn, version, format)
    layers = [(zones, "MultiPolygon", polygons, digits)]
    if points:
        table = whole_view(conn, "households", version.view("households"), "household_id")
        if format == "shapefile":  # a shapefile's table cannot pass 2 GB
            table = replace(table, fields=tuple(f for f in table.fields if f.name in _IDS))
        layers.append((table, "Point", homes, {}))
    key = [["file", "field", "column"]]
    for table, kind, shapes_of, digits in layers:
        names = [field.name for field in table.fields]
        if format == "gpkg":
            path, fields = folder / "population.gpkg", _distinct(names)
        else:
            path, fields = folder / f"{table.name}.shp", _short_names(names)
            key += [[path.name, *pair] for pair in zip(fields, names, strict=True)]
        # GDAL makes a decimal's field as wide as its digits, and a double's 24 bytes.
        types = [
            pa.decimal128(digits[field.name], _DECIMALS) if field.name in digits else field.type
            for field in schema_of(table)
        ]
        schema = pa.schema(zip(fields, types, strict=True))
        options = {"layer": table.name, "geometry_type": kind, "crs": boundaries.crs}
        with closing(batches(conn, table)) as parts:
            _write(path, schema, parts, shapes_of, **options)
    if format == "shapefile":
        (folder / "fields.csv").write_bytes(FormulaGuard()(b"".join(map(csv_line, key))))


def _zones(conn: Connection, version: Version, format: str) -> tuple[Table, dict[str, int]]:
    """Build the zones' table, with each cell's result and given number as far as there is room.

    For a shapefile, also returns how many digits each cell's fields need.
    """
    zones, fit = whole_view(conn, "zones", version.view("zones"), "zone"), version.view("fit")
    cells = execute(conn, "export.zone_cells", fit=fit, version=version.id).fetchall()
    room = (_MAX_FIELDS[format] - len(zones.fields)) // 2
    needed = [_digits(cell.largest) for cell in cells]
    if format == "shapefile":
        free = _MAX_RECORD_BYTES - _record_bytes(conn, zones)
        # Each of a cell's two fields has a sign and a point too.
        room = min(room, sum(used <= free for used in accumulate(2 * (n + 2) for n in needed)))
    if len(cells) > room:
        logger.warning(
            "This format has room for %s of the %s control cells. The view `fit` has them all.",
            *(room, len(cells)),
        )
    taken = {field.name for field in zones.fields}
    numbers, fields = sql.Identifier(sql_name("cells", taken)), list(zones.fields)
    digits = {}
    for cell, count in zip(cells[:room], needed, strict=False):
        for position, suffix in enumerate(("", _GIVEN)):
            name = sql_name(f"{cell.control}_{cell.category}{suffix}", taken)
            taken.add(name)
            value = sql.SQL("{} -> {} ->> {}").format(numbers, cell.key, position)
            fields.append(Field(name, value, "double precision"))
            digits[name] = count
    rows = query("export.zones_with_cells", zones=zones.rows, fit=fit, cells=numbers)
    return replace(zones, fields=tuple(fields), rows=rows), digits if format == "shapefile" else {}


def _digits(largest: float | None) -> int:
    """Count the digits that a shapefile's field needs for numbers up to this one, once rounded."""
    return len(f"{(largest or 0) + 1:.0f}") + _DECIMALS


def _record_bytes(conn: Connection, table: Table) -> int:
    """Find the most that a shapefile's record of this table takes, with its mark for deletion."""
    texts = [field.value for field in table.fields if field.type == "text"]
    lengths = sql.SQL(", ").join(sql.SQL("max(octet_length({}))").format(text) for text in texts)
    longest = scalar(conn, "export.greatest", values=lengths, view=table.rows)
    text_bytes = sum(min(int(length or 1), _MAX_TEXT_BYTES) for length in longest)
    return 1 + text_bytes + _NUMBER_BYTES * (len(table.fields) - len(texts))


def _distinct(names: list[str]) -> list[str]:
    """Rename the fields whose names a GeoPackage keeps for itself."""
    reserved = {"fid", _GEOMETRY}
    return [sql_name(name, {*reserved, *names}) if name in reserved else name for name in names]


def _short_names(names: list[str]) -> list[str]:
    """Shorten names to a shapefile's 10 ASCII letters. A cell's given number ends in _g."""
    chosen: dict[str, str] = {}
    taken = {_GEOMETRY}
    for name in names:
        if name in chosen:
            continue
        pair = {name: "", name + _GIVEN: "_g"} if name + _GIVEN in names else {name: ""}
        room = 8 if len(pair) == 2 else 10
        short = stem = _abbreviated(_SHORT_NAMES.get(name, name), room)
        number = 1
        while any(short + suffix in taken for suffix in pair.values()):
            number += 1
            short = f"{stem[: room - 1 - len(str(number))]}_{number}"
        chosen |= {long: short + suffix for long, suffix in pair.items()}
        taken.update(chosen.values())
    return [chosen[name] for name in names]


def _abbreviated(name: str, room: int) -> str:
    """Cut a name to `room` letters. The longest words give way, as digits tell cells apart."""
    name = re.sub("[^a-z0-9]+", "_", name).strip("_")
    name = name if name[:1].isalpha() else f"f{name}"
    while len(name) > room and (words := list(re.finditer("[a-z]{2,}", name))):
        end = max(words, key=lambda word: len(word[0])).end()
        name = name[: end - 1] + name[end:]
    return name if len(name) <= room else name.replace("_", "")[:room]


def _write(
    path: Path,
    schema: Any,
    parts: Iterator[Any],
    shapes_of: Callable[[Any], Any],
    **options: Any,
) -> None:
    """Stream the batches into one layer, with the geometries that `shapes_of` gives a batch."""
    import pyarrow as pa
    import pyogrio
    import shapely

    schema = schema.append(pa.field(_GEOMETRY, pa.binary()))
    failures: list[BaseException] = []

    def with_shapes() -> Iterator[Any]:
        # GDAL calls this, and would turn an exception, even Ctrl-C, into an error of its own.
        try:
            for batch in parts:
                wkb = pa.array(shapely.to_wkb(shapes_of(batch)), pa.binary())
                yield from pa.table([*batch.columns, wkb], schema=schema).to_batches()
        except (Exception, KeyboardInterrupt) as failure:
            failures.append(failure)

    reader = pa.RecordBatchReader.from_batches(schema, with_shapes())
    if path.suffix == ".shp":
        options |= {"encoding": "UTF-8", "layer_options": {"RESIZE": "YES"}}
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_arrow(reader, path, geometry_name=_GEOMETRY, **options)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"Cannot write {path.name}: {error}. Check the free space.") from None
    if failures:
        raise failures[0]
    for message in dict.fromkeys(str(warning.message) for warning in caught[:5]):
        logger.warning("%s: %s", path.name, message)
