"""Judging and reading the Bureau's files by what they hold.

The server may send an error page with status 200, so a reply's status proves nothing.
"""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from popsyn_db._common.errors import InputError
from popsyn_db._common.wording import first_few
from popsyn_db._starting.fetching.addresses import Remote

START_BYTES = 1024  # enough to tell a file from an error page
_MARK = b"\xef\xbb\xbf"  # UTF-8's byte-order mark


def page_title(start: bytes) -> str | None:
    """Find the title of a web page, which may be empty. None if the bytes start no web page."""
    if not re.match(rb"(?i)\s*<(!doctype|html|head|body|title|\?xml)", start.removeprefix(_MARK)):
        return None
    title = re.search(rb"(?is)<title[^>]*>([^<]{0,80})", start)
    return " ".join(title[1].decode("ascii", "ignore").split()) if title else ""


def fault_at_start(remote: Remote, start: bytes) -> str | None:
    """Say what these first bytes are, unless they can be the file's."""
    if (title := page_title(start)) is not None:
        return f"a web page titled {title!r}" if title else "a web page"
    if not start.strip():
        return "empty"
    if remote.entry:
        return None if start.startswith(b"PK\x03\x04") else "no zip"
    is_named = remote.columns[0].encode() in start.upper()
    return None if is_named else f"no table with the column {remote.columns[0]}"


def fault_in(remote: Remote, path: Path) -> str | None:
    """Read a whole file, and say what it is, unless it is what `remote` should be."""
    with path.open("rb") as file:
        if fault := fault_at_start(remote, file.read(START_BYTES)):
            return fault
        file.seek(0)
        return _fault_in_zip(remote, file) if remote.entry else _fault_in_text(remote, file)


def _fault_in_zip(remote: Remote, file: IO[bytes]) -> str | None:
    try:
        with zipfile.ZipFile(file) as archive:
            if not any(name.lower().endswith(remote.entry) for name in archive.namelist()):
                return f"a zip without a {remote.entry} file"
            return archive.testzip() and "a damaged zip"
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        return "a zip that is damaged or cut short"


def _fault_in_text(remote: Remote, file: IO[bytes]) -> str | None:
    mark, headers = read_header(file)
    if lacking := [column for column in remote.columns if column not in headers]:
        return f"a table without the column {lacking[0]}"
    has_rows = False
    for number, line in enumerate(file, 2):
        if line.count(mark) == len(headers) - 1:
            has_rows = True
        elif line.strip():
            return f"damaged or cut short at line {number:,}"
    return None if has_rows else "a table without rows"


def read_header(file: IO[bytes]) -> tuple[bytes, list[str]]:
    """Read the first line of a text file. Returns its delimiter, and the headers in upper case."""
    line = file.readline().removeprefix(_MARK).upper()
    mark = max((b"|", b"\t", b","), key=line.count)
    return mark, cells_of(line, mark)


def cells_of(line: bytes, mark: bytes) -> list[str]:
    """Split a line. The Bureau quotes no delimiter, and its older files are in Latin-1."""
    try:
        text = line.decode()
    except UnicodeDecodeError:
        text = line.decode("latin-1")
    return [cell.strip().strip('"') for cell in text.split(mark.decode())]


def read_rows(remote: Remote, path: Path, *columns: str) -> Iterator[list[str]]:
    """Yield the cells of these columns, from a text file or from the one in a zip."""
    with _opened(remote, path) as file:
        mark, headers = read_header(file)
        if lacking := [column for column in columns if column not in headers]:
            raise InputError(f"{path} lacks {first_few(lacking, 3)}. Delete it, and try again.")
        positions = [headers.index(column) for column in columns]
        for line in file:
            if len(cells := cells_of(line, mark)) == len(headers):
                yield [cells[position] for position in positions]


@contextmanager
def _opened(remote: Remote, path: Path) -> Iterator[IO[bytes]]:
    if not remote.entry:
        with path.open("rb") as file:
            yield file
        return
    with zipfile.ZipFile(path) as archive:
        name = next(name for name in archive.namelist() if name.lower().endswith(remote.entry))
        with archive.open(name) as file:
            yield file
