"""Reading the marginals as given: for each control, a number for each geography and cell."""

from collections import defaultdict

import numpy as np
from psycopg import sql

from popsyn_db._columns import Column
from popsyn_db._db.queries import Connection, execute, query
from popsyn_db._findings import Findings, counted, figure
from popsyn_db._plan.controls import CompiledControl
from popsyn_db._plan.ids import id_sql, match_ids
from popsyn_db._plan.inputs import Inputs
from popsyn_db._plan.records import Records, as_loaded, number_column
from popsyn_db._plan.zones import Level, Zones
from popsyn_db._project.expression import as_number
from popsyn_db.core._problem import Floats, Ints


def read_marginals(
    conn: Connection,
    inputs: Inputs,
    zones: Zones,
    controls: list[CompiledControl],
    findings: Findings,
) -> list[Floats]:
    """For each control, geographies × cells, with NaN where no number is given."""
    given = {}
    for name, spec in inputs.project.marginals.items():
        key = f"marginals.{name}"
        users = [control for control in controls if control.source == key]
        if not users:
            continue
        records, level = as_loaded(inputs.tables[key]), zones.levels[zones.level_number(spec.level)]
        ids = id_sql(spec.id, records.columns, records.file, f"{key}.id")
        rows = execute(conn, "plan.ids", id=ids, table=records.rows).fetchall()
        row_of = _rows_of_geographies(rows, level, (zones.file, records.file), findings)
        lines = np.array([*(row.line for row in rows), 0])[row_of]
        for control in users:
            numbers = _numbers(conn, records, control, findings)
            given[control.name] = np.vstack([numbers, np.full(len(control.cells), np.nan)])[row_of]
            _find_negatives(given[control.name], lines, level, control, records.file, findings)
    return [given[control.name] for control in controls]


def _numbers(
    conn: Connection, records: Records, control: CompiledControl, findings: Findings
) -> Floats:
    """Rows × cells, in the file's order."""
    values: list[sql.Composable] = []
    texts: dict[Column, None] = {}
    for cell in control.cells:
        texts |= dict.fromkeys(c for c in cell.target.columns if c.type == "text")
        value = as_number(cell.target.sql) if cell.target.type == "text" else cell.target.sql
        cast = "{}::integer" if cell.target.type == "boolean" else "{}"
        values.append(sql.SQL("coalesce({}::float8, 'NaN')").format(sql.SQL(cast).format(value)))
    for column in texts:
        number_column(conn, records, column, findings)
    packed = query("plan.numbers", values=sql.SQL(", ").join(values), table=records.rows)
    [[elements]] = conn.execute(packed, binary=True)
    numbers = np.frombuffer(elements, [("size", ">i4"), ("value", ">f8")])["value"]
    return numbers.astype(np.float64).reshape(-1, len(values))


def _rows_of_geographies(
    rows: list[tuple[int, str | None]], level: Level, files: tuple[str, str], findings: Findings
) -> Ints:
    """Each geography's place among the rows, or -1."""
    zones_file, file = files
    places = defaultdict(list)
    for place, (_, one) in enumerate(rows):
        places[one].append(place)
    blank = [f"row {rows[place][0]}" for place in places.pop(None, [])]
    findings.add("warning", "ids", f"{file}: left out rows with no id.", len(blank), blank)
    offered = [str(one) for one in places]
    matches = match_ids(level.ids, offered, files, findings)
    repeats = [
        f"{one!r} in rows {rows[places[one][0]][0]} and {rows[places[one][1]][0]}"
        for one in matches.values()
        if len(places[one]) > 1
    ]
    findings.add(
        "error",
        "ids",
        f"{file}: a {level.name} has more than one row. Remove the copies or, if ids are unique "
        "only within a parent, list both columns in `id`.",
        len(repeats),
        repeats,
    )
    if not matches:
        findings.add(
            "error",
            "ids",
            f"{file}: no id matches a {level.name} of {zones_file}. Its ids are like "
            f"{offered[:3]} and theirs like {level.ids[:3]}. Check `id` and `level`.",
        )
    else:
        _report_unmatched(level, offered, matches, files, findings)
    return np.array([places[matches[g]][0] if g in matches else -1 for g in level.ids], np.int64)


def _report_unmatched(
    level: Level,
    offered: list[str],
    matches: dict[str, str],
    files: tuple[str, str],
    findings: Findings,
) -> None:
    zones_file, file = files
    lacking = [f"{level.name} {one!r}" for one in level.ids if one not in matches]
    findings.add(
        "warning",
        "ids",
        f"{file} has no row for {counted(len(lacking), level.name)} of {zones_file}, "
        "so its controls are free there.",
        len(lacking),
        lacking,
    )
    used = set(matches.values())
    unknown = [f"{level.name} {one!r}" for one in offered if one not in used]
    findings.add(
        "warning",
        "ids",
        f"{file}: left out {counted(len(unknown), level.name)} that {zones_file} does not list.",
        len(unknown),
        unknown,
    )


def _find_negatives(
    given: Floats,
    lines: Ints,
    level: Level,
    control: CompiledControl,
    file: str,
    findings: Findings,
) -> None:
    if control.amount is not None:
        return  # incomes can add up to less than nothing
    negative = np.argwhere(given < 0)
    findings.add(
        "error",
        "values",
        f"{file}: control {control.name!r} has negative counts. Mend them, or empty them to "
        "leave those cells free.",
        len(negative),
        (
            f"row {lines[g]}, {level.describe(g)}, "
            f"{' + '.join(column.header for column in control.cells[c].target.columns)}: "
            f"{figure(given[g, c])}"
            for g, c in negative
        ),
    )
