"""Getting the ACS tables, and taking the chosen places' rows from each national file."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from popsyn_db._common.errors import InputError
from popsyn_db._common.progress import tracking
from popsyn_db._starting.acs import layouts
from popsyn_db._starting.acs.tables import BLOCK_GROUP, COUNTY, TRACT
from popsyn_db._starting.fetching import addresses
from popsyn_db._starting.fetching.cache import Cache, Held
from popsyn_db._starting.fetching.contents import cells_of, read_header
from popsyn_db._starting.fetching.transfer import Unfetched

STATE = 2
# How the GEO_IDs of each level start. Other rows are of other levels, or of a level's urban part.
PREFIXES = {STATE: "0400000US", COUNTY: "0500000US", TRACT: "1400000US", BLOCK_GROUP: "1500000US"}
_LEVELS = {prefix.encode(): level for level, prefix in PREFIXES.items()}
_PREFIX_LENGTH = 9

_TITLES = {layout.table: layout.title for layout in reversed(layouts.LAYOUTS)} | {
    "B11002": "persons in households",
    "B26001": "residents of group quarters",
    "B09019": "persons in households and in group quarters",
}
# The tables that are fetched only if one of the tables that they can stand in for is not there.
_STAND_INS = {"B25009": {"B11016", "B25003"}, "B09019": {"B11002", "B01001"}}
_NOT_BY_BLOCK_GROUP = "B26001"


@dataclass(frozen=True)
class Excerpt:
    """A table's rows for the chosen places, at every level."""

    name: str
    file: Held
    headers: list[str]  # of the estimates and their margins
    rows: dict[str, list[str]]  # by GEOID
    levels: frozenset[int]  # at which the table has numbers, anywhere in the nation

    @property
    def counts_households(self) -> bool:
        return (self.name, 1) in layouts.HOUSEHOLDS

    def total(self, geoid: str) -> float | None:
        """Read a place's first line. None if it has no row, or a jam value."""
        row = self.rows.get(geoid)
        cell = row[self.headers.index(f"{self.name}_E001")] if row else ""
        return float(cell) if re.fullmatch(r"[0-9]+(\.[0-9]*)?", cell) else None

    def places(self, level: int) -> set[str]:
        return {geoid for geoid in self.rows if len(geoid) == level}

    def level_for(self, zones: int) -> int | None:
        """Find the table's finest level that is the zones' or their parents'."""
        return max((level for level in self.levels if COUNTY <= level <= zones), default=None)


def usual_tables(level: int) -> list[str]:
    """Name the tables to fetch for zones of this level, if the server has them all."""
    unused = {*_STAND_INS, *([_NOT_BY_BLOCK_GROUP] if level == BLOCK_GROUP else [])}
    return sorted(layouts.TABLES - unused)


def fetch_tables(
    year: int, codes: Collection[str], level: int | None, cache: Cache
) -> tuple[list[Excerpt], int]:
    """Get the tables for the places of these FIPS codes. Returns them, and the zones' level."""
    found: dict[str, Excerpt] = {}
    # Whoever put tables by hand has chosen which to have, and may have no network for the rest.
    is_by_hand = any(cache.is_by_hand(addresses.table(year, name)) for name in layouts.TABLES)

    def take(name: str, *, is_usual: bool) -> None:
        remote = addresses.table(year, name)
        why = f"the server has no {cache.address_of(remote)}"
        try:
            if file := cache.get(remote):
                found[name] = cut(name, file, codes)
        except Unfetched:
            if not is_by_hand:
                raise
            why = f"it could not be downloaded, and is not in {cache.by_hand}"
        if is_usual and name not in found:
            cache.warnings.append(f"{name} ({_TITLES[name]}) is left out: {why}.")

    for name in usual_tables(BLOCK_GROUP):
        take(name, is_usual=True)
    for name, others in _STAND_INS.items():
        if others - found.keys():
            take(name, is_usual=False)
    offered = {n for table in found.values() if table.counts_households for n in table.levels}
    if level is None:
        level = BLOCK_GROUP if BLOCK_GROUP in offered else TRACT
    if level not in offered:
        raise InputError(
            f"No table of {year} that could be had counts households by "
            + (
                "tract. Give another --year."
                if level == TRACT
                else "block group. Try --level tract."
            )
        )
    if level == TRACT:
        take(_NOT_BY_BLOCK_GROUP, is_usual=True)
    return list(found.values()), level


def cut(name: str, file: Held, codes: Collection[str]) -> Excerpt:
    """Go through the whole file, as the Bureau does not promise that its rows are in order."""
    rows: dict[str, list[str]] = {}
    levels: set[int] = set()
    with tracking(f"Reading {file.remote.name}"), file.path.open("rb") as lines:
        mark, headers = read_header(lines)
        kept = [n for n, one in enumerate(headers) if re.fullmatch(rf"{name}_[EM]\d+", one)]
        starts, total = tuple(code.encode() for code in codes), headers.index(f"{name}_E001")
        for level, geoid, line in _of_known_levels(lines, mark, headers.index("GEO_ID")):
            if level not in levels and cells_of(line, mark)[total][:1].isdigit():
                levels.add(level)
            if geoid.startswith(starts):
                cells = cells_of(line, mark)
                row = [cells[position] for position in kept]
                if rows.setdefault(geoid.decode(), row) != row:
                    raise InputError(
                        f"{file.path} has two different rows for {geoid.decode()}. Delete the "
                        "file, and try again."
                    )
    return Excerpt(name, file, [headers[position] for position in kept], rows, frozenset(levels))


def _of_known_levels(
    lines: Iterator[bytes], mark: bytes, position: int
) -> Iterator[tuple[int, bytes, bytes]]:
    """Yield the level, the GEOID and the line of each state, county, tract and block group."""
    for line in filter(bytes.strip, lines):
        cell = line.split(mark, position + 1)[position].strip(b' "\r\n')
        if level := _LEVELS.get(cell[:_PREFIX_LENGTH]):
            yield level, cell[_PREFIX_LENGTH:], line
