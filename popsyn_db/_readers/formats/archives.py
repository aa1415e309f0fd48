"""Finding the data in a file that may be a zip or gzip archive. Nothing is extracted by name."""

import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from popsyn_db._common.errors import InputError
from popsyn_db._common.text.stream import BLOCK_BYTES, START_BYTES, Stream
from popsyn_db._common.wording import first_few

MAX_UNPACKED_BYTES = 50 * 10**9
# Census files shrink about 5 times, and deflate can reach 1,032.
MAX_RATIO = 500
ANY_RATIO_BYTES = 250 * 10**6

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP = b"\x1f\x8b"
_DATA = (".csv", ".tsv", ".txt", ".tab", ".dat", ".gz", ".parquet", ".xlsx")
# Taken only if the archive has none of the above, as it may hold one table in two formats.
_OTHER_DATA = (".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt", ".dbf", ".xls", ".ods")
_DOCUMENTS = (".pdf", ".doc", ".docx", ".rtf", ".htm", ".html", ".md", ".xml", ".json")
_ABOUT_DATA = re.compile(r"(?i)read_?me|licen[cs]e|metadata|(?<![a-z])notes|table_title|codebook")
_NATIONAL_PART = re.compile(r"(?i)((?:psam_|ss\d\d)[hp]us)[a-z]\.csv")


def unpacked(path: Path, label: str, entry: str | None) -> list[Stream]:
    """Open a file, or the table inside it if it is an archive.

    Returns several streams only for a national PUMS zip, which comes in parts.
    """
    size = path.stat().st_size
    whole = Stream(label, lambda: path.open("rb"), beside=partial(start_beside, path), size=size)
    if whole.start().startswith(ZIP):
        with refusing_damage(label), zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
        if not is_workbook(entries):
            chosen = _chosen(entries, label, entry)
            check_entries(chosen, size, label)
            return [_gunzipped(_entry(path, label, member), size) for member in chosen]
    return [_gunzipped(whole, size)]


def start_beside(path: Path, suffix: str) -> bytes:
    """Read the start of the file that has `path`'s stem and this suffix; b"" without one."""
    for other in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
        if other.is_file():
            with other.open("rb") as file:
                return file.read(START_BYTES)
    return b""


def is_workbook(entries: list[zipfile.ZipInfo]) -> bool:
    return any(entry.filename in ("[Content_Types].xml", "mimetype") for entry in entries)


@contextmanager
def refusing_damage(label: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError):
        raise InputError(f"{label} is damaged or cut short. Download or save it again.") from None


def check_entries(entries: list[zipfile.ZipInfo], packed: int, label: str) -> None:
    """Refuse zip entries that are encrypted, packed in a rare way or too large.

    The declared sizes can be trusted, as `zipfile` reads no more than an entry declares.
    """
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError(f"{label} is encrypted. Unpack it with its password, and name the result.")
    if {entry.compress_type for entry in entries} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise InputError(
            f"{label} is packed by another method than deflate. Unpack it, and name the result."
        )
    _check_size(sum(entry.file_size for entry in entries), packed, label)


def _check_size(size: int, packed: int, label: str) -> None:
    if size > MAX_UNPACKED_BYTES:
        limit = f"{MAX_UNPACKED_BYTES / 1e9:.0f} GB"
    elif size > max(ANY_RATIO_BYTES, MAX_RATIO * packed):
        limit = f"{MAX_RATIO} times its size"
    else:
        return
    raise InputError(
        f"{label} unpacks to more than the limit of {limit}. If you trust it, unpack it yourself."
    )


def _chosen(entries: list[zipfile.ZipInfo], label: str, entry: str | None) -> list[zipfile.ZipInfo]:
    """Choose the zip's entry that the project names, or else the only one that looks like data."""
    files = [e for e in entries if not re.search(r"/$|(^|/)(__MACOSX/|\.[^./])", e.filename)]
    if entry is None:
        data = [e for e in files if _path(e).suffix.lower() in _DATA]
        other = [e for e in files if _path(e).suffix.lower() in _OTHER_DATA]
        rest = [e for e in files if _path(e).suffix.lower() not in _DOCUMENTS]
        # The likeliest kind of file that the zip has wins.
        found = _tables(data) or _tables(other) or data or _tables(rest) or rest
        if len(found) == 1 or _are_national_parts(found):
            return sorted(found, key=lambda e: e.filename.lower())
        if found:
            raise InputError(
                f"{label} holds several files: {_names_of(found)}. Name one in `entry`."
            )
        raise InputError(f"{label} holds no table. It holds {_names_of(files)}.")
    found = [e for e in files if e.filename == entry] or [
        e for e in files if entry.lower() in (e.filename.lower(), _path(e).name.lower())
    ]
    if len(found) != 1:
        problem = "more than one" if found else "no"
        raise InputError(
            f"{label} holds {problem} {entry!r}. Set `entry` to one of {_names_of(found or files)}."
        )
    return found


def _tables(entries: list[zipfile.ZipInfo]) -> list[zipfile.ZipInfo]:
    """Drop the entries whose names say that they describe the data, such as a readme."""
    return [entry for entry in entries if not _ABOUT_DATA.search(_path(entry).name)]


def _path(entry: zipfile.ZipInfo) -> PurePosixPath:
    return PurePosixPath(entry.filename)


def _are_national_parts(entries: list[zipfile.ZipInfo]) -> bool:
    stems = {
        (match := _NATIONAL_PART.fullmatch(path.name)) and (path.parent, match[1].lower())
        for path in map(_path, entries)
    }
    return len(stems) == 1 and None not in stems


def _names_of(entries: list[zipfile.ZipInfo]) -> str:
    return first_few((repr(entry.filename) for entry in entries), 10, count_rest=True) or "nothing"


def _entry(path: Path, label: str, entry: zipfile.ZipInfo) -> Stream:
    @contextmanager
    def opened() -> Iterator[IO[bytes]]:
        with refusing_damage(label), zipfile.ZipFile(path) as archive, archive.open(entry) as file:
            yield file

    def beside(suffix: str) -> bytes:
        name = str(_path(entry).with_suffix(suffix)).lower()
        with zipfile.ZipFile(path) as archive:
            found = [other for other in archive.infolist() if other.filename.lower() == name]
        check_entries(found, path.stat().st_size, label)
        return _entry(path, label, found[0]).start() if found else b""

    name = f"{label}/{entry.filename}"
    return Stream(name, opened, is_packed=True, beside=beside, size=entry.file_size)


def _gunzipped(stream: Stream, size_on_disk: int) -> Stream:
    """Unpack the stream if it is gzip, after checking how large it gets."""
    if not stream.start().startswith(_GZIP):
        return stream

    @contextmanager
    def opened() -> Iterator[Any]:
        with refusing_damage(stream.label), stream.open() as raw, gzip.open(raw) as file:
            yield file

    # gzip declares no size, and unpacking is far quicker than loading.
    with opened() as file:
        while file.read(BLOCK_BYTES):
            _check_size(file.tell(), min(file.fileobj.tell(), size_on_disk), stream.label)
        return Stream(stream.label, opened, is_packed=True, size=file.tell())
