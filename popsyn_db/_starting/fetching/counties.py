"""Looking up the user's places in the Bureau's list of counties, and which a release has."""

from collections.abc import Sequence

from popsyn_db._common.errors import InputError
from popsyn_db._starting.acs.states import STATES
from popsyn_db._starting.fetching import addresses
from popsyn_db._starting.fetching.cache import Cache, Held
from popsyn_db._starting.fetching.contents import read_rows
from popsyn_db._starting.fetching.places import (
    Place,
    could_be_town,
    find_by_code,
    find_county,
    find_state,
)
from popsyn_db._starting.fetching.release import FIRST_YEAR, LATEST_YEAR
from popsyn_db._starting.fetching.transfer import Unfetched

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


def find_places(texts: Sequence[str], cache: Cache) -> tuple[list[Place], Held | None]:
    """Find the places, without repeats and without the counties of a state that is named too.

    Also returns the list of counties, if one was read. States and FIPS codes can do without.
    """
    states = {text: find_state(text) for text in texts}
    others = [text for text, state in states.items() if not state]
    counties = [place for text in others if (place := find_by_code(text))]
    try:
        file = _fetch_list(cache) if others else None
    except Unfetched:
        if len(counties) < len(others):
            raise
        file = None
    if file:
        names = _names_in(file)
        counties = [find_county(text, names) for text in others]
        cache.warnings += [
            f"{text!r} is taken as {county}. A town of that name may lie in another county."
            for text, county in zip(others, counties, strict=True)
            if could_be_town(text, names[county.code])
        ]
    elif len(counties) < len(others):
        raise InputError(
            f"The server has no {cache.address_of(addresses.COUNTIES_OF_2020)}, nor another list "
            "of counties. Give each county by its five-digit FIPS code."
        )
    whole = {state.code: state for state in states.values() if state}
    found = whole | {county.code: county for county in counties if county.state not in whole}
    return [found[code] for code in sorted(found)], file


def _fetch_list(cache: Cache) -> Held | None:
    """Get the first of the Bureau's lists of counties that the server has."""
    years = range(LATEST_YEAR, FIRST_YEAR - 1, -1)
    lists = [addresses.COUNTIES_OF_2020, *map(addresses.gazetteer, years)]
    lists.sort(key=lambda remote: not cache.is_by_hand(remote))
    return next(filter(None, map(cache.get, lists)), None)


def _names_in(file: Held) -> dict[str, str]:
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
