"""Reading shapes from GeoJSON, a shapefile or a GeoPackage."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

from popsyn_db._common.columns import Column, find_column
from popsyn_db._common.errors import InputError
from popsyn_db._project.model import BOUNDARIES_KEY, Boundaries
from popsyn_db._readers.formats.archives import check_entries, refusing_damage
from popsyn_db._readers.table import digest_files, file_state

_BESIDE_A_SHAPEFILE = (".dbf", ".shx", ".prj", ".cpg")
# The first bytes of the formats that we accept. GDAL reads many more, but some of those can name
# further files or hosts.
_STARTS = (b"{", b"\0\0\x27\x0a", b"SQLite format 3", b"PK\x03\x04")
_FORMATS = "Name a GeoJSON file in UTF-8, a GeoPackage, or a shapefile's .shp or its zip"


@dataclass(frozen=True)
class Polygons:
    crs: str | None  # the coordinate system, if the file names one
    by_id: dict[str, Any]  # valid shapely polygons; several of one id are joined


def can_read_boundaries() -> bool:
    """Whether the optional packages for boundaries are installed."""
    return all(map(find_spec, ("pyogrio", "shapely")))


def digest_boundary_files(spec: Boundaries, folder: Path) -> str:
    """Hash the file of boundaries, together with a shapefile's companion files."""
    path = folder / spec.file
    try:
        file_state(path, spec.file)
        files = [path]
        if path.suffix.lower() == ".shp":
            beside = (file for file in sorted(path.parent.iterdir()) if file.stem == path.stem)
            files += [file for file in beside if file.suffix.lower() in _BESIDE_A_SHAPEFILE]
        return digest_files(files)
    except OSError as error:
        raise InputError(f"{spec.file} cannot be read: {error.strerror}.") from None


def read_boundaries(spec: Boundaries, folder: Path, key: str = BOUNDARIES_KEY) -> Polygons:
    """Read and repair the polygons. Features without an id or an area are left out."""
    import shapely

    shapes, columns, crs = _read(spec.file, spec.layer, spec.id, folder, (key, "id"), ("Polygon",))
    pieces: dict[str, list[Any]] = {}
    for shape, *values in zip(shapes, *columns, strict=True):
        texts = [*map(_as_text, values)]
        if all(texts) and (polygons := _polygons(shape)):
            pieces.setdefault("-".join(texts), []).extend(polygons)
    if not pieces:
        raise InputError(f"{spec.file} has no polygons with an id. Name a file of zones' areas.")
    joined = {
        zone: polygons[0] if len(polygons) == 1 else shapely.union_all(polygons)
        for zone, polygons in pieces.items()
    }
    return Polygons(crs, joined)


def boundary_headers(path: Path) -> list[str]:
    """List the columns of a file of shapes, in its first layer."""
    import pyogrio

    try:
        with warnings.catch_warnings(action="ignore"):
            about = pyogrio.read_info(_dataset(path, path.name, None, BOUNDARIES_KEY), layer=0)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise InputError(f"{path.name} cannot be read: {error}. Export it again.") from None
    return list(about["fields"])


def read_weights(
    file: str, layer: str | None, column: str, folder: Path, key: str
) -> tuple[Any, Any, str | None]:
    """Read polygons or points, a number for each, and their coordinate system."""
    import numpy as np

    shapes, [cells], crs = _read(
        file, layer, [column], folder, (key, "column"), ("Polygon", "Point")
    )
    amounts = np.full(len(cells), np.nan)
    for place, cell in enumerate(cells):
        with suppress(TypeError, ValueError):
            amounts[place] = float(cell)
    if len(faulty := np.flatnonzero(~(np.isfinite(amounts) & (amounts >= 0)))):
        raise InputError(
            f"{key}: {column!r} of {file} must hold numbers of 0 or more, and feature "
            f"{faulty[0] + 1} has {_as_text(cells[faulty[0]])!r}. Write 0 where there is nothing."
        )
    return shapes, amounts, crs


