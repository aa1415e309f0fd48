"""Where the Census Bureau keeps each file, and what the file must hold."""

import os
import re
from dataclasses import dataclass

from popsyn_db._common.errors import InputError
from popsyn_db._starting.acs.states import STATES
from popsyn_db._starting.acs.tables import BLOCK_GROUP

BUREAU = "https://www2.census.gov/"
_RELATIONS = "geo/docs/maps-data/data"


@dataclass(frozen=True)
class Remote:
    """A file on the Bureau's server."""

    path: str  # below the base address
    columns: tuple[str, ...] = ()  # some of the headers of a text file
    entry: str = ""  # how the name of a file inside ends, if this is a zip
    year: int | None = None  # of the release, if the file's name does not show it

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def unique_name(self) -> str:
        """A name that no other file of any release has."""
        return f"{self.year}/{self.name}" if self.year else self.name


def base_address() -> str:
    """Get POPSYN_CENSUS_URL, or else the Bureau's address. The result ends with a slash."""
    base = os.environ.get("POPSYN_CENSUS_URL", "").strip() or BUREAU
    if not re.fullmatch(r"(?i)https?://[^/?#\s]+[^?#]*", base):
        raise InputError(
            "POPSYN_CENSUS_URL is no web address. Set it to the http:// or https:// address of "
            "the folder that holds programs-surveys and geo, or unset it."
        )
    return base.rstrip("/") + "/"


def pums(year: int, state: str) -> list[Remote]:
    """Name a state's five-year sample: its households, and then its persons."""
    folder, letters = f"programs-surveys/acs/data/pums/{year}/5-Year", STATES[state].letters.lower()
    return [Remote(f"{folder}/csv_{kind}{letters}.zip", entry=".csv", year=year) for kind in "hp"]


def table(year: int, name: str) -> Remote:
    """Name a five-year table, which has every place of the nation at every level."""
    folder = "table-based-SF/data" if year >= 2021 else "prototype"
    return Remote(
        f"programs-surveys/acs/summary_file/{year}/{folder}/5YRData/"
        f"acsdt5y{year}-{name.lower()}.dat",
        ("GEO_ID", f"{name}_E001"),
    )


def tract_pumas(vintage: int) -> Remote:
    folder = "rel" if vintage == 2010 else f"rel{vintage}"
    return Remote(
        f"{_RELATIONS}/{folder}/{vintage}_Census_Tract_to_{vintage}_PUMA.txt",
        ("STATEFP", "COUNTYFP", "TRACTCE", "PUMA5CE"),
    )


TRACT_OVERLAPS = Remote(
    f"{_RELATIONS}/rel2020/tract/tab20_tract20_tract10_natl.txt",
    ("GEOID_TRACT_20", "GEOID_TRACT_10", "AREALAND_PART"),
)


def boundaries(year: int, state: str, level: int) -> list[Remote]:
    """Name a state's small cartographic file, which follows the shore, and its TIGER file."""
    kind = "bg" if level == BLOCK_GROUP else "tract"
    return [
        Remote(f"geo/tiger/GENZ{year}/shp/cb_{year}_{state}_{kind}_500k.zip", entry=".shp"),
        Remote(f"geo/tiger/TIGER{year}/{kind.upper()}/tl_{year}_{state}_{kind}.zip", entry=".shp"),
    ]


COUNTIES_OF_2020 = Remote(
    "geo/docs/reference/codes2020/national_county2020.txt", ("STATEFP", "COUNTYFP", "COUNTYNAME")
)


def gazetteer(year: int) -> Remote:
    """Name the list of that year's counties."""
    name = f"{year}_Gazetteer/{year}_Gaz_counties_national.zip"
    return Remote(f"{_RELATIONS}/gazetteer/{name}", entry=".txt")
