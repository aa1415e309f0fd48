"""From a folder of Census files to the draft of their project."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from popsyn_db._common.errors import InputError
from popsyn_db._common.wording import counted
from popsyn_db._starting.acs import layouts, sample
from popsyn_db._starting.acs.boundaries import choose_boundaries, is_shapefile
from popsyn_db._starting.acs.controls import TABLES_URL, add_controls, choose_controls, total_of
from popsyn_db._starting.acs.crosswalks import Crosswalk, crosswalks_in
from popsyn_db._starting.acs.draft import Draft
from popsyn_db._starting.acs.files import File, open_files
from popsyn_db._starting.acs.pums import STATE, Pums, find_pums, kind_of
from popsyn_db._starting.acs.tables import (
    COUNTY,
    LEVELS,
    Table,
    estimates_in,
    joined,
    tables_in,
)
from popsyn_db._starting.acs.zones import add_zones, check_areas, choose_crosswalk


def draft_project(
    folder: Path, to: Path, vintage: int | None, *, is_fetched: bool = False
) -> Draft:
    """Draft a project file, to be saved in `to`. `vintage` is the user's choice of PUMAs.

    Files that popsyn fetched are known to be of one release, which otherwise has to be inferred.
    """
    draft = Draft(run_name(folder))
    files = open_files(folder, to, draft)
    pums = find_pums(files, vintage, draft, is_one_release=is_fetched)
    shapefiles = [file for file in files if is_shapefile(file)]
    crosswalks, tables = _recognised([file for file in files if not kind_of(file)], draft)
    if not draft.found and not any(f.header("VARIABLE") or estimates_in(f) for f in files):
        raise InputError(
            f"{folder} holds no PUMS file, ACS table or tract-to-PUMA table. "
            f"{sample.where_to_get('hp', ())} and tables from {TABLES_URL}\n"
            f"{draft.report()}".strip()
        )
    covered = pums.states()
    zones = _zone_table(tables, covered)
    if zones is None:
        _without_tables(pums, covered, crosswalks, draft)
        return draft

    states = {geoid[:2] for geoid in zones.geoids}
    is_elsewhere = bool(covered) and not covered & states
    if covered and not is_elsewhere and states - covered:
        others = sample.name_states(states - covered)
        draft.left_out.append(f"The zones in {others}, which the sample does not cover.")
        states &= covered
    geoids = {geoid for geoid in zones.geoids if geoid[:2] in states}
    draft.chosen.append(
        f"Zones: {counted(len(geoids), LEVELS[zones.level])} in {sample.name_states(states)}."
    )
    by_puma = zones.level != COUNTY
    if is_elsewhere:
        draft.missing.append(
            f"A sample of the tables' place. They cover {sample.name_states(states)}, but the "
            f"PUMS covers {sample.name_states(covered)}. {sample.where_to_get('hp', states)}"
        )
        pums = Pums()
    is_ready = not is_elsewhere and _check_sample(pums, states, by_puma, draft)
    area, crosswalk = sample.area_columns(pums, by_puma=by_puma), None
    if any(column.upper() not in STATE for column in area):
        crosswalk = choose_crosswalk(crosswalks, geoids, pums, draft)
        if crosswalk and is_ready:
            check_areas(crosswalk, geoids, pums, draft)
    else:
        why = "The sample has no PUMA" if by_puma else "Counties do not lie within PUMAs"
        draft.chosen.append(f"{why}, so each zone draws from its whole state.")

    usable = _fitting(tables, zones, geoids, crosswalk, draft)
    controls = choose_controls(usable, zones, pums, draft)
    used = [table for control in controls.values() for table in (control.table, *control.also_uses)]
    draft.left_out += [
        f"{table.label} adds nothing to the other controls, or cannot be used at its level."
        for table in usable
        if table not in used and not any(note.startswith(table.name) for note in draft.left_out)
    ]
    has_residents = "group_quarters" in controls
    sample.add_sample(pums, area, draft, is_ready=is_ready, has_residents=has_residents)
    boundaries = choose_boundaries(shapefiles, geoids, draft)
    add_zones(zones, states, area, crosswalk, boundaries, draft)
    add_controls(controls, zones, draft)
    return draft


def run_name(folder: Path) -> str:
    """Name the run after the folder, so that the name needs no quotes in SQL."""
    name = "_".join(re.findall("[a-z0-9]+", folder.resolve().name.lower()))[:50]
    is_kept = re.match(r"\d|pg_|popsyn|public$|information_schema$", name)
    return f"acs_{name}" if is_kept else name or "acs"


def _recognised(files: Sequence[File], draft: Draft) -> tuple[list[Crosswalk], list[Table]]:
    """Pick out the crosswalks and the ACS tables, and note every other file as left out."""
    crosswalks, tables, faulty = [], [], []
    for file in files:
        try:
            found, estimates = crosswalks_in(file), estimates_in(file)
        except InputError as error:
            draft.left_out.append(str(error))
            faulty.append(file)
            continue
        crosswalks += found
        draft.found += [f"Each tract's {crosswalk.puma} in {file.label}." for crosswalk in found]
        if not found and not estimates and not is_shapefile(file):
            why = "is no PUMS file, ACS table or tract-to-PUMA table"
            if file.header("GISJOIN"):
                why = "is from NHGIS, and no codebook in the folder names an ACS table in it"
            draft.left_out.append(f"{file.label} {why}.")
    tracts = {tract for crosswalk in crosswalks for tract in crosswalk.pumas}
    for file in files:
        try:
            tables += [] if file in faulty else tables_in(file, tracts, draft)
        except InputError as error:
            draft.left_out.append(str(error))
    return crosswalks, joined(tables, draft)


def _zone_table(tables: Sequence[Table], covered: Collection[str]) -> Table | None:
    """Choose the finest table that counts households, in the sample's states if any is."""
    order = [name for name, _ in layouts.HOUSEHOLDS]

    def merit(table: Table) -> tuple[bool, int, bool, int]:
        is_covered = any(geoid[:2] in covered for geoid in table.geoids)
        return is_covered, table.level, not table.has_gaps, -order.index(table.name)

    return max(filter(total_of, tables), key=merit, default=None)


