"""Choosing each file's reader by what the file holds, whatever its name."""

import re
from collections.abc import Collection
from pathlib import Path

from popsyn_db._errors import InputError
from popsyn_db._load.archives import ZIP, Stream, unpacked
from popsyn_db._load.contents import Part
from popsyn_db._load.delimited import read_delimited
from popsyn_db._project.source import Source

_UNREADABLE = {
    rb"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password. Save it as .xlsx, without one",
    rb"%PDF-": "a PDF document. Name a CSV, Parquet or .xlsx file",
    rb"BZh\d1AY&SY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a|\x1f\x8b|.{257}ustar[\0 ]": (
        "an archive that popsyn does not open. Unpack it, and name the result"
    ),
}


def read_files(
    source: Source, folder: Path, wanted: Collection[str], notes: list[str]
) -> list[Part]:
    """`wanted` are headers that the files should have."""
    streams = [one for file in source.files for one in unpacked(folder / file, file, source.entry)]
    parts = []
    for stream in streams:
        own: list[str] = []
        parts.append(_read(stream, source, wanted, own))
        notes += [f"in {stream.label}, {note}" for note in own] if len(streams) > 1 else own
    return parts


def _read(stream: Stream, source: Source, wanted: Collection[str], notes: list[str]) -> Part:
    start = stream.start()
    if start.startswith(ZIP):
        from popsyn_db._load.workbook import read_workbook

        return read_workbook(stream, source, wanted, notes)
    if re.match(rb"PAR[1E][\0-\x08\x0e-\x1f]", start):
        from popsyn_db._load.parquet import read_parquet

        return read_parquet(stream, source.decimal or ".")
    for magic, problem in _UNREADABLE.items():
        if re.match(magic, start, re.DOTALL):
            raise InputError(f"{stream.label} is {problem}.")
    return read_delimited(stream, source, wanted, notes)
