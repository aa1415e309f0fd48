"""Loading an input into a typed table, unless it is there already."""

import errno
import hashlib
import stat
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from psycopg import sql
from psycopg.types.json import Jsonb

from popsyn_db._common.columns import Column
from popsyn_db._common.errors import InputError
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._facts.tables import Loaded
from popsyn_db._project.source import Source
from popsyn_db._readers.usage import Usage
from popsyn_db._store import locks
from popsyn_db._store.queries import Connection, execute, scalar, table

if TYPE_CHECKING:
    from popsyn_db._readers.raw import RawTable
    from popsyn_db._readers.writing import Stored

# Raise this when the same file and keys would load differently.
_READER_VERSION = 3
_PLAIN_USAGE = Usage()


@dataclass(frozen=True)
class _Input:
    """A file, a list of files or a database table, hashed but not yet read."""

    sha256: str
    read: Callable[[list[str]], list["RawTable"]]  # adds notes for the user to the given list
    has_changed: Callable[[], bool]


def load_table(
    conn: Connection,
    source: Source,
    folder: Path,
    *,
    ids: Mapping[str, str],
    is_counts: bool = False,
    usage: Usage = _PLAIN_USAGE,
) -> Loaded:
    """Load an input, in the caller's transaction and under the caller's lock.

    A table that was loaded from the same content with the same settings is used again. `ids` maps
    each column that stays text to the project's key that named it. With `is_counts`, the marks and
    codes for "not available" are null.
    """
    try:
        given = (
            _database_input(conn, source)
            if source.table
            else _file_input(source, folder, ids, usage)
        )
        keys = {k: getattr(source, k) for k in Source.model_fields if k not in ("file", "table")}
        names = source.files if len(source.files) > 1 else None  # the notes name the parts
        key = fingerprint(
            _READER_VERSION, given.sha256, keys, sorted(ids), is_counts, asdict(usage), names
        )
        locks.for_transaction(conn, locks.of_source(key))  # one file may be two of the tables
        found = execute(conn, "load.find", fingerprint=key).fetchone()
        if found is None:
            number = scalar(conn, "load.next_id")
            stored = _load(conn, table(f"source_{number}"), given, source, ids, is_counts, usage)
            if given.has_changed():
                raise InputError(f"{source.label} changed while it was being read. Try again.")
            found = execute(
                conn,
                "load.record",
                id=number,
                fingerprint=key,
                sha256=given.sha256,
                label=source.label,
                rows=stored.rows,
                columns=Jsonb(
                    [
                        asdict(c) | {"converted": stored.converted.get(c.name)}
                        for c in stored.columns
                    ]
                ),
                notes=Jsonb(stored.notes),
            ).fetchall()[0]
    except OSError as error:
        raise _unreadable(source, error) from None
    number, rows, described, notes = found
    converted = {
        column["name"]: cells for column in described if (cells := column.pop("converted"))
    }
    return Loaded(
        id=number,
        table=f"source_{number}",
        label=source.label,
        fingerprint=key,
        sha256=given.sha256,
        rows=rows,
        columns=tuple(Column(**column) for column in described),
        # The same content may come under another name, so stored notes have none.
        notes=tuple(f"{source.label}: {note}" for note in notes),
        converted=converted,
    )


def load_temporary(
    conn: Connection,
    name: sql.Identifier,
    source: Source,
    folder: Path,
    ids: Mapping[str, str],
    raw: "RawTable | None" = None,
) -> "Stored":
    """Load an input into the temporary table `name`, as a role that only reads may too.

    `raw` is the input, if the caller has opened it already.
    """
    try:
        if raw:
            given = _Input("", lambda notes: [raw], lambda: False)
        elif source.table:
            given = _database_input(conn, source)
        else:
            given = _file_input(source, folder, ids, _PLAIN_USAGE)
        stored = _load(conn, name, given, source, ids, False, _PLAIN_USAGE)
        if given.has_changed():
            raise InputError(f"{source.label} changed while it was being read. Try again.")
    except OSError as error:
        raise _unreadable(source, error) from None
    return stored


def _unreadable(source: Source, error: OSError) -> Exception:
    if error.errno == errno.ENOSPC:  # a full disk is no fault of the input
        return error
    return InputError(f"{source.label} cannot be read: {error.strerror}.")


def read_headers(conn: Connection, source: Source, folder: Path) -> tuple[str, ...]:
    """Read an input's headers, and none of its rows."""
    if source.table:
        from popsyn_db._readers.formats.database import find_table

        return find_table(conn, source.label).as_raw(".").headers
    from popsyn_db._readers.formats.files import read_files

    try:
        for file in source.files:
            file_state(folder / file, file)
        return read_files(source, folder, (), [])[0].headers
    except OSError as error:
        raise _unreadable(source, error) from None


def _file_input(source: Source, folder: Path, ids: Mapping[str, str], usage: Usage) -> _Input:
    def states() -> list[tuple[int, int]]:
        return [file_state(folder / file, file) for file in source.files]

    def read(notes: list[str]) -> list["RawTable"]:
        from popsyn_db._readers.formats.files import read_files

        return read_files(source, folder, ids, notes, usage.names)

    before = states()
    sha256 = digest_files(folder / name for name in source.files)
    return _Input(sha256, read, lambda: states() != before)


def digest_files(paths: Iterable[Path]) -> str:
    """Hash one file by SHA-256, or several files by the fingerprint of their hashes."""
    hashes = []
    for path in paths:
        with path.open("rb") as file:
            hashes.append(hashlib.file_digest(file, "sha256").hexdigest())
    return hashes[0] if len(hashes) == 1 else fingerprint(*hashes)


def _database_input(conn: Connection, source: Source) -> _Input:
    from popsyn_db._readers.formats.database import find_table

    found = find_table(conn, source.label)
    digest, raw = found.digest(), found.as_raw(source.decimal or ".")
    return _Input(digest, lambda notes: [raw], lambda: found.digest() != digest)


def file_state(path: Path, label: str) -> tuple[int, int]:
    """Get a file's size and time of change. Raises InputError unless it is a plain file."""
    if "\0" in label:
        raise InputError(f"{label!r} is not a file's name. Remove the NUL character.")
    try:
        status = path.stat()
    except FileNotFoundError:
        raise InputError(
            f"{label} does not exist: looked for {path.absolute()}. "
            "Paths are relative to the project file."
        ) from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise InputError(f"{label} is {kind}. Name a file, or a list of them, in `file`.")
    return status.st_size, status.st_mtime_ns


def _load(
    conn: Connection,
    name: sql.Identifier,
    given: _Input,
    source: Source,
    ids: Mapping[str, str],
    is_counts: bool,
    usage: Usage,
) -> "Stored":
    # Imported here: a run whose files are all loaded already has no need of Arrow.
    from popsyn_db._readers.joining import join_parts
    from popsyn_db._readers.writing import write_table

    notes: list[str] = []
    joined = join_parts(given.read(notes), ids, source.replicate_weights, notes)
    stored = write_table(conn, name, joined, source, ids, is_counts, usage)
    return replace(stored, notes=notes + stored.notes)
