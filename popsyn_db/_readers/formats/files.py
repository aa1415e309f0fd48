"""Choosing each file's reader by what the file holds, whatever its name."""

import re
from collections.abc import Collection
from pathlib import Path

from popsyn_db._common.errors import InputError
from popsyn_db._common.text.stream import Stream
from popsyn_db._project.source import Source
from popsyn_db._readers.formats.archives import ZIP, unpacked
from popsyn_db._readers.formats.delimited import read_delimited
from popsyn_db._readers.formats.json_rows import is_json_rows, read_json_rows
from popsyn_db._readers.raw import RawTable

# An OLE container, or a bare sheet of Excel 2 to 4.
_XLS = rb"\xd0\xcf\x11\xe0|\x09[\0\2\4\x08][\4\6\x08\x10]\0..[\x05\x10]\0"
# A dBase header: the version, a date, sizes, two unused bytes, and the first field's name and kind.
_DBASE = rb"[\3\x30-\x32\x43\x63\x83\x8b\xcb\xf5].[\0-\x0c][\0-\x1f].{8}\0\0.{29}[A-Y]"
_STATISTICAL = {
    "dta": rb"<stata_dta>|[\x68-\x73][\1\2]\x01",
    "sav": rb"\$FL[23]",
    "por": rb".{40}ASCII SPSS PORT FILE",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
# The first bytes of formats that popsyn refuses, each with its name and the mend.
_UNREADABLE = {
    rb"%PDF-": "a PDF document. Name a CSV, Parquet or .xlsx file",
    rb"\x1c\0{7}ENCRYPTED": "an SPSS file with a password. Save it without one",
    rb"\*\*COMPRESSED\*\*": "a file of SAS's PROC CPORT. Save it as .sas7bdat, or with XPORT",
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalog of formats. Name the .sas7bdat file",
    rb"RD[XA][23]\n|X\n\0\0\0[\2\3]": "a file of R's own. Save the table as CSV or Parquet",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype html|html|table[ >]|\?xml )": (
        "a web page or XML, whatever its name. Open it in a spreadsheet and save it as .xlsx"
    ),
    rb"BZh\d1AY&SY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a|\x1f\x8b|.{257}ustar[\0 ]": (
        "an archive that popsyn does not open. Unpack it, and name the result"
    ),
}


def read_files(
    source: Source,
    folder: Path,
    wanted: Collection[str],
    notes: list[str],
    names: Collection[str] = (),
) -> list[RawTable]:
    """Open each file of an input with the reader for its format.

    `wanted` are headers that the files should have, and `names` are headers that they may have.
    """
    streams = [
        stream for file in source.files for stream in unpacked(folder / file, file, source.entry)
    ]
    parts = []
    for stream in streams:
        file_notes: list[str] = []
        parts.append(_read(stream, source, wanted, file_notes, names))
        notes += (
            [f"in {stream.label}, {note}" for note in file_notes]
            if len(streams) > 1
            else file_notes
        )
    return parts


def _read(
    stream: Stream,
    source: Source,
    wanted: Collection[str],
    notes: list[str],
    names: Collection[str],
) -> RawTable:
    """Choose the reader by the first bytes, and import only that one. The default is text."""
    start = stream.start()
    if start.startswith(ZIP) or re.match(_XLS, start, re.DOTALL):
        from popsyn_db._readers.formats.workbook import read_workbook

        return read_workbook(stream, source, wanted, notes)
    if re.match(rb"PAR[1E][\0-\x08\x0e-\x1f]", start):
        from popsyn_db._readers.formats.parquet import read_parquet

        return read_parquet(stream, source.decimal or ".")
    if re.match(_DBASE, start, re.DOTALL):
        from popsyn_db._readers.formats.dbase import read_dbase

        return read_dbase(stream, source, notes)
    for kind, magic in _STATISTICAL.items():
        if re.match(magic, start, re.DOTALL):
            from popsyn_db._readers.formats.statistical import read_statistical

            return read_statistical(stream, kind, source, notes)
    if is_json_rows(start):
        return read_json_rows(stream, source.encoding, source.decimal or ".", notes)
    for magic, problem in _UNREADABLE.items():
        if re.match(magic, start, re.DOTALL):
            raise InputError(f"{stream.label} is {problem}.")
    return read_delimited(stream, source, wanted, notes, names)
