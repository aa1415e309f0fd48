"""The names of the counties, and which of them each release has."""

from popsyn_db._starting.acs.states import STATES
from popsyn_db._starting.fetching import addresses
from popsyn_db._starting.fetching.cache import Cache, Held
from popsyn_db._starting.fetching.contents import read_rows
from popsyn_db._starting.fetching.release import FIRST_YEAR, LATEST_YEAR

# For each year in which the releases' counties changed: those that went, and those that came.
# With these, the Bureau's list of any year serves for every release.
_CHANGES = {
    2020: (
        {"02261": "Valdez-Cordova Census Area"},
        {"02063": "Chugach Census Area", "02066": "Copper River Census Area"},
    ),
    2022: (
        {
            "09001": "Fairfield County",
            "09003": "Hartford County",
            "09005": "Litchfield County",
            "09007": "Middlesex County",
            "09009": "New Haven County",
            "09011": "New London County",
            "09013": "Tolland County",
            "09015": "Windham County",
        },
        {
            "09110": "Capitol Planning Region",
            "09120": "Greater Bridgeport Planning Region",
            "09130": "Lower Connecticut River Valley Planning Region",
            "09140": "Naugatuck Valley Planning Region",
            "09150": "Northeastern Connecticut Planning Region",
            "09160": "Northwest Hills Planning Region",
            "09170": "South Central Connecticut Planning Region",
            "09180": "Southeastern Connecticut Planning Region",
            "09190": "Western Connecticut Planning Region",
        },
    ),
}


def fetch_county_list(cache: Cache) -> Held | None:
    """Get the first of the Bureau's lists of counties that the server has."""
    years = range(LATEST_YEAR, FIRST_YEAR - 1, -1)
    lists = [addresses.COUNTIES_OF_2020, *map(addresses.gazetteer, years)]
    lists.sort(key=lambda remote: not cache.is_by_hand(remote))
    return next(filter(None, map(cache.get, lists)), None)


def county_names(file: Held) -> dict[str, str]:
    """Read the names of all the counties that any release has, by their FIPS codes."""
    columns = file.remote.columns or ("GEOID", "NAME")
    names = {"".join(codes): name for *codes, name in read_rows(file.remote, file.path, *columns)}
    for went, came in _CHANGES.values():
        names = went | came | names
    return {code: name for code, name in sorted(names.items()) if code[:2] in STATES}


def why_not_in(year: int, code: str) -> str | None:
    """Say what the release has in place of this county, with the mend; None if it has it."""
    for change, (went, came) in _CHANGES.items():
        if code in (went if year >= change else came):
            instead, other_year = (came, change - 1) if year >= change else (went, change)
            return (
                f"In its place, that release has {', '.join(instead.values())}. Name those that "
                f"you want, or give --year {other_year}."
            )
    return None
