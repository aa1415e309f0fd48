"""Made-up releases of the ACS, as files at the Census Bureau's addresses and in its layouts.

The codes of states and counties are real, and so are those of the tracts that were renumbered.
"""

import io
import random
import tempfile
import zipfile
from functools import cache
from pathlib import Path

from tests.census import LINES, SUMMARY_LEVELS, Census, csv_text, margin_of

LETTERS = {"09": "ct", "10": "de", "24": "md", "46": "sd", "36": "ny"}
COUNTIES = {
    "09001": "Fairfield County",
    "09009": "New Haven County",
    "10001": "Kent County",
    "10005": "Sussex County",
    "24005": "Baltimore County",
    "24029": "Kent County",
    "24510": "Baltimore city",
    "36053": "Madison County",
    "46102": "Oglala Lakota County",
}
# Each tract's PUMAs of 2010 and of 2020. The same numbers are other places in the other decade.
TRACTS = {
    "09001010100": ("00100", "20100"),
    "09009120100": ("00200", "20200"),
    "10001040100": ("00200", "00100"),
    "10001040200": ("00100", "00200"),
    "10005050100": ("00300", "00300"),
    "24029950100": ("00100", "00100"),
    "36053030101": ("01500", "01600"),
    "46102940500": ("00200", "00300"),
}
WATER = {"09001990000": "20100", "09009990000": "20200", "10001990000": "00100"}
_CODES_OF_2010 = {"36053030101": "36053940101", "46102940500": "46113940500"}
_PLANNING_REGIONS = {"09001": "09190", "09009": "09170"}
_BY_TRACT_ONLY = {"B08202", "B26001"}
_REL = "geo/docs/maps-data/data"


def code_in(year, tract):
    """Spell a tract as the release does: Connecticut has other counties from 2022."""
    return (_PLANNING_REGIONS.get(tract[:5], tract[:5]) if year >= 2022 else tract[:5]) + tract[5:]


@cache
def population(year, state):
    """The people of a state whom that release counts, and who are all in its sample."""
    pumas = {
        code_in(year, tract)[2:]: both[year >= 2022]
        for tract, both in TRACTS.items()
        if tract[:2] == state
    }
    return Census(None, state, year, pumas)


@cache
def published(year, states=("10", "24"), *, has_two_pumas=False):
    """Make the files of a release for some states, by their paths. The rows are in no order."""
    files = _county_lists(year) | _relationships()
    for table in LINES:
        files |= _table(year, table, states)
    for state in states:
        files |= _pums(year, state, has_two_pumas) | _boundaries(year, state)
    return files


def zipped(entries):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in entries.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def _text(mark, rows):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows).encode()


def _county_lists(year):
    of_2020 = [(LETTERS[c[:2]].upper(), c[:2], c[2:], name) for c, name in COUNTIES.items()]
    gazetteer = [(letters, state + county, name) for letters, state, county, name in of_2020]
    stem = f"{year}_Gaz_counties_national"
    return {
        "geo/docs/reference/codes2020/national_county2020.txt": _text(
            "|", [("STATE", "STATEFP", "COUNTYFP", "COUNTYNAME"), *of_2020]
        ),
        f"{_REL}/gazetteer/{year}_Gazetteer/{stem}.zip": zipped(
            {f"{stem}.txt": _text("\t", [("USPS", "GEOID", "NAME   "), *gazetteer])}
        ),
    }


def _relationships():
    def table(pumas):
        rows = [(tract[:2], tract[2:5], tract[5:], puma) for tract, puma in sorted(pumas.items())]
        return _text(",", [("STATEFP", "COUNTYFP", "TRACTCE", "PUMA5CE"), *rows])

    old = {_CODES_OF_2010.get(tract, tract): both[0] for tract, both in TRACTS.items()}
    new = {tract: both[1] for tract, both in TRACTS.items()}
    overlaps = [(tract, _CODES_OF_2010.get(tract, tract), 900) for tract in TRACTS]
    # Kent's first tract has a little of its neighbour, and a piece of Maryland.
    overlaps = [("10001040100", "10001040200", 80), *overlaps, ("10001040100", "24029950100", 990)]
    return {
        f"{_REL}/rel/2010_Census_Tract_to_2010_PUMA.txt": table(old),
        f"{_REL}/rel2020/2020_Census_Tract_to_2020_PUMA.txt": b"\xef\xbb\xbf" + table(new | WATER),
        f"{_REL}/rel2020/tract/tab20_tract20_tract10_natl.txt": _text(
            "|", [("GEOID_TRACT_20", "GEOID_TRACT_10", "AREALAND_PART"), *overlaps]
        ),
    }


