"""Loading the user's buildings for one export. Nothing is stored."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from psycopg import sql

from popsyn_db._common.columns import find_column
from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import Findings
from popsyn_db._common.wording import counted, figure
from popsyn_db._facts.buildings import NO_ZONE, Buildings
from popsyn_db._load.rows.column_uses import id_text_columns
from popsyn_db._load.rows.extra_rows import filtered, report_undecided
from popsyn_db._load.rows.ids import id_sql, match_ids
from popsyn_db._load.rows.records import Records, derived, number_column
from popsyn_db._load.totals.names import WORDS
from popsyn_db._project.buildings import BuildingsFile, BuildingsTable
from popsyn_db._project.expressions.compiler import compile_expression
from popsyn_db._readers.features import Features, is_map, read_features
from popsyn_db._readers.table import load_temporary
from popsyn_db._store.queries import Connection, execute, query

_KEY = "buildings"
_TABLE = sql.Identifier("pg_temp", "buildings")
_MOST_ROOM = 10**9  # more than any zone has households, and small enough to add up exactly


def load_buildings(
    conn: Connection, file: BuildingsFile, folder: Path, zone_ids: list[str], findings: Findings
) -> Buildings:
    """Read and check the buildings, by way of a temporary table in the caller's transaction."""
    spec = file.buildings
    features = _features(spec, folder)
    named = id_text_columns({"id": spec.id, "zone": spec.zone}, spec.columns)
    ids = {name: f"{_KEY}.{key}" for name, key in named.items()}
    stored = load_temporary(conn, _TABLE, spec, folder, ids, features.table if features else None)
    for note in stored.notes:
        findings.add("note", "files", f"{spec.label}: {note}")
    records = derived(spec, Records(spec.label, _TABLE, stored.columns), _KEY)
    report_undecided(conn, spec, records, _KEY, findings)
    rows = _fetch(conn, file, filtered(records, sql.Identifier("Kept")), findings)

    for key in "capacity", "beds":
        rows[key] = _whole(spec, key, rows[key], rows["line"], findings)
    findings.stop_at_errors()
    has_room = (rows["capacity"] > 0) | (rows["beds"] > 0)
    has_room &= ~_are_totals(spec, rows, findings)
    if not has_room.any():
        keys = f"{_KEY}.capacity" + (f" and {_KEY}.where" if spec.where else "")
        raise InputError(f"{spec.label} has no building with room for anyone. Check {keys}.")
    order = _by_id(spec, rows, np.flatnonzero(has_room), findings)
    rows = {name: column.take(order) for name, column in rows.items()}

    points, crs = None, spec.crs
    if spec.x:
        points = np.column_stack([rows["x"], rows["y"]])
        points[np.isnan(points).any(axis=1)] = np.nan
    elif features:
        points, crs = features.points[rows["line"] - 1], crs or features.crs
    zones = _zones(spec, rows["zone"], zone_ids, findings) if spec.zone else None
    findings.stop_at_errors()
    return Buildings(
        label=spec.label,
        ids=rows["id"],
        zone_ids=zone_ids,
        zones=zones,
        capacity=rows["capacity"],
        beds=None if spec.beds is None else rows["beds"],
        rules=file.rules,
        meets=rows["meets"],
        points=points,
        crs=crs,
    )


def _features(spec: BuildingsTable, folder: Path) -> Features | None:
    """Read the file if it is a map. Refuses a table that cannot say where its buildings are."""
    try:
        if is_map(spec, folder):
            return read_features(spec, spec.layer, folder, _KEY)
    except OSError as error:
        raise InputError(f"{spec.label} cannot be read: {error.strerror}.") from None
    if spec.layer:
        raise InputError(f"{_KEY}.layer: {spec.label} is a table, and has no layers. Remove it.")
    if not (spec.zone or spec.x):
        raise InputError(
            f"Nothing says where the buildings of {spec.label} are. Under [{_KEY}], name the "
            "column of their zones in `zone`, or those of their coordinates in `x` and `y`."
        )
    return None


def _fetch(
    conn: Connection, file: BuildingsFile, records: Records, findings: Findings
) -> dict[str, Any]:
    """Work out the keys for each row. Returns a column for each: text in Arrow, the rest numpy."""
    spec, values = file.buildings, dict[str, sql.Composable]()
    for key in "capacity", "beds", "x", "y":
        with findings.catching("values"):
            values[key] = _number(conn, records, getattr(spec, key) or "0", key, findings)
    bits: list[sql.Composable] = [sql.Literal(0)]
    for bit, (name, rule) in enumerate(file.rules.items()):
        with findings.catching("values"):
            condition = records.condition(rule.buildings, f"rules.{name}.buildings")
            bits.append(query("buildings.bit", condition=condition, bit=bit))
    findings.stop_at_errors()
    for key in "id", "zone":
        values[key] = id_sql(getattr(spec, key), records.columns, spec.label, f"{_KEY}.{key}")
    if not spec.id:
        values["id"] = sql.Identifier("_row")
    statement = query(
        "buildings.read", **values, meets=sql.SQL(" | ").join(bits), rows=records.rows
    )
    [row] = conn.execute(statement, binary=True)
    types = {"line": np.int64, "meets": np.int64}
    columns = {
        name: pa.array(cells or [], pa.string())
        if name in ("id", "zone")
        else np.array(cells or [], types.get(name, np.float64))
        for name, cells in row._asdict().items()
    }
    if not spec.id:  # counting the rows that `where` leaves out, so that it changes no id
        [[lines]] = execute(conn, "buildings.lines", table=_TABLE)
        columns["id"] = pa.array(np.searchsorted(lines, columns["line"]) + 1).cast(pa.string())
    return columns


