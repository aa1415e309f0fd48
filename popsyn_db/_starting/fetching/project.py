"""From the names of places to a project that is ready to run."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from popsyn_db._common.errors import InputError, PopsynError
from popsyn_db._common.wording import counted
from popsyn_db._starting.acs.draft import Draft
from popsyn_db._starting.acs.project import draft_project, run_name
from popsyn_db._starting.acs.tables import BLOCK_GROUP, LEVELS, TRACT
from popsyn_db._starting.drafting import listed
from popsyn_db._starting.fetching import counties, coverage, release, writing
from popsyn_db._starting.fetching.boundaries import fetch_boundaries, write_boundaries
from popsyn_db._starting.fetching.by_hand import how_to_go_on
from popsyn_db._starting.fetching.cache import Cache, Held, opened_cache
from popsyn_db._starting.fetching.places import (
    Place,
)
from popsyn_db._starting.fetching.pumas import place_tracts
from popsyn_db._starting.fetching.tables import fetch_tables
from popsyn_db._starting.fetching.transfer import Unfetched
from popsyn_db._starting.starter import refuse_existing_project, write_project

FILES = "census"  # the subfolder for the fetched files, which keeps them apart from the user's
_LEVELS = {"tract": TRACT, "blockgroup": BLOCK_GROUP, "bg": BLOCK_GROUP}


def fetch_project(
    folder: Path,
    places: Sequence[str],
    *,
    year: int | None = None,
    level: str | None = None,
    vintage: int | None = None,
    to: Path | None = None,
) -> tuple[Path, Draft]:
    """Fetch the places' files into `folder`, and write their project file there, or else in `to`.

    Returns the project file, and its draft with the notes and warnings for the user. `vintage`
    chooses the PUMAs of a sample that has two kinds. No existing file is changed.
    """
    to, files = to or folder, folder / FILES
    years, digits = release.years_to_try(year), _level_named(level)
    if not places:
        raise InputError('Name a county or a state, such as "Kent County, DE".')
    refuse_existing_project(to)
    is_new = not files.exists()
    with opened_cache() as cache:
        # A failure lists the files of the year and the places that are known by then.
        year = year or release.LATEST_YEAR
        try:
            chosen, county_list = counties.find_places(places, cache)
            places = [place.code for place in chosen]
            for year in years:
                if len(years) == 1 or release.is_out(year, chosen[0].state, cache):
                    break
            _check_release(year, years, chosen, cache)
            notes = _fill(files, chosen, county_list, year, digits, vintage, cache)
        except Unfetched as error:
            vintage = vintage or release.usual_vintage(year)
            mend = how_to_go_on(places, year, digits or BLOCK_GROUP, vintage, cache)
            raise PopsynError(f"{error} {mend}") from None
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
    draft.top["name"] = run_name(folder)
    draft.sources, draft.warnings = notes, cache.warnings
    return write_project(to, draft.text()), draft


def _level_named(level: str | None) -> int | None:
    if level is None:
        return None
    if digits := _LEVELS.get(re.sub(r"[ _-]|s$", "", level.lower())):
        return digits
    raise InputError(f"--level {level} names no zones. Choose block-group or tract.")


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
    county_list: Held | None,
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
            f"{file.origin.address}, saved as {cache.place_by_hand(file.remote)}."
        )
    zones -= unplaced
    shapes = fetch_boundaries(zones, year, level, cache)

    with writing.filling(files) as scratch:
        for file in sample.files:
            shutil.copyfile(file.path, scratch / file.remote.name)
        writing.write_tables(tables, zones, level, scratch)
        writing.write_pumas(placing.pumas, sample.vintage, scratch)
        write_boundaries(shapes, zones, scratch)
        used = [*sample.files, *(table.file for table in tables), *placing.files, *shapes]
        writing.write_sources(year, map(str, places), filter(None, [county_list, *used]), scratch)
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