def _water(year, state):
    tracts = [code_in(year, tract) for tract in WATER if tract[:2] == state]
    return [*tracts, *(f"{tract}0" for tract in tracts)]


def _table(year, table, states):
    lines = range(1, LINES[table] + 1)
    is_coarse = table in _BY_TRACT_ONLY or (table == "B09019" and year >= 2023)
    rows = []
    for state in states:
        counts = population(year, state).counts | {geoid: {} for geoid in _water(year, state)}
        for geoid, own in counts.items():
            cells = [own.get((table, line), 0) for line in lines]
            cells = [number for cell in cells for number in (cell, margin_of(cell))]
            if len(geoid) <= 5 and table == "B01001":
                cells[1] = -555555555  # the population is controlled
            if len(geoid) < 12 or not is_coarse:
                rows.append([SUMMARY_LEVELS[len(geoid)] + geoid, *cells])
            if len(geoid) == 2:  # the state's urban part, and a town with a county's digits
                rows += [[f"0400001US{geoid}", *cells], [f"1600000US{geoid}00100", *cells]]
    random.Random(table).shuffle(rows)
    header = ["GEO_ID", *(f"{table}_{kind}{line:03}" for line in lines for kind in "EM")]
    folder = "table-based-SF/data" if year >= 2021 else "prototype"
    path = f"programs-surveys/acs/summary_file/{year}/{folder}/5YRData"
    return {f"{path}/acsdt5y{year}-{table.lower()}.dat": _text("|", [header, *rows])}


def _pums(year, state, has_two_pumas):
    census = population(year, state)
    old_pumas = {new: old for tract, (old, new) in TRACTS.items() if tract[:2] == state}
    names = {"STATE": "STATE" if year >= 2023 else "ST"}
    names["TYPEHUGQ"] = "TYPEHUGQ" if year >= 2020 else "TYPE"

    def record(row):
        own_year = year - 4 + int(row["SERIALNO"][-5:]) % 5
        row = row | {"SERIALNO": f"{own_year}{row['SERIALNO'][4:]}"}
        if "SPORDER" in row:
            is_employed = row["ESR"] in (1, 2, 4, 5)
            row |= {"WKHP": 40, "WKWN": 52} if is_employed else {"WKHP": "", "WKWN": ""}
            row["SCHG"] = row["AGEP"] - 3 if 5 <= row["AGEP"] <= 18 else ""
        else:
            row["HHT"] = row["TEN"] and (1 if row["NP"] > 1 else 4)
            if has_two_pumas:
                puma, is_old = row.pop("PUMA"), own_year < 2022
                row["PUMA10"] = old_pumas[puma] if is_old else "-0009"
                row["PUMA20"] = "-0009" if is_old else puma
            row |= {f"WGTP{n}": row["WGTP"] for n in range(1, 81)}
        return {names.get(name, name): value for name, value in row.items()}

    folder = f"programs-surveys/acs/data/pums/{year}/5-Year"
    return {
        f"{folder}/csv_{kind}{LETTERS[state]}.zip": zipped(
            {f"psam_{kind}{state}.csv": csv_text([*map(record, rows)]), "README.pdf": "%PDF-1.7"}
        )
        for kind, rows in {"h": census.households, "p": census.persons}.items()
    }


def _boundaries(year, state):
    files = {}
    for kind, digits in {"bg": 12, "tract": 11}.items():
        land = [geoid for geoid in population(year, state).counts if len(geoid) == digits]
        water = [geoid for geoid in _water(year, state) if len(geoid) == digits]
        for stem, geoids in {
            f"GENZ{year}/shp/cb_{year}_{state}_{kind}_500k": land,
            f"TIGER{year}/{kind.upper()}/tl_{year}_{state}_{kind}": land + water,
        }.items():
            files[f"geo/tiger/{stem}.zip"] = _shapefile(stem.rpartition("/")[2], geoids)
    return files


def _shapefile(stem, geoids):
    """Give each place a square, in a row for its state."""
    import numpy as np
    import pyogrio
    import shapely

    south = 39 + int(geoids[0][:2]) / 100
    squares = [
        shapely.box(n / 50 - 76, south, (n + 1) / 50 - 76, south + 0.02) for n in range(len(geoids))
    ]
    with tempfile.TemporaryDirectory() as folder:
        pyogrio.raw.write(
            str(Path(folder, f"{stem}.shp")),
            shapely.to_wkb(squares),
            [np.array(geoids, dtype=object)],
            ["GEOID"],
            geometry_type="Polygon",
            crs="EPSG:4269",
        )
        entries = {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}
    return zipped(entries | {f"{stem}.shp.ea.iso.xml": "<?xml version='1.0'?><about/>"})
