"""Reading a map of points or polygons as a table, with a point for each row."""

import unicodedata
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popsyn_db._common.errors import InputError
from popsyn_db._project.source import Source
from popsyn_db._readers.boundaries import (
    can_read_boundaries,
    maps_in_zip,
    opened_layer,
    starts_as_map,
)
from popsyn_db._readers.formats.parquet import as_text
from popsyn_db._readers.raw import MAX_COLUMNS, Batch, Batches, RawTable, too_wide
from popsyn_db._readers.table import file_state

_BATCH_ROWS = 1 << 14
_OLD_SHAPEFILES = "cp1252"  # the guess for one that names no code page


@dataclass(frozen=True)
class Features:
    table: RawTable  # its rows are numbered from 1
    points: NDArray[np.float64]  # x and y for each row: on its shape, or NaN if it has none
    crs: str | None


def is_map(source: Source, folder: Path) -> bool:
    """Whether the input is one GeoJSON file, GeoPackage or shapefile, or a zip of such."""
    if len(source.files) != 1 or source.entry:
        return False
    path = folder / source.files[0]
    file_state(path, source.label)
    if not starts_as_map(path):
        return False
    return bool(maps_in_zip(path)) if zipfile.is_zipfile(path) else True


def read_features(source: Source, layer: str | None, folder: Path, key: str) -> Features:
    if not can_read_boundaries():
        raise InputError(f"{source.label} is a map, which needs popsyn's extra `geo`. Install it.")
    import pyogrio

    with opened_layer(source.files[0], layer, folder, key, ("Polygon", "Point")) as (path, name):
        table, encoding = _attributes(path, name, source, key)
        # Unlike the way through Arrow, this one turns curves into polygons that shapely knows.
        about, numbers, wkb, _ = pyogrio.raw.read(
            path, layer=name, encoding=encoding, columns=[], force_2d=True, return_fids=True
        )
    if not len(table):
        raise InputError(f"{source.label} has no features. Export it again.")
    # The features' own numbers, which a GIS shows as a column.
    own, table = table.column_names[0].replace("OGC_FID", "fid"), table.remove_column(0)
    if own.casefold() not in map(str.casefold, table.column_names):
        table = table.append_column(own, [numbers])
    if table.num_columns > MAX_COLUMNS:
        raise InputError(f"{source.label}: {too_wide(table.num_columns)}")
    starts = range(0, len(wkb), _BATCH_ROWS)
    points = np.vstack([_points_on(wkb[start : start + _BATCH_ROWS]) for start in starts])
    guess = None if source.encoding else encoding
    return Features(_as_raw(source, table, guess), points, about["crs"])


def _attributes(path: str, layer: str, source: Source, key: str) -> tuple[Any, str | None]:
    """Read a layer's columns, after the features' numbers. Returns the encoding used, too."""
    import pyogrio

    for encoding in [source.encoding] if source.encoding else [None, _OLD_SHAPEFILES]:
        with suppress(ValueError):  # which Arrow and Python raise for text that is not UTF-8
            _, table = pyogrio.read_arrow(
                path, layer=layer, encoding=encoding, read_geometry=False, return_fids=True
            )
            table.validate(full=True)
            return table.rename_columns(table.column_names), encoding  # decodes the names too
    raise InputError(
        f"{source.label}: its text cannot be read. Save it in UTF-8. {key}.encoding goes only "
        "with a shapefile."
    )


def _points_on(wkb: Any) -> NDArray[np.float64]:
    """Find a point on each shape. The centroid of a building with a courtyard would be off it."""
    import shapely

    shapes = shapely.from_wkb(wkb, on_invalid="fix")
    shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
    return np.asarray(shapely.bounds(shapely.point_on_surface(shapes))[:, :2])


def _as_raw(source: Source, table: Any, guess: str | None) -> RawTable:
    def batches(positions: Sequence[int], notes: list[str]) -> Batches:
        if guess:
            notes.append(f"it is not UTF-8 and was read as {guess}. If wrong, set `encoding`.")
        done, decimal = 0, source.decimal or "."
        for batch in table.select(positions).to_batches(_BATCH_ROWS):
            rows = np.arange(len(batch), dtype=np.int32) + done + 1
            done += len(batch)
            yield Batch(rows, [as_text(column, decimal).fill_null("") for column in batch.columns])

    headers = tuple(unicodedata.normalize("NFC", name).strip() for name in table.column_names)
    return RawTable(source.label, headers, batches, stores_fractions=True, code_page=guess)
