"""Copying batches into a new table whose types hold every cell."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, islice

import psycopg
import pyarrow as pa
import pyarrow.csv
from psycopg import sql

from popsyn_db._common.columns import RESERVED, Column, SqlType, find_column, sql_name
from popsyn_db._common.errors import InputError
from popsyn_db._project.source import Source
from popsyn_db._readers.raw import Batch, JoinedTable
from popsyn_db._readers.types.cells import CleanedColumn
from popsyn_db._readers.types.decide import Reading, TableScan
from popsyn_db._readers.types.numbers import Kind
from popsyn_db._readers.types.read_as import replacements_by_column
from popsyn_db._readers.usage import Usage
from popsyn_db._store.copy_pace import wait_until_sent
from popsyn_db._store.queries import Connection, comment_on, execute, query

# Rare values often widen a type a little way in, and starting again would double the work.
_BATCHES_AHEAD = 4
# A longer table is read in slices.
_ROWS_TO_INDEX = 100_000

_TYPES: dict[Kind, SqlType] = {
    Kind.WHOLE: "bigint",
    Kind.FRACTION: "double precision",
    Kind.TEXT: "text",
}


@dataclass(frozen=True)
class Stored:
    """What is known of a table once it is filled."""

    rows: int
    columns: tuple[Column, ...]
    converted: dict[str, list[str]]  # as in `Loaded`
    notes: list[str]


def write_table(
    conn: Connection,
    name: sql.Identifier,
    joined: JoinedTable,
    source: Source,
    ids: Mapping[str, str],
    is_counts: bool,
    usage: Usage,
) -> Stored:
    """Create and fill the table `name`.

    The first batches nearly always show the types. If a later batch does not fit them, the rest is
    only scanned and the copy starts again, so no file is read more than twice.
    """
    label, named = source.label, _named(joined)
    positions = {named.index(find_column(named, header, label, key)) for header, key in ids.items()}
    replacements = replacements_by_column(source, named, positions)
    scan = TableScan(joined, positions, replacements, source.decimal, is_counts, usage)
    for _ in range(2):
        notes: list[str] = []
        with closing(joined.batches(notes)) as batches, conn.transaction():
            scanned = ((batch, scan.add(batch)) for batch in batches)
            if not (first := list(islice(scanned, _BATCHES_AHEAD))):
                raise InputError(f"{label} has a header but no rows under it. Export it again.")
            reading = scan.reading()
            columns = tuple(
                replace(named[position], type=_TYPES[kind])
                for position, kind in reading.kinds.items()
            )
            _create(conn, name, columns, label)
            rows = _copy(conn, name, columns, chain(first, scanned), scan, label)
            scan.settle_thousands()
            final = scan.reading()
            notes += scan.review(final, label)
            if final != reading or rows is None:
                raise psycopg.Rollback
            if rows > _ROWS_TO_INDEX:
                execute(conn, "load.index_rows", table=name)
            described = tuple(
                replace(
                    column,
                    has_truths=scan.columns[position].has_truths,
                    fault=column.fault or scan.faults.get(position),
                    doubt=scan.doubts.get(position),
                    lost_na=scan.columns[position].lost_na,
                )
                for position, column in zip(reading.kinds, columns, strict=True)
            )
            converted = {
                named[position].name: cells for position, cells in scan.converted(final).items()
            }
            return Stored(rows, described, converted, notes)
    raise InputError(f"{label} changed while it was being read. Try again.")


def _named(joined: JoinedTable) -> list[Column]:
    """Give each header its SQL name. The columns are text until their types are known."""
    taken = set(RESERVED)
    columns = []
    for position, header in enumerate(joined.headers):
        name = sql_name(header or f"column_{position + 1}", taken)
        fault, guess = joined.faults.get(position), None if header.isascii() else joined.code_page
        columns.append(Column(name, header, "text", fault=fault, code_page=guess))
        taken.add(name)
    return columns


def _create(
    conn: Connection, name: sql.Identifier, columns: tuple[Column, ...], label: str
) -> None:
    definitions = [sql.Identifier(c.name) + sql.SQL(" ") + sql.SQL(c.type) for c in columns]
    execute(conn, "load.create", table=name, columns=sql.SQL(", ").join(definitions))
    about = {"_row": "The number by which messages name the row: in one file, its line."} | {
        c.name: f"The column headed {c.header}." if c.header else "A column without a header."
        for c in columns
    }
    comment_on(conn, "table", name, f"The rows of {label}, as loaded.", about)


def _copy(
    conn: Connection,
    name: sql.Identifier,
    columns: tuple[Column, ...],
    scanned: Iterable[tuple[Batch, list[CleanedColumn]]],
    scan: TableScan,
    label: str,
) -> int | None:
    """Scan all the batches, and copy them while the types hold.

    Returns the number of rows, or None if a batch changed the types.
    """
    reading, rows, types_hold = scan.reading(), 0, True
    names = sql.SQL(", ").join(sql.Identifier(column.name) for column in columns)
    try:
        with conn.cursor().copy(query("load.copy", table=name, columns=names)) as copy:
            for batch, cells in scanned:
                types_hold = types_hold and scan.reading() == reading
                if types_hold:
                    data = _as_csv(batch, cells, reading)
                    wait_until_sent(conn)
                    copy.write(memoryview(data).cast("B"))
                    rows += len(batch.rows)
    except psycopg.errors.ProgramLimitExceeded:
        raise InputError(
            f"{label}: a row of its {len(columns)} columns holds too much text for PostgreSQL, "
            "whose rows take about 8,000 bytes. Remove the columns that the project does not use."
        ) from None
    except psycopg.errors.UntranslatableCharacter as error:
        raise InputError(
            f"{label}: {error.diag.message_primary}. Use a database whose encoding is UTF8."
        ) from None
    return rows if types_hold else None


def _as_csv(batch: Batch, cells: list[CleanedColumn], reading: Reading) -> pa.Buffer:
    arrays = [pa.Array.from_buffers(pa.int32(), len(batch.rows), [None, pa.py_buffer(batch.rows)])]
    arrays += [
        cells[position].stored(reading.decimals[position], kind, reading.signs[position])
        for position, kind in reading.kinds.items()
    ]
    rows = pa.RecordBatch.from_arrays(arrays, names=[""] * len(arrays))

    def written(quoting: str) -> pa.Buffer:
        sink = pa.BufferOutputStream()
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting)
        pyarrow.csv.write_csv(rows, sink, options)
        return sink.getvalue()

    try:
        return written("none")  # half the bytes
    except pa.ArrowInvalid:
        return written("needed")