def _read(
    file: str,
    layer: str | None,
    headers: Sequence[str],
    folder: Path,
    keys: tuple[str, str],
    kinds: tuple[str, ...],
) -> tuple[Any, list[list[Any]], str | None]:
    """Read a layer's repaired shapes, some of its columns, and its coordinate system.

    `keys` are the project's key for the file, and the key within it that names the columns.
    """
    import numpy as np
    import pyogrio
    import shapely

    with opened_layer(file, layer, folder, keys[0], kinds) as (path, chosen):
        about, _, wkb, fields = pyogrio.raw.read(path, layer=chosen, force_2d=True)
    listed = [Column(name.lower(), name, "text") for name in about["fields"]]
    columns = [
        fields[listed.index(find_column(listed, name, file, ".".join(keys)))].tolist()
        for name in headers
    ]
    shapes = shapely.from_wkb(wkb, on_invalid="fix")
    corners, owner = shapely.get_coordinates(shapes, return_index=True)
    if len(faulty := owner[~np.isfinite(corners).all(axis=1)]):
        named = "-".join(_as_text(column[faulty[0]]) for column in columns)
        raise InputError(f"{file}: {named!r} has a corner at no finite place. Mend it.")
    return shapely.make_valid(shapes), columns, about["crs"]


@contextmanager
def opened_layer(
    file: str, layer: str | None, folder: Path, key: str, kinds: tuple[str, ...]
) -> Iterator[tuple[str, str]]:
    """Yield the path and the name by which GDAL reads a layer, and word its errors in the block."""
    import pyogrio

    file_state(folder / file, file)
    path = _dataset((folder / file).absolute(), file, layer, key)
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = pyogrio.list_layers(path).tolist()
            names = [
                n for n, kind in layers if kind and any(k in kind for k in (*kinds, "Unknown"))
            ]
            if not names:
                wanted = "a map of those" if "Point" in kinds else "a file of zones' areas"
                lacking = " or ".join(f"{kind.lower()}s" for kind in kinds)
                raise InputError(f"{file} has no {lacking}. Name {wanted}.")
            yield path, _layer(names, file, layer, key)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise InputError(f"{file} cannot be read: {error}. Export it again.") from None


def starts_as_map(path: Path) -> bool:
    """Whether the file starts as one of the formats of maps does, or as a zip."""
    with path.open("rb") as opened:
        return _has_a_maps_start(opened)


def _has_a_maps_start(opened: IO[bytes]) -> bool:
    return opened.read(4096).removeprefix(b"\xef\xbb\xbf").lstrip().startswith(_STARTS)


def maps_in_zip(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        return [
            name
            for name in archive.namelist()
            if name.lower().endswith((".shp", ".geojson", ".gpkg")) and "__MACOSX" not in name
        ]


def _dataset(path: Path, file: str, layer: str | None, key: str) -> str:
    """Check the file's format. Returns the path that GDAL opens, which may lead into a zip."""
    if not starts_as_map(path):
        raise InputError(f"{file} is not a file of boundaries. {_FORMATS}.")
    if not zipfile.is_zipfile(path):
        return str(path)
    entries = maps_in_zip(path)
    chosen = [name for name in entries if len(entries) == 1 or Path(name).stem == layer]
    if not chosen:
        mend = f"Choose with {key}.layer" if entries else _FORMATS
        held = ", ".join(Path(name).stem for name in entries) or "no boundaries"
        raise InputError(f"{file} holds {held}. {mend}.")
    with refusing_damage(file), zipfile.ZipFile(path) as archive:
        check_entries([archive.getinfo(chosen[0])], path.stat().st_size, file)
        with archive.open(chosen[0]) as entry:
            is_map = _has_a_maps_start(entry)
    if not is_map:
        raise InputError(f"{chosen[0]} in {file} is not a file of boundaries. {_FORMATS}.")
    return f"/vsizip/{{{path.as_posix()}}}/{chosen[0]}"


def _layer(names: list[str], file: str, layer: str | None, key: str) -> str:
    chosen = [name for name in names if layer is None or name.lower() == layer.lower()]
    if len(chosen) != 1:
        raise InputError(f"{file} has the layers {', '.join(names)}. Name one in {key}.layer.")
    return chosen[0]


def _as_text(value: object) -> str:
    """Spell an id. A column of whole numbers that has a gap comes as floats, so 7.0 is "7"."""
    if value is None or value != value:
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def _polygons(shape: Any) -> list[Any]:
    """List a shape's polygons, without the lines and points that a repair can leave."""
    if shape is None or not shape.area:
        return []
    if shape.geom_type == "GeometryCollection":
        return [polygon for part in shape.geoms for polygon in _polygons(part)]
    return [shape]