def _number(
    conn: Connection, records: Records, text: str, key: str, findings: Findings
) -> sql.Composable:
    """Compile a key's number. If it names a column, cells that are no numbers are reported."""
    key, columns = f"{_KEY}.{key}", records.columns
    is_header = text.strip().casefold() in (column.header.casefold() for column in columns)
    if is_header and not text.isdigit():
        return number_column(conn, records, find_column(columns, text, records.file, key), findings)
    columns = tuple(column for column in columns if column.header != text)
    return compile_expression(text, columns, file=records.file, key=key, want="number").sql


def _whole(
    spec: BuildingsTable, key: str, amounts: NDArray[Any], lines: NDArray[Any], findings: Findings
) -> NDArray[Any]:
    """Turn amounts of room into whole numbers."""
    whole = np.floor(amounts + 1e-9)  # as 0.3 / 0.1 is a little under 3
    opening = f"{spec.label}: {_KEY}.{key}"

    def rows(chosen: NDArray[Any]) -> tuple[int, Any]:
        found = np.flatnonzero(chosen)
        return len(found), (f"row {lines[row]}: {figure(amounts[row])}" for row in found)

    mend = 'Mend those rows or, if it is a code, say what it means: read_as = { "-1" = 0 }.'
    findings.add("error", "values", f"{opening} is below 0. {mend}", *rows(amounts < 0))
    message = f"{opening} has fractions, which were rounded down. If that is meant, use floor()."
    findings.add("warning", "values", message, *rows(amounts - whole > 1e-9))
    if key == "capacity":  # most buildings have no beds, and an empty cell says so
        empty = lines[np.isnan(amounts)]
        message = f"{opening} is empty in some rows, and was taken as 0. If so, use coalesce()."
        findings.add("warning", "values", message, len(empty), (f"row {n}" for n in empty))
    return np.nan_to_num(whole).clip(0, _MOST_ROOM).astype(np.int64)


def _are_totals(spec: BuildingsTable, rows: dict[str, Any], findings: Findings) -> NDArray[Any]:
    """Find the rows whose id is a word such as Total. As buildings, they would double the room."""
    named = pc.is_in(pc.utf8_rtrim(pc.utf8_lower(rows["id"]), ":"), pa.array([*WORDS]))
    are_totals = np.asarray(named.to_numpy(zero_copy_only=False))
    lines = rows["line"][are_totals]
    message = (
        f"{spec.label}: left out rows whose id names a total. If one is a building, rename it."
    )
    findings.add("warning", "ids", message, len(lines), (f"row {line}" for line in lines))
    return are_totals


def _by_id(
    spec: BuildingsTable, rows: dict[str, Any], chosen: NDArray[Any], findings: Findings
) -> NDArray[Any]:
    """Sort the chosen rows by their ids, so that the file's order changes nothing."""
    order = np.asarray(chosen[pc.sort_indices(rows["id"].take(chosen)).to_numpy()])
    ids, lines = rows["id"].take(order), rows["line"][order]
    findings.add(
        "error",
        "ids",
        f"{spec.label}: some rows have no id. Give them one, or leave them out with {_KEY}.where.",
        ids.null_count,
        (f"row {line}" for line in lines[len(ids) - ids.null_count :]),
    )
    repeats = pc.indices_nonzero(pc.equal(ids[1:], ids[:-1])).to_numpy()
    findings.add(
        "error",
        "ids",
        f"{spec.label}: some ids are repeated. Give each building one row, or list in {_KEY}.id "
        "all the columns that tell them apart.",
        len(repeats),
        (f"{ids[int(n)].as_py()!r} in rows {lines[n]} and {lines[n + 1]}" for n in repeats),
    )
    return order


def _zones(
    spec: BuildingsTable,
    written: Any,
    zone_ids: Sequence[str],
    findings: Findings,
) -> NDArray[Any]:
    """Find each building's zone among the run's."""
    coded = written.fill_null("").dictionary_encode()
    names, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    matches = match_ids([*filter(None, names)], zone_ids, (spec.label, "the run"), findings)
    findings.stop_at_errors()
    if not matches:
        raise InputError(
            f"No building of {spec.label} is in a zone of the run. Their zones are like "
            f"{names[:3]}, and the run's like {zone_ids[:3]}. Check {_KEY}.zone."
        )
    positions = {zone: position for position, zone in enumerate(zone_ids)}
    zones = np.array([positions[matches[n]] if n in matches else NO_ZONE for n in names])[codes]
    outside = Counter(names[code] for code in codes[zones == NO_ZONE].tolist())
    findings.add(
        "warning",
        "ids",
        f"{spec.label}: left out {counted(outside.total(), 'building')} in no zone of the run.",
        len(outside),
        (
            f"{counted(count, 'building')} with {f'zone {zone!r}' if zone else 'no zone'}"
            for zone, count in outside.most_common()
        ),
    )
    return np.asarray(zones)
