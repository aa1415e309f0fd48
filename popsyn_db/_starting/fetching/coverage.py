"""Checking that the tables have every zone of the chosen places, as a lost row looks like none."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from popsyn_db._common.errors import InputError
from popsyn_db._common.wording import counted, figure
from popsyn_db._starting.acs.tables import COUNTY, LEVELS
from popsyn_db._starting.drafting import listed
from popsyn_db._starting.fetching.cache import Cache
from popsyn_db._starting.fetching.places import Place
from popsyn_db._starting.fetching.tables import Excerpt, cut

# A release may withhold a few tracts. A county that lacks more than this share is not worth making.
_MOST_UNPLACED = 0.1


def whole_tables(
    tables: Sequence[Excerpt], codes: Collection[str], level: int, cache: Cache
) -> list[Excerpt]:
    """Keep the tables that have a row for each zone. One that has not is downloaded once more."""
    again = []
    for table in tables:
        if _lacking(table, tables, level):
            cache.distrust(table.file)
            table = cut(table.name, cache.get(table.file.remote) or table.file, codes)
        again.append(table)
    whole = []
    for table in again:
        if table.level_for(level) is None:
            cache.warnings.append(f"{table.name} is left out: it has no numbers below the state.")
        elif lacking := _lacking(table, again, level):
            cache.warnings.append(
                f"{table.name} is left out: {table.file.remote.name} lacks "
                f"{counted(len(lacking), LEVELS[len(lacking[0])])} that other tables have "
                f"({listed(lacking, 3)})."
            )
        else:
            whole.append(table)
    return whole


def _lacking(table: Excerpt, tables: Sequence[Excerpt], zones: int) -> list[str]:
    """List the places that the table lacks at the level where it would be used."""
    level = table.level_for(zones) or 0
    inhabited = {g[:level] for other in tables for g in other.places(zones) if other.total(g)}
    return sorted(inhabited - table.rows.keys()) if level else []


def find_zones(
    tables: Sequence[Excerpt], places: Sequence[Place], level: int, cache: Cache
) -> set[str]:
    """Find the zones' GEOIDs, and check that they hold all the households of the places."""
    counting = [table for table in tables if table.counts_households and level in table.levels]
    if not counting:
        raise InputError(
            f"No table of households has every {LEVELS[level]}. {' '.join(cache.warnings)} Try "
            "again later, or give another --year or --level."
        )
    listed_zones = {geoid for table in counting for geoid in table.places(level)}
    numbered = [{z for z in listed_zones if table.total(z) is not None} for table in counting]
    zones = set().union(*numbered)
    fullest = counting[numbered.index(max(numbered, key=len))]
    if withheld := sorted(listed_zones - zones):
        cache.warnings.append(
            f"No table gives the households of {counted(len(withheld), LEVELS[level])}, which the "
            f"project leaves out: {listed(withheld)}."
        )
    for place in places:
        if not any(zone.startswith(place.code) for zone in zones):
            raise InputError(
                f"{fullest.file.remote.name} has no {LEVELS[level]} in {place}. Check the "
                "place, or give another --year."
            )
    for name, (placed, stated) in _shortfalls(fullest, level).items():
        fault = (
            f"In {fullest.file.remote.name}, the {LEVELS[level]}s of {name} have "
            f"{figure(placed)} of its {figure(stated)} households."
        )
        if placed < (1 - _MOST_UNPLACED) * stated:
            cache.distrust(fullest.file)
            raise InputError(
                f"{fault} Rows must be missing from {fullest.file.path}. Try again, or give "
                "another --year."
            )
        cache.warnings.append(f"{fault} The others are in no zone, and so will not be made.")
    return zones


def _shortfalls(table: Excerpt, level: int) -> dict[str, tuple[float, float]]:
    """Find the counties and states whose zones add up to fewer households than a coarser level."""
    sums: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for geoid in sorted(table.rows):
        for place in dict.fromkeys([geoid[:COUNTY], geoid[:2]]):
            if len(geoid) <= level:
                sums[place][len(geoid)] += table.total(geoid) or 0
    short = {
        p: (by[level], max(by.values())) for p, by in sums.items() if by[level] < max(by.values())
    }
    # A state is short by whatever its counties are, which need not be said twice.
    told = {place[:2] for place in short if len(place) == COUNTY}
    return {
        f"{'county' if len(place) == COUNTY else 'state'} {place}": pair
        for place, pair in short.items()
        if place not in told
    }


def without_water(zones: Collection[str], tables: Sequence[Excerpt]) -> set[str]:
    """Drop the empty zones of open water: tracts from 990000 on, and block groups numbered 0.

    The cartographic files have no shape for them, and two of Connecticut's share each code.
    """
    water = {zone for zone in zones if zone[5:7] == "99" or zone[11:] == "0"}
    return {zone for zone in zones if zone not in water or is_inhabited(zone, tables)}


def is_inhabited(geoid: str, tables: Sequence[Excerpt]) -> bool:
    return any(table.total(geoid) for table in tables)
