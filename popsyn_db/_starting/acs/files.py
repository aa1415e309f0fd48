"""Opening the tables in a folder, with the readers that a run will use."""

import os
import re
import zipfile
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from popsyn_db._common.errors import InputError
from popsyn_db._common.text.stream import START_BYTES
from popsyn_db._project.source import Source
from popsyn_db._readers.formats.files import read_files
from popsyn_db._readers.raw import RawTable
from popsyn_db._starting.acs.draft import Draft
from popsyn_db._starting.acs.nhgis import CODEBOOK, tables_by_code
from popsyn_db._starting.drafting import path_from

_MAX_FILES = 2000
_TELLING_HEADERS = ("SERIALNO", "GEO_ID", "GEOID", "TRACTCE", "GISJOIN")
_NO_DATA = re.compile(
    r"(?i)(^|/)(\.|__MACOSX/)|/$|(read_?me|metadata|table-notes|table_title)[^/]*$"
    r"|\.(pdf|docx?|html?|md|xml|toml|geojson|gpkg|sh[px]|dbf|prj|cpg|png|jpe?g|py|r)$"
)
_UNWRITABLE = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")


@dataclass(frozen=True, eq=False)
class File:
    """A table in the folder, or in a zip there."""

    path: str  # as the project file names it
    entry: str | None
    label: str
    parts: Sequence[RawTable]  # several in a national PUMS zip
    zipped_with: Sequence[str] = ()  # the names of all the files in its zip
    nhgis_tables: Mapping[str, str] = field(default_factory=dict)  # by NHGIS's code
    margins_apart: "File | None" = None  # if NHGIS was asked for a file of each kind of number

    @cached_property
    def headers(self) -> dict[str, str]:
        """The headers as they are written, keyed by their upper case."""
        return {header.upper(): header for header in self.parts[0].headers if header}

    @cached_property
    def variables(self) -> list[str]:
        """The lines that a long table names in its rows, as tidycensus writes them; else none."""
        if not (self.header("VARIABLE") and self.header("ESTIMATE")):
            return []
        return sorted({variable for (variable,) in self.rows("VARIABLE")})

    def header(self, *names: str) -> str | None:
        """Find the first of these upper-case names that the file has, as the file writes it."""
        return next((self.headers[name] for name in names if name in self.headers), None)

    def unused(self, name: str) -> str:
        """Make a name for a derived column that no header of the file has."""
        return self.unused(f"{name}_") if name.upper() in self.headers else name

    def rows(self, *headers: str | None) -> Generator[tuple[str, ...], None, None]:
        """Yield these columns' cells, reading only as far as needed. None gives empty cells."""
        for part in self.parts:
            upper = [header.upper() for header in part.headers]
            positions = sorted(
                {upper.index(h.upper()) for h in headers if h and h.upper() in upper}
            )
            with closing(part.batches(positions or [0], [])) as batches:
                for batch in batches:
                    cells = {
                        upper[position]: [cell.strip() for cell in column.to_pylist()]
                        for position, column in zip(positions, batch.columns, strict=False)
                    }
                    empty = [""] * len(batch.rows)
                    columns = (cells.get((h or "").upper(), empty) for h in headers)
                    yield from zip(*columns, strict=True)

    def can_join(self, other: "File") -> bool:
        """Whether a project can list the two as parts of one input."""
        return (self.headers.keys(), self.entry) == (other.headers.keys(), other.entry)


def source_keys(files: Sequence[File]) -> dict[str, Any]:
    """Give the project's keys that name these files as one input."""
    return {"file": [file.path for file in files], "entry": files[0].entry}


def in_sql(header: str) -> str:
    """Quote a header for an expression. The header was recognised, so it holds no quote."""
    return header if header.isidentifier() else f'"{header}"'


def open_files(folder: Path, to: Path, draft: Draft) -> list[File]:
    """Open the tables in and below `folder`. Their paths are relative to the folder `to`."""
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder. Name the one that holds the Census files, or add --place "
            "to download them."
        )
    base = path_from(to, folder.resolve())
    files, names = [], _names(folder)
    for name in names:
        if CODEBOOK.search(name) or _is_other_json(folder / name):
            continue
        path = (base / name).as_posix()
        if _UNWRITABLE.search(path):
            draft.left_out.append(f"{path!r}: its name holds a character that is no text.")
            continue
        try:
            files.append(File(path, None, name, _parts(folder, name, None), _zipped(folder / name)))
        except InputError as error:
            entries = _entries(folder / name)
            if len(entries) < 2:
                draft.left_out.append(str(error))
                continue
            for entry in entries:
                try:
                    files.append(File(path, entry, f"{name}/{entry}", _parts(folder, name, entry)))
                except InputError as entry_error:
                    draft.left_out.append(str(entry_error))
    return _with_nhgis_files(files, tables_by_code(folder / name for name in names))


def _with_nhgis_files(files: Sequence[File], codes: Mapping[str, str]) -> list[File]:
    """Give each file NHGIS's codes and, if it is NAME_E.csv, the NAME_M.csv beside it."""
    by_label = {file.label: file for file in files}
    margins = {f: by_label.get(f"{f.label[:-5]}M.csv") for f in files if f.label.endswith("_E.csv")}
    return [
        replace(file, nhgis_tables=codes, margins_apart=margins.get(file))
        for file in files
        if file not in margins.values()
    ]


def _is_other_json(path: Path) -> bool:
    """Whether the file is JSON but no table, such as GeoJSON or a record of sources."""
    with suppress(OSError), path.open("rb") as file:
        is_object = file.read(START_BYTES).lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"{")
        return is_object and path.suffix.lower() == ".json"
    return False


def open_file(path: Path) -> File:
    """Open a file that holds one table."""
    return File(path.name, None, path.name, _parts(path.parent, path.name, None), _zipped(path))


def _names(folder: Path) -> list[str]:
    names = []
    for root, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not _NO_DATA.search(name)]
        paths = (Path(root, name) for name in files if not _NO_DATA.search(name))
        names += [path.relative_to(folder).as_posix() for path in paths if path.is_file()]
        if len(names) > _MAX_FILES:
            raise InputError(
                f"{folder} holds more than {_MAX_FILES:,} files. Give the Census files a folder "
                "of their own."
            )
    return sorted(names, key=lambda name: (len(PurePosixPath(name).parts), name))


def _parts(folder: Path, name: str, entry: str | None) -> list[RawTable]:
    try:
        return read_files(Source(file=name, entry=entry), folder, _TELLING_HEADERS, [])
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from None


def _entries(path: Path) -> list[str]:
    """List the data files in a zip; none if the file is a workbook or no zip."""
    unwanted = (_NO_DATA, _UNWRITABLE, CODEBOOK)
    return [name for name in _zipped(path) if not any(one.search(name) for one in unwanted)]


def _zipped(path: Path) -> list[str]:
    """List all the files in a zip; none if the file is a workbook or no zip."""
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        names = archive.namelist()[:_MAX_FILES]
        if "[Content_Types].xml" not in names:
            return names
    return []
