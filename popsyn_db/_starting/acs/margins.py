"""Finding the margins of error that go with the ACS tables of a file."""

from collections.abc import Sequence
from typing import Any

from popsyn_db._starting.acs.files import File, source_keys
from popsyn_db._starting.acs.tables import Table

_Z = 1.645  # the Bureau's margins cover 90%


def margins_of(tables: Sequence[Table]) -> dict[str, Any] | None:
    """Give the key `margins` for tables that share their files; None if they have no margins."""
    files = tables[0].files
    if _has_margins(files[0], tables):
        return {"z": _Z}
    apart = [file.margins_apart for file in files if file.margins_apart]
    if len(apart) == len(files) and _has_margins(apart[0], tables):
        return source_keys(apart) | {"z": _Z}
    return None


def _has_margins(file: File, tables: Sequence[Table]) -> bool:
    if file.variables:
        return file.header("MOE") is not None
    # A margin's header is its estimate's, with an M for the last E.
    headers = (header.upper() for table in tables for header in table.lines.values())
    return any(file.header("M".join(h.rsplit("E", 1))) for h in headers if "E" in h)
