"""A count, a share or a mean of a version's population in each zone, as a layer of the map."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from psycopg import sql

from popsyn_db._common.errors import InputError
from popsyn_db._common.wording import figure
from popsyn_db._report.zone_map import Layer
from popsyn_db._store.queries import Connection, execute
from popsyn_db._store.status import Version

KINDS = ("count", "share", "mean")
RECORDS = ("households", "persons")
SIGNS = {"=": "=", "≠": "<>", "<": "<", "≤": "<=", ">": ">", "≥": ">="}
_IDS = ("household_id", "person_id", "zone", "sample_id")
_LISTED_VALUES = 12


@dataclass(frozen=True)
class Measure:
    kind: str
    of: str
    column: str  # whose mean it is
    conditions: tuple[tuple[str, str, str], ...]  # each a column, a sign and a value

    def __str__(self) -> str:
        subject = {"count": "Number", "share": "Share"}.get(self.kind, f"Mean {self.column}")
        tests = " and ".join(map(" ".join, self.conditions))
        return f"{subject} of {self.of}{' with ' if tests else ''}{tests}"


def columns_of(conn: Connection, version: Version, view: str) -> dict[str, Any]:
    """List a view's columns by name. Each has `is_number`, and `quoted` for its name in SQL."""
    rows = execute(conn, "looking.columns", view=version.view(view).as_string(conn))
    return {row.name: row for row in rows}


def attributes(conn: Connection, version: Version, view: str) -> dict[str, Any]:
    """The same, without the ids."""
    return {name: row for name, row in columns_of(conn, version, view).items() if name not in _IDS}


def measured(conn: Connection, version: Version, measure: Measure) -> Layer:
    if measure.kind not in KINDS or measure.of not in RECORDS:
        raise InputError("Choose a count, a share or a mean, of households or of persons.")
    sizes = execute(conn, "looking.sizes", view=version.view("zones")).fetchall()
    values = pd.Series({row.zone: getattr(row, measure.of) for row in sizes}, dtype=float)
    if measure.kind != "count" or measure.conditions:  # only these need the records
        value = _aggregate(attributes(conn, version, measure.of), measure)
        rows = execute(conn, "looking.by_zone", view=version.view(measure.of), value=value)
        values = pd.Series(dict(rows.fetchall()), dtype=float).reindex(values.index)
    values = values.fillna(0) if measure.kind == "count" else values
    form, decimals = ("percent", 4) if measure.kind == "share" else ("number", 2)
    return Layer("Population", str(measure), "By zone.", form, values, decimals=decimals)


def why_empty(conn: Connection, version: Version, measure: Measure, layer: Layer) -> str:
    """If the layer is empty because no record meets a condition, say what its column holds."""
    if layer.values.fillna(0).any():
        return ""
    columns = attributes(conn, version, measure.of)
    for column, sign, text in measure.conditions:
        is_number = columns[column].is_number
        rows = execute(
            conn,
            "looking.values",
            view=version.view(measure.of),
            column=sql.Identifier(column),
            number=sql.SQL("value::float8" if is_number else "null::float8"),
            test=_test(columns, measure.of, column, sign, text),
            among=_among(measure),
            most=_LISTED_VALUES,
        ).fetchall()
        unmet = f"No {measure.of} have {column} {sign} {text}."
        if not rows:
            return f"{unmet} The column is empty."
        if rows[0].is_met:
            continue
        if is_number:
            return f"{unmet} Its values go from {figure(rows[0].least)} to {figure(rows[0].most)}."
        rest = rows[0].values - len(rows)
        listed = ", ".join(f"`{value}`" for value in sorted(row.value for row in rows))
        return f"{unmet} Its values are {listed}{f' and {rest:,} rarer ones' if rest else ''}."
    if measure.kind != "mean" and len(measure.conditions) > 1:
        return f"Some {measure.of} meet each condition, but none meet both."
    return ""


def _among(measure: Measure) -> sql.SQL:
    """The view of households has residents of group quarters too. They count only if asked for."""
    is_asked = any(column == "group_quarters" for column, _, _ in measure.conditions)
    return sql.SQL("true" if is_asked or measure.of == "persons" else "not group_quarters")


def _aggregate(columns: dict[str, Any], measure: Measure) -> sql.Composed:
    tests = [_test(columns, measure.of, *condition) for condition in measure.conditions]
    among = _among(measure)
    kept = sql.SQL("filter (where {})").format(sql.SQL(" and ").join([among, *tests]))
    if measure.kind == "count":
        return sql.SQL("count(*) {}").format(kept)
    if measure.kind == "share":
        share = sql.SQL("(count(*) {})::float8 / nullif(count(*) filter (where {}), 0)")
        return share.format(kept, among)
    if not (measure.column in columns and columns[measure.column].is_number):
        raise InputError(f"For a mean, choose a column of the {measure.of} that has numbers.")
    return sql.SQL("avg({}) {}").format(sql.Identifier(measure.column), kept)


def _test(columns: dict[str, Any], of: str, column: str, sign: str, text: str) -> sql.Composed:
    if column not in columns or sign not in SIGNS:
        raise InputError(f"The {of} have no column {column!r} to test with {sign!r}.")
    test, name = sql.SQL(SIGNS[sign]), sql.Identifier(column)
    if quoted := re.fullmatch(r"""(['"])(.*)\1""", text):  # as in a project file or in SQL
        text = quoted[2].replace(2 * quoted[1], quoted[1])
    if not columns[column].is_number:
        return sql.SQL("{}::text {} {}").format(name, test, text)
    if (number := _number(text)) is None:
        raise InputError(f"{column} holds numbers, and {text!r} is none. Write one such as 2.5.")
    return sql.SQL("{} {} {}").format(name, test, number)


def layer_of_answer(rows: Iterable[Sequence[str | None]]) -> Layer:
    """Make a layer of a query's header and rows: a zone, and then a number."""
    rows = iter(rows)
    header, values = next(rows), dict[str | None, float | None]()
    for row in rows:
        if len(row) < 2 or row[0] in values or (row[1] and _number(row[1]) is None):
            raise InputError(
                "To be mapped, a query needs one row for each zone, with the zone in its first "
                "column and a number in its second."
            )
        values[row[0]] = _number(row[1] or "")
    if not values:
        raise InputError("The query gives no rows, so there is nothing to map.")
    series = pd.Series(values, dtype=float)
    return Layer("Query", str(header[1]), "From your query.", "number", series, decimals=4)


def _number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None
