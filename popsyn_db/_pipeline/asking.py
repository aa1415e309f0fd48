"""Answering a user's query with a reader's rights, within a time limit that it cannot lift."""

import re
import threading
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psycopg

from popsyn_db._common.csv_text import csv_line
from popsyn_db._common.errors import InputError
from popsyn_db._export.spreadsheet import FormulaGuard
from popsyn_db._publish.schemas import our_schemas
from popsyn_db._store.connection import connect
from popsyn_db._store.queries import Connection, execute
from popsyn_db._store.reader_login import connect_as_reader

SECONDS = 30
_BATCH_ROWS = 501
_FIRST_WORD = re.compile(r"(?:[\s(]|--[^\n]*|/\*.*?\*/)*+(\w+)", re.DOTALL)
_OPENINGS = ("select", "with", "values", "table")

Row = list[str | None]


def answer(url: str, text: str, example: str = "RUN.households") -> Generator[Row, None, None]:
    """Yield the header, and then each row in PostgreSQL's own spelling.

    `url` is the owner's. `example` is a version's view, to show a user who has misnamed one.
    """
    if "\0" in text:
        raise InputError("The query holds a NUL character. Remove it.")
    with connect(url) as conn:
        reader = connect_as_reader(conn, url, our_schemas(conn))
    with closing(reader), _time_limit(reader) as is_late:
        try:
            execute(reader, "asking.begin", milliseconds=int(1000 * SECONDS))
            # A cursor takes no DO block, which could catch its cancelling and go on. Asking for
            # binary results picks the protocol in which the server takes one statement only.
            reader.execute(b"declare answer no scroll cursor for " + text.encode(), binary=True)
            yield from _rows(reader, is_late)
        except psycopg.errors.QueryCanceled:
            raise InputError(
                f"The query was stopped at the limit of {SECONDS} seconds. Narrow it, or run it "
                "with `popsyn sql`, which has no limit."
            ) from None
        except psycopg.Error as error:
            if error.sqlstate is None:
                raise
            raise InputError(f"The query failed: {_explained(error, text, example)}") from None


def _explained(error: psycopg.Error, text: str, example: str) -> str:
    """Word the server's refusal. To a cursor, a statement that is no query is bad syntax."""
    hint = error.diag.message_hint or ""
    if isinstance(error, psycopg.errors.SyntaxError):
        if (first := _FIRST_WORD.match(text)) and first[1].lower() not in _OPENINGS:
            return (
                f"`{first[1]}` is not allowed here. The app only reads, so begin with `select` "
                "or `with`."
            )
        hint += " The app takes one query that only reads, such as a select."
    if isinstance(error, psycopg.errors.UndefinedTable):
        hint += f" A view's name begins with its run's, as in `{example}`."
    return f"{error.diag.message_primary}. {hint.strip()}"


def write_answer(url: str, text: str, file: Path) -> None:
    """Write every row as CSV, in which no text runs as a spreadsheet's formula."""
    guard = FormulaGuard()
    with file.open("wb") as output, closing(answer(url, text)) as rows:
        output.writelines(guard(csv_line([cell or "" for cell in row])) for row in rows)


def _rows(reader: Connection, is_late: threading.Event) -> Iterator[Row]:
    has_header = False
    while not is_late.is_set():
        cursor = execute(reader, "asking.fetch", rows=_BATCH_ROWS)
        result = cursor.pgresult
        assert result is not None
        if not has_header:
            has_header = True
            yield [(result.fname(c) or b"").decode(errors="replace") for c in range(result.nfields)]
        for row in range(result.ntuples):
            cells = (result.get_value(row, column) for column in range(result.nfields))
            yield [None if cell is None else cell.decode(errors="replace") for cell in cells]
        if result.ntuples < _BATCH_ROWS:
            return
    raise psycopg.errors.QueryCanceled


@contextmanager
def _time_limit(reader: Connection) -> Iterator[threading.Event]:
    """Cancel the session's work from outside, as a query can change the server's own limit."""
    is_late, has_ended = threading.Event(), threading.Event()

    def watch() -> None:
        # Again and again, since a request that arrives between two statements is dropped.
        while not has_ended.wait(0.2 if is_late.is_set() else SECONDS):
            is_late.set()
            with suppress(psycopg.Error):
                reader.cancel_safe(timeout=5)

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield is_late
    finally:
        has_ended.set()
        thread.join()
