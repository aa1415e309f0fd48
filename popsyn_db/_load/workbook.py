"""Reading a worksheet. It is written out as CSV, so that the same rules find its header."""

import csv
import io
import re
import zipfile
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import datetime, time
from typing import IO

import pyarrow.compute as pc
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from popsyn_db._errors import InputError
from popsyn_db._load import archives
from popsyn_db._load.contents import Batch, Batches, Part
from popsyn_db._load.delimited import read_delimited
from popsyn_db._project.source import Source

# A sheet is held in memory whole, as a rectangle of 32 bytes a cell.
MAX_CELLS = 50_000_000
MAX_UNPACKED_BYTES = 2 * 10**9

# Stands in for line breaks within cells, so that each line has the number of its row.
_BREAK = "\u2029"
_FILLED_CELL = re.compile(rb"""[<:]c\s[^<>]*?\br=["']([A-Z]+)([0-9]{1,10})["'][^<>/]*>\s*<(?!/)""")


def read_workbook(
    stream: archives.Stream, source: Source, wanted: Collection[str], notes: list[str]
) -> Part:
    with stream.seekable() as file:
        _check(file, stream.label)
        file.seek(0)
        try:
            with CalamineWorkbook.from_filelike(file) as book:
                sheet = _sheet(book, stream.label, source.sheet)
        except CalamineError as error:
            raise InputError(
                f"{stream.label} is a damaged workbook ({error}). Open it and save it again."
            ) from None
    data = _as_csv(sheet, source.decimal or ".")
    cells = (cell for row in _rows(sheet) for cell in row)
    stores_fractions = any(isinstance(cell, float) and not cell.is_integer() for cell in cells)
    as_text = archives.Stream(f"{stream.label}, sheet {sheet.name!r}", lambda: io.BytesIO(data))
    keys = source.model_copy(update={"delimiter": ",", "encoding": "utf-8"})
    part = read_delimited(as_text, keys, [name.replace("\n", _BREAK) for name in wanted], notes)

    def batches(places: Sequence[int], notes: list[str]) -> Batches:
        for batch in part.batches(places, notes):
            yield Batch(batch.rows, [pc.replace_substring(c, _BREAK, "\n") for c in batch.columns])

    headers = tuple(header.replace(_BREAK, "\n") for header in part.headers)
    return replace(part, headers=headers, batches=batches, stores_fractions=stores_fractions)


def _check(file: IO[bytes], label: str) -> None:
    """Refuse what would exhaust the memory, since calamine would then end the process."""
    packed = file.seek(0, io.SEEK_END)
    with archives.refusing_damage(label), zipfile.ZipFile(file) as archive:
        entries = archive.infolist()
        if not archives.is_workbook(entries):
            raise InputError(f"{label} is an archive inside an archive. Unpack the outer one.")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{label} is not an .xlsx workbook. Save it as .xlsx or CSV.")
        archives.check_entries(entries, packed, label)
        if sum(entry.file_size for entry in entries) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{label} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e9:.0f} GB for "
                "a workbook. Save the sheet as CSV."
            )
        for entry in entries:
            with archive.open(entry) as xml:
                _check_extent(xml, label)


def _check_extent(xml: IO[bytes], label: str) -> None:
    last_column, width, height, text = b"A", 0, 0, b""
    while block := xml.read(archives.BLOCK_BYTES):
        text = text[-1000:] + block
        if cells := _FILLED_CELL.findall(text):
            columns, rows = map(set, zip(*cells, strict=True))
            last_column = max(last_column, *columns, key=lambda name: (len(name), name))[:7]
            width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(last_column)))
            height = max(height, *map(int, rows))
        if width * height > MAX_CELLS:
            raise InputError(
                f"{label}: a sheet reaches to {last_column.decode()}{height}, and the limit is "
                f"{MAX_CELLS:,} cells. Delete any stray cells, or save the sheet as CSV."
            )


def _sheet(book: CalamineWorkbook, label: str, wanted: str | int | None) -> CalamineSheet:
    names = book.sheet_names
    if wanted is None:
        # A sheet of notes has one column, and a hidden one is not what the user sees.
        ranks = {}
        for about in book.sheets_metadata:
            sheet = book.get_sheet_by_name(about.name)
            is_visible = about.visible == SheetVisibleEnum.Visible
            ranks[about.name] = sheet.height > 1, is_visible, sheet.width > 1
        found = [name for name in ranks if ranks[name] == max(ranks.values())]
        if len(found) == 1:
            return sheet if sheet.name == found[0] else book.get_sheet_by_name(found[0])
        if not found or not ranks[found[0]][0]:
            raise InputError(f"{label} has no sheet with rows under a header. Export it again.")
        raise InputError(
            f"{label} has data in several sheets: {_listed(found)}. Name one in `sheet`."
        )
    if isinstance(wanted, int) and wanted <= len(names):
        return book.get_sheet_by_index(wanted - 1)
    key = str(wanted).strip().casefold()
    for name in [wanted] if wanted in names else names:
        if str(name).strip().casefold() == key:
            return book.get_sheet_by_name(str(name))
    raise InputError(f"{label} has no sheet {wanted!r}. Set `sheet` to one of {_listed(names)}.")


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:20])) + (", ..." if len(names) > 20 else "")


def _rows(sheet: CalamineSheet) -> Iterable[Sequence[object]]:
    return sheet.iter_rows() if sheet.start else ()  # calamine cannot iterate over an empty sheet


def _as_csv(sheet: CalamineSheet, decimal: str) -> bytes:
    with io.TextIOWrapper(data := io.BytesIO(), "utf-8", newline="", write_through=True) as text:
        rows = ([_spelled(cell, decimal) for cell in row] for row in _rows(sheet))
        csv.writer(text, lineterminator="\n").writerows(rows)
        return data.getvalue()


def _spelled(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 2**63:
            return str(int(cell))
        return repr(cell).replace(".", decimal)
    if isinstance(cell, str):
        return cell.replace("\r\n", "\n").replace("\r", "\n").replace("\n", _BREAK)
    if isinstance(cell, datetime) and cell.time() == time():
        return str(cell.date())
    return str(cell).lower()
