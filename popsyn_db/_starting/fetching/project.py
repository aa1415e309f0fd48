"""From the names of places to a project that is ready to run."""

import re
import shutil
from collections.abc import Collection, Sequence
from pathlib import Path

from popsyn_db._common.errors import InputError, PopsynError
from popsyn_db._common.wording import counted
from popsyn_db._starting.acs.draft import Draft
from popsyn_db._starting.acs.project import draft_project, run_name
from popsyn_db._starting.acs.tables import BLOCK_GROUP, LEVELS, TRACT
from popsyn_db._starting.drafting import listed
from popsyn_db._starting.fetching import addresses, counties, coverage, folder, release
from popsyn_db._starting.fetching.boundaries import fetch_boundaries, write_boundaries
from popsyn_db._starting.fetching.cache import Cache, opened_cache
from popsyn_db._starting.fetching.places import (
    Place,
    find_by_code,
    find_county,
    find_state,
    state_in,
)
from popsyn_db._starting.fetching.pumas import files_to_place, place_tracts
from popsyn_db._starting.fetching.tables import fetch_tables, usual_tables
from popsyn_db._starting.fetching.transfer import Unfetched
from popsyn_db._starting.starter import refuse_existing_project, write_project

FILES = "census"  # the subfolder for the fetched files, which keeps them apart from the user's
_LEVELS = {"tract": TRACT, "blockgroup": BLOCK_GROUP, "bg": BLOCK_GROUP}


def fetch_project(
    home: Path,
    places: Sequence[str],
    *,
    year: int | None = None,
    level: str | None = None,
    vintage: int | None = None,
    to: Path | None = None,
) -> tuple[Path, Draft]:
    """Fetch the places' files into `home`, and write their project file there, or else in `to`.

    Returns the project file, and its draft with the notes and warnings for the user. `vintage`
    chooses the PUMAs of a sample that has two kinds. No existing file is changed.
    """
    to, files = to or home, home / FILES
    years, digits = release.years_to_try(year), _level_named(level)
    if not places:
        raise InputError('Name a county or a state, such as "Kent County, DE".')
    refuse_existing_project(to)
    is_new = not files.exists()
    with opened_cache() as cache:
        year, states = year or release.LATEST_YEAR, {state_in(text) for text in places}
        try:
            chosen = _find_places(places, cache)
            states = {place.state for place in chosen}
            for year in years:
                if len(years) == 1 or release.is_out(year, chosen[0].state, cache):
                    break
            _check_release(year, years, chosen, cache)
            notes = _fill(files, chosen, year, digits, vintage, cache)
        except Unfetched as error:
            by_hand = _by_hand(places, states, year, digits or BLOCK_GROUP, vintage, cache)
            raise PopsynError(f"{error} {by_hand}") from None
    try:
        draft = draft_project(files, to, vintage or release.usual_vintage(year), is_fetched=True)
        if draft.missing:
            raise InputError(
                f"The files of {year} make no project that would run. It would miss:\n  - "
                + "\n  - ".join(draft.missing)
            )
    except BaseException:
        if is_new:
            shutil.rmtree(files, ignore_errors=True)
        raise
    draft.top["name"] = run_name(home)
    draft.sources, draft.warnings = notes, cache.warnings
    return write_project(to, draft.text()), draft


def _level_named(level: str | None) -> int | None:
    if level is None:
        return None
    if digits := _LEVELS.get(re.sub(r"[ _-]|s$", "", level.lower())):
        return digits
    raise InputError(f"--level {level} names no zones. Choose block-group or tract.")


def _find_places(texts: Sequence[str], cache: Cache) -> list[Place]:
    """Find the places, without repeats and without the counties of a state that is named too."""
    states = {text: find_state(text) for text in texts}
    others = [text for text, state in states.items() if not state]
    by_code = [place for text in others if (place := find_by_code(text))]
    try:
        file = counties.fetch_county_list(cache) if others else None
    except Unfetched:
        if len(by_code) < len(others):
            raise
        file = None
    if file:
        names = counties.county_names(file)
        by_code = [find_county(text, names) for text in others]
    elif len(by_code) < len(others):
        raise InputError(
            f"The server has no {cache.address_of(addresses.COUNTIES_OF_2020)}, nor another list "
            "of counties. Give each county by its five-digit FIPS code."
        )
    whole = {state.code: state for state in states.values() if state}
    found = whole | {county.code: county for county in by_code if county.state not in whole}
    return [found[code] for code in sorted(found)]


