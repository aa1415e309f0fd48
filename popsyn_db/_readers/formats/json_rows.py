"""Reading JSON that is a list of rows with the header first, as the Census API answers."""

import json
import re
from typing import IO

import pyarrow as pa

from popsyn_db._common.errors import InputError
from popsyn_db._common.text.stream import Stream
from popsyn_db._readers.raw import RawTable


class _Number(str):
    """A number's digits, as the file has them."""


def is_json_rows(start: bytes) -> bool:
    """Whether these first bytes open a list of lists, also in the UTF-16 that PowerShell saves."""
    letters = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    return re.match(rb'\s*\[\s*\[\s*"', letters) is not None


def read_json_rows(
    stream: Stream, encoding: str | None, decimal: str, notes: list[str]
) -> RawTable:
    # Not at the top, as every input is tested by `is_json_rows` and Parquet is slow to import.
    from popsyn_db._readers.formats.converted import read_converted, write_converted

    try:
        with stream.open() as file:
            content = file.read()
        text = content.decode(encoding).lstrip("\ufeff") if encoding else content
        headers, *rows = json.loads(text, parse_int=_Number, parse_float=_Number)
        json.dumps([headers, rows], ensure_ascii=False).encode()  # an escape may be half a letter
    except UnicodeError:
        raise InputError(
            f"{stream.label} is JSON, but not in {encoding or 'UTF-8'}. Save it as UTF-8, or set "
            "`encoding`."
        ) from None
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(
            f"{stream.label} is JSON that is damaged or cut short ({error}). Download it again."
        ) from None
    for number, row in enumerate(rows, 1):
        is_flat = isinstance(row, list) and not any(isinstance(c, list | dict) for c in row)
        if not is_flat or len(row) != len(headers):
            raise InputError(
                f"{stream.label}, row {number}: it is no list of {len(headers)} plain values, one "
                "for each header. Mend it."
            )

    def text_of(cell: object) -> str:
        if isinstance(cell, _Number):
            return cell.replace(".", decimal)
        return cell if isinstance(cell, str) else "" if cell is None else json.dumps(cell)

    def write(converted: IO[bytes]) -> None:
        columns = [pa.array(map(text_of, cells), pa.string()) for cells in zip(*rows, strict=True)]
        write_converted(converted, [*map(text_of, headers)], [columns] if rows else [], decimal, [])

    return read_converted(stream.label, write, notes)
