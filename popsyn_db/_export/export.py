"""Choosing what an export writes, and refusing what it cannot."""

from pathlib import Path

from popsyn_db._common.errors import InputError
from popsyn_db._common.whole_files import write_whole
from popsyn_db._export.boundaries import Boundaries
from popsyn_db._export.flat import write_csv, write_parquet
from popsyn_db._export.gaps import warn_of_all
from popsyn_db._export.gis import write_layers
from popsyn_db._export.points import Points
from popsyn_db._export.tables import whole_view
from popsyn_db._export.unplaced import write_unplaced
from popsyn_db._facts.buildings import Buildings
from popsyn_db._store.queries import Connection, execute
from popsyn_db._store.status import finished_version

_MODELS = ("activitysim", "matsim", "urbansim")
_MAPS = ("gpkg", "shapefile")
_MAPPED = ("csv", "parquet", *_MODELS)
_FORMATS = (*_MAPPED, "populationsim", *_MAPS)
_POPULATION = {"households": ("household_id",), "persons": ("person_id",)}
_WEIGHTS = {"weights": ("zone", "sample_id")}


def export(
    conn: Connection,
    run: str,
    folder: Path,
    format: str,
    *,
    mapping: Path | None = None,
    points: bool = False,
    crs: str | None = None,
    buildings: Buildings | None = None,
) -> list[Path]:
    """Write a run's files into `folder`, and return their paths.

    The files come from one version, and replace earlier files only when all are whole.
    """
    if format not in _FORMATS:
        raise InputError(f"There is no format {format!r}. Choose from: {', '.join(_FORMATS)}.")
    if mapping is not None and format not in _MAPPED:
        raise InputError(f"--mapping needs one of these as --format: {', '.join(_MAPPED)}.")
    is_matsim = format == "matsim"
    has_shapes = is_matsim or format in _MAPS
    if crs is not None and not (points or has_shapes):
        raise InputError(f"--format {format} has no coordinates. Add --points, or leave --crs out.")
    version = finished_version(conn, run)
    [version_row] = execute(conn, "runs.version", version=version.id)
    if not version_row.is_drawn and (points or mapping or format in _MODELS):
        raise InputError(
            f"{version} has weights but no households, as its project has draw = false. Run it "
            "with draw = true, or export it as csv, parquet, populationsim, gpkg or shapefile, "
            "without --points or --mapping."
        )
    if buildings:
        from popsyn_db._export.placing import place  # Arrow and the parser load slowly

        version = place(conn, version, buildings, for_points=points or is_matsim)
    boundaries = homes = None
    if points or has_shapes:
        asker = f"--format {format}" if has_shapes else "--points"
        boundaries = Boundaries(conn, version, crs, asker=asker, metres=is_matsim)
        if points or is_matsim:
            homes = Points(conn, version, boundaries, for_all=is_matsim)
    if mapping or format in _MODELS:
        from popsyn_db._export.model_inputs import (
            export_model,  # the expressions' parser loads slowly
        )

        return export_model(conn, version, folder, format, mapping, homes)
    asked_for = None
    if format == "populationsim":
        from popsyn_db._export.populationsim.files import files_for  # pandas loads slowly

        asked_for = files_for(conn, version)

    if version_row.is_drawn and not asked_for and format != "shapefile":
        warn_of_all(conn, version, ["households"] * points if format in _MAPS else _POPULATION)

    def write(drafts: Path) -> None:
        write_unplaced(conn, version, drafts)
        if format in _MAPS:
            assert boundaries is not None
            write_layers(conn, version, drafts, format, boundaries, homes)
            return
        if asked_for:
            asked_for.write(drafts, homes)
            return
        for name, order in (_POPULATION if version_row.is_drawn else _WEIGHTS).items():
            table = whole_view(conn, name, version.view(name), *order)
            table_points = homes if name == "households" else None
            if format == "csv":
                write_csv(conn, table, drafts, table_points, is_guarded=True)
            else:
                write_parquet(conn, table, drafts, table_points)

    return write_whole(folder, write)


def formats() -> tuple[str, ...]:
    """List the formats that `export` takes."""
    return _FORMATS