def _check_release(year: int, tried: Sequence[int], places: Sequence[Place], cache: Cache) -> None:
    if lacking := release.lacking_in(year, places[0].state, cache):
        if len(tried) == 1:
            raise InputError(f"The server has no {lacking}. Give another --year, or none.")
        raise InputError(
            f"The server has no release of {tried[-1]} to {tried[0]} for {places[0]}: it has no "
            f"{release.lacking_in(release.LATEST_YEAR, places[0].state, cache)}. If "
            "POPSYN_CENSUS_URL is set, check it."
        )
    if len(tried) > 1 and year < release.LATEST_YEAR:
        cache.warnings.append(
            f"The release of {year} is used, as the server lacks the files of a later one."
        )
    for place in places:
        if why := counties.why_not_in(year, place.code):
            raise InputError(f"{place} is not in the release of {year}. {why}")


def _fill(
    files: Path,
    places: Sequence[Place],
    year: int,
    level: int | None,
    vintage: int | None,
    cache: Cache,
) -> list[str]:
    """Fetch all that the places need, and write it into `files`. Returns notes on what was done."""
    codes, states = [place.code for place in places], sorted({place.state for place in places})
    sample = release.fetch_sample(year, states, vintage, cache)
    tables, level = fetch_tables(year, codes, level, cache)
    tables = coverage.whole_tables(tables, codes, level, cache)
    published = coverage.find_zones(tables, places, level, cache)
    zones = coverage.without_water(published, tables)
    placing = place_tracts({zone[:TRACT] for zone in zones}, year, sample.vintage, cache)
    unplaced = {zone for zone in zones if zone[:TRACT] not in placing.pumas}
    if lost := sorted({z[:TRACT] for z in unplaced if coverage.is_inhabited(z, tables)}):
        file = placing.files[-1]
        cache.distrust(file)
        raise InputError(
            f"{file.remote.name} gives no PUMA for {counted(len(lost), 'inhabited tract')}: "
            f"{listed(lost)}. Try again, give another --year, or add the rows to a copy of "
            f"{file.origin.address}, saved as {cache.by_hand / file.remote.unique_name}."
        )
    zones -= unplaced
    shapes = fetch_boundaries(zones, year, level, cache)

    with folder.filling(files) as scratch:
        for file in sample.files:
            shutil.copyfile(file.path, scratch / file.remote.name)
        folder.write_tables(tables, zones, level, scratch)
        folder.write_pumas(placing.pumas, sample.vintage, scratch)
        write_boundaries(shapes, zones, scratch)
        used = [*sample.files, *(table.file for table in tables), *placing.files, *shapes]
        folder.write_sources(year, map(str, places), used, scratch)
    notes = [
        f"The ACS of {year - 4} to {year} for {'; '.join(map(str, places))}. "
        f"{FILES}/sources.json has each file's address, date and hash.",
        *filter(None, [sample.note]),
        *placing.notes,
    ]
    if empty := sorted(published - zones):
        notes.append(
            f"Without {counted(len(empty), LEVELS[level])} where nobody lives, on water or in no "
            f"PUMA: {listed(empty, 3)}."
        )
    return notes


def _by_hand(
    texts: Sequence[str],
    states: Collection[str | None],
    year: int,
    level: int,
    vintage: int | None,
    cache: Cache,
) -> str:
    """Word how to go on when the server fails. A state is None if only the county list can tell."""
    known = sorted(filter(None, states))
    needs_list = not all(find_state(text) or find_by_code(text) for text in texts)
    needed = [
        *([addresses.COUNTIES_OF_2020] if needs_list else []),
        *(remote for state in known for remote in addresses.pums(year, state)),
        *files_to_place(year, vintage or release.usual_vintage(year)),
    ]
    others = [
        *(addresses.table(year, name) for name in usual_tables(level)),
        *(addresses.boundaries(year, state, level)[0] for state in known),
    ]
    parts = [
        "What has been downloaded is kept, so run this again later to go on. Behind a proxy, set "
        "HTTPS_PROXY. Or fetch these files by hand, save them as shown, and run this again."
    ]
    for title, remotes in {
        "Needed:": needed,
        "Tables and boundaries; one table of households is enough, such as B11016:": others,
    }.items():
        if lines := cache.how_to_fetch(remotes):
            parts += [title, lines]
    if None in states:
        parts.append("Name each county's state too, and this list will have the state's files.")
    return "\n".join(parts)
