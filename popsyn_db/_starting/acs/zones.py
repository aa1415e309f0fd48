"""The project's zones, and the PUMA that each one draws from."""

from collections.abc import Collection, Sequence
from typing import Any

from popsyn_db._common.wording import counted
from popsyn_db._starting.acs.crosswalks import Crosswalk
from popsyn_db._starting.acs.draft import Draft
from popsyn_db._starting.acs.files import source_keys
from popsyn_db._starting.acs.pums import STATE, Pums
from popsyn_db._starting.acs.tables import BLOCK_GROUP, COUNTY, LEVELS, TRACT, Table
from popsyn_db._starting.drafting import listed

_URLS = {
    2010: "https://www2.census.gov/geo/docs/maps-data/data/rel/2010_Census_Tract_to_2010_PUMA.txt",
    2020: "https://www2.census.gov/geo/docs/maps-data/data/rel2020/"
    "2020_Census_Tract_to_2020_PUMA.txt",
}
_OWN_TABLE = "a table of your own with the columns GEOID and PUMA"
_MIXED_YEARS = (
    "The 2020 and 2021 releases pair 2010 PUMAs with 2020 tracts, so neither of the Bureau's "
    f"tables fits them: take another release, or add {_OWN_TABLE}."
)
# Where each part starts in a GEOID, and its length.
_CODES = {"state_code": (1, 2), "county_code": (3, 3), "tract_code": (6, 6)}


def choose_crosswalk(
    crosswalks: Sequence[Crosswalk], geoids: Collection[str], pums: Pums, draft: Draft
) -> Crosswalk | None:
    """Choose a crosswalk that puts every zone in a PUMA of the sample's vintage, if any does."""
    tracts, vintage = {geoid[:TRACT] for geoid in geoids}, pums.vintage
    fitting = [
        crosswalk
        for crosswalk in crosswalks
        if vintage is None or crosswalk.vintage in (vintage, None)
    ]
    best = max(fitting, key=lambda crosswalk: len(tracts & crosswalk.pumas.keys()), default=None)
    unplaced = sorted(tracts - best.pumas.keys()) if best else []
    if best and not unplaced:
        draft.left_out += [
            f"{crosswalk.puma} in {crosswalk.file.label}: "
            f"{best.puma} in {best.file.label} places the zones."
            for crosswalk in crosswalks
            if crosswalk is not best
        ]
        if vintage and not best.vintage:
            draft.chosen.append(
                f"{best.file.label} is taken to hold {vintage} PUMAs, as the sample does. Check "
                "that: the same number is another place in another decade."
            )
        return best
    if best:
        problem = (
            f"A PUMA for {counted(len(unplaced), 'tract')} that {best.file.label} lacks: "
            f"{listed(unplaced, 3)}. It must be of the tables' decade."
        )
    else:
        problem = "The table of each tract's PUMA."
        if crosswalks:
            other = crosswalks[0]
            problem += f" {other.file.label} has {other.vintage} PUMAs, and the sample {vintage}."
    urls = [url for year, url in _URLS.items() if vintage in (year, None)]
    mend = f"Get {' or '.join(urls)}" if urls else f"Add {_OWN_TABLE}."
    trap = [f"({_MIXED_YEARS})"] if vintage in (2010, None) else []
    draft.missing.append(" ".join([problem, mend, *trap]))
    return None


def check_areas(crosswalk: Crosswalk, geoids: Collection[str], pums: Pums, draft: Draft) -> None:
    """Note the zones' PUMAs in which the sample has no record."""
    lacking = pums.lacking({(geoid[:2], crosswalk.pumas[geoid[:TRACT]]) for geoid in geoids})
    if lacking:
        draft.missing.append(
            f"A sample for {counted(len(lacking), 'PUMA')} of {crosswalk.file.label}: "
            f"{listed(f'{state}-{puma:05}' for state, puma in sorted(lacking))}. If the sample is "
            'an extract, leave their zones out by `where`, or set borrow = "areas". Otherwise the '
            f"two are of different decades. {_MIXED_YEARS}"
        )


def add_zones(
    table: Table,
    states: Collection[str],
    area: list[str],
    crosswalk: Crosswalk | None,
    boundaries: dict[str, Any] | None,
    draft: Draft,
) -> None:
    """Add [zones] for the table's places in `states`. `area` names the sample's area columns."""
    file, level = table.files[0], table.level
    geoid = file.unused("zone_geoid")
    columns = {geoid: table.geography.geoid}

    def part(name: str, start: int, length: int) -> str:
        name = file.unused(name)
        columns[name] = f"substr({geoid}, {start}, {length})"
        return name

    def code(name: str) -> str:
        return part(name, *_CODES[name])

    parents = {LEVELS[n]: part(f"{LEVELS[n]}_geoid", 1, n) for n in (TRACT, COUNTY) if n < level}
    zone_area = [code("state_code") for column in area if column.upper() in STATE]
    tests = [table.geography.where]
    if file.variables:  # a long table has many rows for each zone
        tests.append(f"{file.headers['VARIABLE']} = '{table.lines[min(table.lines)]}'")
    if any(one[:2] not in states for one in table.geoids):
        tests.append(f"{code('state_code')} IN ({', '.join(map(repr, sorted(states)))})")
    lookup: dict[str, Any] = {}
    if len(zone_area) < len(area):
        puma = crosswalk.puma if crosswalk else "PUMA5CE"
        zone_area.append(f"pumas_{puma}" if puma.upper() in file.headers else puma)
        lookup = source_keys([crosswalk.file]) if crosswalk else {"file": "tract_to_puma.txt"}
        lookup["id"] = crosswalk.id if crosswalk else ["STATEFP", "COUNTYFP", "TRACTCE"]
        if len(lookup["id"]) > 1:
            lookup["on"] = list(map(code, _CODES))
        else:
            lookup["on"] = parents["tract"] if level == BLOCK_GROUP else geoid
    keys = source_keys(table.files) | {f"columns.{name}": text for name, text in columns.items()}
    keys |= {"where": " AND ".join(filter(None, tests)), "id": geoid}
    keys |= {"area": zone_area, "parents": parents, "boundaries": boundaries}
    about = f"A zone for each {LEVELS[level]} of {table.name}. To keep fewer, narrow `where`."
    draft.add("zones", keys, about)
    if lookup:
        about = "Each zone draws from the PUMA of its tract."
        draft.add("zones.lookups.pumas", lookup, about, is_ready=crosswalk is not None)
