"""How large an input is, before it is read. This is only for choices and estimates."""

from contextlib import suppress
from pathlib import Path

from popsyn_db._common.errors import InputError
from popsyn_db._project.source import Source
from popsyn_db._store.queries import Connection, scalar

# The first bytes of zip, gzip and Parquet files, and how much they shrink a Census file.
_PACKED = (b"PK\x03\x04", b"\x1f\x8b", b"PAR1")
_TEXT_IN_A_PACKED_BYTE = 5
# A table takes this many times the bytes of its rows as text.
TABLE_BYTES_A_BYTE = 3.5


def text_bytes(conn: Connection, source: Source, folder: Path) -> float:
    """Estimate an input's size as plain text. What cannot be read counts as 0, as does a view."""
    size = 0.0
    with suppress(InputError, OSError, ValueError):
        if source.table:
            from popsyn_db._readers.formats.database import find_table

            name = find_table(conn, source.table).name.as_string(conn)
            size = scalar(conn, "load.table_bytes", name=name) / TABLE_BYTES_A_BYTE
        for path in filter(Path.is_file, (folder / file for file in source.files)):
            with path.open("rb") as file:
                is_packed = file.read(4).startswith(_PACKED)
            size += path.stat().st_size * (_TEXT_IN_A_PACKED_BYTE if is_packed else 1)
    return size
