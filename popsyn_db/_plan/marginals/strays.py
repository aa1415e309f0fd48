"""Rows left out of zones and marginals: repeated headers, totals, and blanks in `where`."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from psycopg import sql

from popsyn_db._columns import Column
from popsyn_db._db.queries import Connection, execute
from popsyn_db._findings import Findings
from popsyn_db._load.table import Loaded
from popsyn_db._plan.mentions import text_columns
from popsyn_db._plan.records import Records
from popsyn_db._project import model
from popsyn_db._project.expression import compile_expression
from popsyn_db.core._problem import Floats

TOTALS = ("total", "totals", "grand total", "subtotal", "sum", "all", "totaal", "totale", "gesamt")
_HEADERS_COMPARED = 20
_FEWEST_PARTS = 3  # one of three zones is often as large as the other two


def without_strays(
    conn: Connection,
    spec: model.Zones | model.Marginals,
    loaded: Loaded,
    records: Records,
    findings: Findings,
) -> Records:
    """`records` has "Kept". Strays that `where` leaves out anyway get no warning."""
    found = execute(
        conn,
        "shapes.strays",
        is_header=_is_header(loaded.columns),
        is_totals=_is_totals(spec, loaded.columns, records),
        table=records.rows,
    ).fetchall()
    for is_header, what in ((True, "repeat the header"), (False, "are named as totals")):
        rows = [f"row {row.line}" for row in found if row.kept and row.is_header == is_header]
        mend = "" if is_header else " If one is a place, give it another id."
        message = f"{loaded.label}: left out rows that {what}.{mend}"
        findings.add("warning", "ids", message, len(rows), rows)
    if not found:
        return records
    return filtered(records, sql.SQL("_row <> all({})").format([row.line for row in found]))


def report_undecided(
    conn: Connection, spec: model.Table, records: Records, key: str, findings: Findings
) -> None:
    """A place that `where` leaves out for want of a value is more likely a slip than a choice."""
    if spec.where is None:
        return
    found = execute(
        conn, "shapes.undecided", verdict=verdict_sql(spec, records, key), table=records.rows
    ).fetchall()
    findings.add(
        "warning",
        "values",
        f"{spec.label}: left out rows for which {key}.where is neither true nor false, as a value "
        "is empty or no number. Mend them or, if that is meant, say so with coalesce.",
        found[0].rows if found else 0,
        (f"row {row.line}" for row in found),
    )


def verdict_sql(spec: model.Table, records: Records, key: str) -> sql.Composable:
    """Unlike "Kept", null where the table's `where` is."""
    text, key = spec.where or "1 = 1", f"{key}.where"
    return compile_expression(
        text, records.columns, file=records.file, key=key, want="condition"
    ).sql


def filtered(records: Records, condition: sql.Composable) -> Records:
    rows = sql.SQL("(select * from {} r where {})").format(records.rows, condition)
    return Records(records.file, rows, records.columns)


def _is_header(columns: Sequence[Column]) -> sql.Composable:
    """Most cells must be their own header: a joined file may leave its byte-order mark in one."""
    named = [c for c in columns if not re.fullmatch(r"[-+\d.,]*", c.header)][:_HEADERS_COMPARED]
    if not named or any(column.type != "text" for column in named):
        return sql.Literal(False)
    same = sql.SQL("(lower({}) is not distinct from lower({}))::integer")
    matches = sql.SQL(" + ").join(same.format(sql.Identifier(c.name), c.header) for c in named)
    return sql.SQL("({} > {})").format(matches, len(named) // 2)


def _is_totals(
    spec: model.Zones | model.Marginals, columns: Sequence[Column], records: Records
) -> sql.Composable:
    texts = [column for column in columns if column.type == "text"]
    if spec.id:
        return _names_totals(id_columns(spec, texts))
    # Elsewhere than in an id, the word may be a value like any other.
    last = sql.SQL("({} and _row = (select max(_row) from {} r))")
    return last.format(_names_totals(texts[:1]), records.rows)


def id_columns(spec: model.Zones | model.Marginals, columns: Sequence[Column]) -> list[Column]:
    """Those of the columns that are the table's id, or that it is spelled from."""
    headers = {column.header.casefold() for column in columns} - set(
        map(str.casefold, spec.columns)
    )
    names = [*spec.id, *text_columns({"id": spec.id}, spec.columns, headers)]
    wanted = {name.strip().casefold() for name in names}
    return [column for column in columns if wanted & {column.header.casefold(), column.name}]


def _names_totals(columns: Iterable[Column]) -> sql.Composable:
    words = [*TOTALS, *(f"{word}:" for word in TOTALS)]
    test = sql.SQL('lower({} collate "C") = any({})')
    tests = [test.format(sql.Identifier(column.name), words) for column in columns]
    return sql.SQL("({})").format(sql.SQL(" or ").join([sql.Literal(False), *tests]))


def sum_among(numbers: Floats) -> int | None:
    """The row that is the sum of all the others in every column, whatever it is called."""
    numbers = np.nan_to_num(numbers)
    if numbers.any(axis=1).sum() <= _FEWEST_PARTS:
        return None
    row = int(np.abs(numbers).sum(axis=1).argmax())
    return row if np.allclose(2 * numbers[row], numbers.sum(axis=0), rtol=1e-6) else None
