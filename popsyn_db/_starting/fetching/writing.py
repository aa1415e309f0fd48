"""Writing the places' share of the Census files into the project's folder, whole or not at all."""

import csv
import filecmp
import json
import secrets
import shutil
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from popsyn_db._common.errors import InputError
from popsyn_db._starting.acs.tables import BLOCK_GROUP, COUNTY, TRACT
from popsyn_db._starting.fetching.cache import Held
from popsyn_db._starting.fetching.tables import PREFIXES, Excerpt
from popsyn_db._store.embedded.folder import rename

_SOURCES = "sources.json"
_NAMES = {COUNTY: "counties.csv", TRACT: "tracts.csv", BLOCK_GROUP: "block_groups.csv"}


@contextmanager
def filling(target: Path) -> Iterator[Path]:
    """Give the block an empty folder, which then becomes `target`.

    A `target` that exists is never changed: it must have the very files that the block wrote.
    """
    scratch = target.with_name(f".{secrets.token_hex(4)}.partial")
    try:
        scratch.mkdir(parents=True)
        yield scratch
        if not target.exists():
            rename(scratch, target)
        elif not _has_same_files(scratch, target):
            raise InputError(
                f"{target} holds other files than these places and this release give, and is left "
                "as it is. Move it away, or name another folder."
            )
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. Make room, or name another folder."
        ) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _has_same_files(new: Path, old: Path) -> bool:
    """Compare all but the record of the sources, whose dates may differ, and hidden files."""
    names = {path.name for folder in (new, old) for path in folder.glob("[!.]*")} - {_SOURCES}
    same, _, _ = filecmp.cmpfiles(new, old, names, shallow=False)
    return len(same) == len(names)


def write_tables(
    tables: Sequence[Excerpt], zones: Collection[str], level: int, folder: Path
) -> None:
    """Write a file for each level, with each table at its finest.

    Tables that share a file can be subtracted, which is how a block group gets its group quarters.
    """
    by_level = defaultdict(list)
    for table in tables:
        by_level[table.level_for(level) or 0].append(table)
    for own, together in by_level.items():
        rows = (
            [PREFIXES[own] + geoid, *(cell for table in together for cell in _row(table, geoid))]
            for geoid in sorted({zone[:own] for zone in zones})
        )
        headers = [header for table in together for header in table.headers]
        _write_csv(folder / _NAMES[own], ["GEO_ID", *headers], rows)


def _row(table: Excerpt, geoid: str) -> list[str]:
    """Give a place's cells. A whole table can lack only a place where nobody lives."""
    return table.rows.get(geoid) or ["0"] * len(table.headers)


def write_pumas(pumas: Mapping[str, str], vintage: int, folder: Path) -> None:
    _write_csv(folder / "tract_pumas.csv", ["GEOID", f"PUMA{vintage}"], sorted(pumas.items()))


def write_sources(year: int, places: Iterable[str], files: Iterable[Held], folder: Path) -> None:
    record = {"year": year, "places": [*places], "files": [asdict(file.origin) for file in files]}
    (folder / _SOURCES).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def _write_csv(path: Path, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(headers)
        writer.writerows(rows)
