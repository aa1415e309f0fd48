"""Writing files by a mapping, and checking what ActivitySim, MATSim and UrbanSim each need."""

import logging
import re
from dataclasses import replace
from pathlib import Path

from psycopg import sql

from popsyn_db._common.errors import InputError
from popsyn_db._common.whole_files import write_whole
from popsyn_db._common.wording import counted
from popsyn_db._export import gaps
from popsyn_db._export.defaults import default_mapping
from popsyn_db._export.flat import write_csv, write_parquet
from popsyn_db._export.mapping import (
    ZONE_NUMBER,
    Mapped,
    MissingColumns,
    compile_mapping,
    numbered_zones,
)
from popsyn_db._export.mapping_file import (
    PLAIN_FORMATS,
    Mapping,
    has_income,
    is_edited,
    read_mapping,
    save_mapping,
)
from popsyn_db._export.matsim import INCOME, write_matsim
from popsyn_db._export.points import Points
from popsyn_db._export.tables import Table, columns_of, whole_view
from popsyn_db._export.unplaced import write_unplaced
from popsyn_db._store.queries import Connection, execute, query, scalar
from popsyn_db._store.status import Version

logger = logging.getLogger("popsyn")

_NEEDED = {"activitysim": ("households", "persons"), "matsim": (), "urbansim": ("households",)}


def export_model(
    conn: Connection,
    version: Version,
    folder: Path,
    format: str,
    given: Path | None,
    points: Points | None,
) -> list[Path]:
    """Write the files by the `given` mapping, or a model's default one. A model's is saved too."""
    mapping = read_mapping(given, format) if given else default_mapping(conn, version, format)
    copy = folder / f"{format}.toml"
    is_in_place = given is not None and copy.resolve() == given.resolve()
    is_saved = not is_in_place and format not in PLAIN_FORMATS
    if is_saved and is_edited(copy):
        raise InputError(
            f"{copy} has been edited, and this export would replace it. Use it with "
            f"--mapping {copy}, or move it away."
        )
    numbers, are_ids = _zone_numbers(conn, version)
    try:
        mapped = compile_mapping(conn, version, mapping, numbers)
    except MissingColumns as error:
        path = given or _draft(mapping, folder / f"{format}-draft.toml")
        raise InputError(
            f"{error}\nIn {path}, change those lines to use other columns, or a number, and export "
            f"with --mapping {path}. Or {gaps.way_to_add_columns(conn, version)}."
        ) from None
    unknown = _unknown(conn, version, mapped)
    if unknown and not given:
        path = _draft(mapping, folder / f"{format}-draft.toml")
        opening = f"{mapping.label} would make up values where {version} has none:"
        mend = (
            f"In {path}, write what an unknown value is to become, and export with --mapping "
            f"{path}. Or {gaps.way_to_add_columns(conn, version)}."
        )
        raise InputError("\n".join([opening, *unknown, mend]))
    _check(conn, version, format, mapping, mapped)
    gaps.warn(unknown, f"{mapping.label} takes as blank what is not known, and may make up values")
    if mapped.uses_zone_numbers and not are_ids:
        logger.warning(
            "The zones' ids are not all small positive integers, so the zones are numbered from 1. "
            "The model's other inputs need the same numbers: see zone_numbers.csv."
        )
    is_unset = mapping.income_factor is None and has_income(mapping.sections["households"])
    if mapping.format == "activitysim" and is_unset:
        logger.warning(
            "The incomes are in the sample's dollars, and ActivitySim's reference model wants "
            "dollars of 2000. Set income_factor at the top of %s, to 1 if your model wants no "
            "change, and export with that file as --mapping.",
            given or copy,
        )
    if mapping.where is not None:
        both = version.view("households"), mapped.households.rows
        total, kept = (scalar(conn, "export.count", rows=rows) for rows in both)
        if kept < total:
            left_out = counted(total - kept, "household")
            logger.info("Left out %s, as the mapping has where = %r.", left_out, mapping.where)

    def write(drafts: Path) -> None:
        write_unplaced(conn, version, drafts)
        if format == "matsim":
            assert points is not None
            write_matsim(conn, mapped, drafts, points)
        elif format in PLAIN_FORMATS:
            _write_plain(conn, mapped, drafts, format, points)
        else:
            write_csv(conn, _for_pandas(mapped.households), drafts, points, is_guarded=False)
            if mapped.persons.fields:
                write_csv(conn, _for_pandas(mapped.persons), drafts, None, is_guarded=False)
        if mapped.uses_zone_numbers:
            rows = numbered_zones(numbers, ZONE_NUMBER)
            key = whole_view(conn, "zone_numbers", rows, ZONE_NUMBER)
            write_csv(conn, key, drafts, None, is_guarded=False)
        if is_saved:
            save_mapping(mapping, drafts / copy.name)

    return write_whole(folder, write)


