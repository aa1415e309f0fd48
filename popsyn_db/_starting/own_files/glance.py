"""The top of a file, read as a run will read it."""

from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow.compute as pc

from popsyn_db._common.errors import InputError
from popsyn_db._common.fence import refuse_outside
from popsyn_db._project.source import Source
from popsyn_db._readers.boundaries import boundary_headers, can_read_boundaries
from popsyn_db._readers.formats.files import read_files
from popsyn_db._starting.own_files.uses import reading_keys

SHAPES = (".geojson", ".gpkg", ".shp")
_FIRST_ROWS = 5
_MOST_CELLS = 1_000_000


@dataclass(frozen=True)
class Glance:
    """The headers and first rows of a file, and the values in its first million cells."""

    file: str
    headers: tuple[str, ...] = ()
    rows: list[tuple[str, ...]] = field(default_factory=list)
    values: dict[str, Counter[str]] = field(default_factory=dict)  # by header
    count: int = 0  # of the rows that were read
    is_whole: bool = True
    problem: str | None = None  # why the file cannot be read

    @property
    def has_shapes(self) -> bool:
        return self.file.lower().endswith(SHAPES)

    def is_unique(self, header: str) -> bool:
        return len(self.values.get(header, ())) == self.count


def glance(source: Source, folder: Path, root: Path) -> Glance:
    """Look into the first file of an input, if it is under `root`."""
    file = source.files[0]
    try:
        refuse_outside(root, folder / file, file)
        if not (folder / file).is_file():
            raise InputError(f"{file} does not exist.")
        if not file.lower().endswith(SHAPES):
            return _of_table(source.model_copy(update={"file": file}), folder)
        if not can_read_boundaries():
            raise InputError("Boundaries need popsyn's extra `geo`.")
        return Glance(file, tuple(boundary_headers(folder / file)))
    except InputError as error:
        return Glance(file, problem=str(error))
    except OSError as error:
        return Glance(file, problem=f"{file} cannot be read: {error.strerror}.")


def glance_as(file: str, reading: str, folder: Path, root: Path) -> Glance:
    """Look into a file with the keys of a `Use.reading`."""
    try:
        return glance(Source(file=file, **reading_keys(file, reading)), folder, root)
    except InputError as error:
        return Glance(file, problem=str(error))


def _of_table(source: Source, folder: Path) -> Glance:
    raw = read_files(source, folder, (), [])[0]
    named = {header: position for position, header in enumerate(raw.headers) if header}
    named = dict(sorted(named.items(), key=lambda pair: pair[1]))
    values = {header: Counter[str]() for header in named}
    rows: list[tuple[str, ...]] = []
    count, is_whole = 0, True
    with closing(raw.batches(list(named.values()), [])) as batches:
        for batch in batches:
            if count * len(named) >= _MOST_CELLS:
                is_whole = False
                break
            columns = [pc.utf8_trim_whitespace(column) for column in batch.columns]
            rows += zip(*(c[: _FIRST_ROWS - len(rows)].to_pylist() for c in columns), strict=True)
            count += len(batch.rows)
            for header, column in zip(named, columns, strict=True):
                cells, counts = (part.to_pylist() for part in column.value_counts().flatten())
                values[header].update(dict(zip(cells, counts, strict=True)))
    return Glance(source.files[0], tuple(named), rows, values, count, is_whole)
