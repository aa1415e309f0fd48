"""Loading a file into a typed table, unless it is there already."""

import hashlib
import stat
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from psycopg.types.json import Jsonb

from popsyn_db._columns import Column
from popsyn_db._db.queries import Connection, execute, scalar
from popsyn_db._errors import InputError
from popsyn_db._fingerprint import fingerprint
from popsyn_db._project.source import Source

# Raise this when the same file and keys would load differently.
_READER_VERSION = 1


@dataclass(frozen=True)
class Loaded:
    id: int
    table: str  # in the schema popsyn
    label: str  # the file as the user wrote it
    fingerprint: str
    sha256: str
    rows: int
    columns: tuple[Column, ...]
    notes: tuple[str, ...]  # for the user; each names the file


def load_table(
    conn: Connection,
    source: Source,
    folder: Path,
    *,
    ids: Mapping[str, str],
    is_counts: bool = False,
) -> Loaded:
    """Load a file, in the caller's transaction and under the caller's lock.

    `ids` maps each column that stays text to the key that named it. With `is_counts`, the marks
    and codes for "not available" are null.
    """
    path = folder / source.file
    try:
        state = _state(path, source.file)
        with path.open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        keys = {key: getattr(source, key) for key in Source.model_fields if key != "file"}
        key = fingerprint(_READER_VERSION, sha256, keys, sorted(ids), is_counts)
        found = execute(conn, "load.find", fingerprint=key).fetchone()
        if found is None:
            number = scalar(conn, "load.next_id")
            rows, columns, notes = _load(conn, f"source_{number}", path, source, ids, is_counts)
            if _state(path, source.file) != state:
                raise InputError(f"{source.file} changed while it was being read. Try again.")
            found = execute(
                conn,
                "load.record",
                id=number,
                fingerprint=key,
                sha256=sha256,
                label=source.file,
                rows=rows,
                columns=Jsonb([asdict(column) for column in columns]),
                notes=Jsonb(notes),
            ).fetchall()[0]
    except FileNotFoundError:
        raise InputError(
            f"{source.file} does not exist: looked for {path.absolute()}. "
            "Paths are relative to the project file."
        ) from None
    except OSError as error:
        raise InputError(f"{source.file} cannot be read: {error.strerror}.") from None
    number, rows, described, notes = found
    return Loaded(
        id=number,
        table=f"source_{number}",
        label=source.file,
        fingerprint=key,
        sha256=sha256,
        rows=rows,
        columns=tuple(Column(**column) for column in described),
        # The same content may come under another name, so stored notes have none.
        notes=tuple(f"{source.file}: {note}" for note in notes),
    )


def _state(path: Path, label: str) -> tuple[int, int]:
    if "\0" in label:
        raise InputError(f"{label!r} is not a file's name. Remove the NUL character.")
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise InputError(f"{label} is {kind}. Name a CSV file in `file`.")
    return status.st_size, status.st_mtime_ns


def _load(
    conn: Connection, name: str, path: Path, source: Source, ids: Mapping[str, str], is_counts: bool
) -> tuple[int, tuple[Column, ...], list[str]]:
    # Imported here: a run whose files are all loaded already has no need of Arrow.
    from popsyn_db._load.delimited import read_delimited
    from popsyn_db._load.store import store

    notes: list[str] = []
    contents = read_delimited(path, source, ids, notes)
    rows, columns, more_notes = store(conn, name, contents, source, ids, is_counts)
    return rows, columns, notes + more_notes