def _unknown(conn: Connection, version: Version, mapped: Mapped) -> list[str]:
    """Word the gaps that the mapping reads, in the rows that it is sure to keep."""
    found = gaps.find_gaps(conn, version)
    known = {column.name for column in columns_of(conn, version.view("households"))}
    known -= {name for gap in found if gap.of == "households" for name in gap.columns}
    among: sql.Composable = gaps.EVERY_ROW
    if mapped.decided_by and mapped.decided_by <= known:
        among = query("export.is_kept", households=mapped.households.rows)
    return gaps.describe(conn, version, found, mapped.used, among)


def _write_plain(
    conn: Connection, mapped: Mapped, folder: Path, format: str, points: Points | None
) -> None:
    """Write CSV or Parquet as an export without a mapping does."""
    for table, homes in (mapped.households, points), (mapped.persons, None):
        if table.fields and format == "csv":
            write_csv(conn, table, folder, homes, is_guarded=True)
        elif table.fields:
            write_parquet(conn, table, folder, homes)


def _draft(mapping: Mapping, path: Path) -> Path:
    """Save the mapping for the user to edit, unless an edited one is there already."""
    if not is_edited(path):
        write_whole(path.parent, lambda drafts: save_mapping(mapping, drafts / path.name))
    return path


def _zone_numbers(conn: Connection, version: Version) -> tuple[dict[str, int], bool]:
    """Number the zones. Returns the numbers, and whether they are the zones' ids themselves.

    The ids serve if all are distinct positive 32-bit integers. Otherwise the numbers start at 1.
    """
    zones = [row.zone for row in execute(conn, "export.zone_ids", zones=version.view("zones"))]
    as_numbers = {zone: int(zone) for zone in zones if re.fullmatch("[0-9]{1,20}", zone)}
    if len({number for number in as_numbers.values() if 0 < number < 2**31}) == len(zones):
        return as_numbers, True
    zones.sort(key=lambda zone: (zone not in as_numbers, as_numbers.get(zone, 0)))
    return {zone: number for number, zone in enumerate(zones, 1)}, False


def _check(
    conn: Connection, version: Version, format: str, mapping: Mapping, mapped: Mapped
) -> None:
    needed = _NEEDED.get(format, () if mapped.persons.fields else ("households",))
    for table in mapped.households, mapped.persons:
        if table.name in needed and not table.fields:
            raise InputError(f"{mapping.label} has no columns under [{table.name}]. Add them.")
    types = {field.name: field.type for field in mapped.households.fields}
    if format == "matsim" and types.get(INCOME) in ("text", "boolean"):
        raise InputError(f"{mapping.label}: households.income must be a number. Try income::float.")
    if format == "activitysim":
        rows = {"households": mapped.households.rows, "persons": version.view("persons")}
        if alone := scalar(conn, "export.without_persons", **rows):
            raise InputError(
                f"ActivitySim needs a person in every household, and {version} has "
                f"{counted(alone, 'household')} with none. Give the project [persons] and run it "
                "again."
            )


def _for_pandas(table: Table) -> Table:
    """Write booleans as true and false: pandas would read PostgreSQL's t and f as text."""
    fields = (
        replace(f, value=sql.SQL("{}::text").format(f.value)) if f.type == "boolean" else f
        for f in table.fields
    )
    return replace(table, fields=tuple(fields))