def _check_sample(pums: Pums, states: Collection[str], by_puma: bool, draft: Draft) -> bool:
    """Note what the sample lacks. Returns whether its households can be used as they are."""
    before = len(draft.missing)
    if not pums.persons:
        draft.wanted.append(
            f"The PUMS persons, for workers, age and race. {sample.where_to_get('p', states)}"
        )
    if not pums.households:
        draft.missing.append(f"The PUMS households. {sample.where_to_get('h', states)}")
    elif len(states) > 1 and not pums.households[0].header(*STATE):
        draft.missing.append(
            f"The column ST or STATE in {pums.households[0].label}: the tables cover "
            f"{sample.name_states(states)}, and PUMAs are numbered within each state."
        )
    if by_puma and pums.puma_columns and not pums.puma:
        flags = " or ".join(f"--puma {year}" for year in pums.puma_columns)
        columns = " and ".join(pums.puma_columns.values())
        draft.missing.append(
            f"Your choice of PUMAs. Each record has one of {columns}, by its year, and -9 in the "
            f"other. Give {flags}: only the years with those PUMAs are used, and the tables' "
            "tracts should be of the same decade."
        )
    return len(draft.missing) == before


def _fitting(
    tables: Sequence[Table],
    zones: Table,
    geoids: Collection[str],
    crosswalk: Crosswalk | None,
    draft: Draft,
) -> list[Table]:
    """Keep the tables whose places are the zones or their parents, the finest first."""
    kept = []
    tracts, counties = ({geoid[:digits] for geoid in geoids} for digits in (11, COUNTY))
    beside = crosswalk.pumas.keys() - tracts if crosswalk else ()
    has_part_of_county = any(tract[:COUNTY] in counties for tract in beside)
    for table in sorted(tables, key=lambda table: -table.level):
        if table.level > zones.level:
            why = (
                f"is finer than the zones, and no table counts households by {LEVELS[table.level]}"
            )
        elif not any(geoid[: table.level] in table.geoids for geoid in geoids):
            why = "covers other places than the zones"
        elif table.level == COUNTY and has_part_of_county and not total_of(table):
            # Households would be scaled to the zones' total, but persons have none to go by.
            why = "counts the persons of whole counties, and the zones are only part of one"
        else:
            kept.append(table)
            continue
        draft.left_out.append(f"{table.label} {why}.")
    return kept


def _without_tables(
    pums: Pums, states: Collection[str], crosswalks: Sequence[Crosswalk], draft: Draft
) -> None:
    """Finish a draft that has no table of households, with its zones commented out."""
    draft.missing.append(
        "A table that counts households by tract or block group, such as B11016 (household size). "
        "B19001, B25003, B25044, B08202, B01001, B03002, B11002 and B26001 are used too. Download "
        f"the five-year tables as ZIP from {TABLES_URL}"
    )
    is_ready = _check_sample(pums, states, True, draft)
    choose_crosswalk(crosswalks, (), pums, draft)
    area = sample.area_columns(pums, by_puma=True)
    sample.add_sample(pums, area, draft, is_ready=is_ready, has_residents=False)
    keys = {"file": "B11016-Data.csv", "columns.geoid": "substr(GEO_ID, 10)", "id": "geoid"}
    about = "The zones, their marginals and the controls all come from the ACS tables."
    draft.add("zones", keys, about, is_ready=False)
    draft.add("marginals.B11016", keys, is_ready=False)
    draft.add("controls.households", {"of": "households", "total": "B11016_001E"}, is_ready=False)
