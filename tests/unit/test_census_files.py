"""What `popsyn init acs` makes of a folder, before any run."""

import tomllib
import zipfile

import pytest

from popsyn_db import InputError
from popsyn_db._starting.acs.project import draft_project
from tests.census import Census


@pytest.fixture
def census(tmp_path):
    return Census(tmp_path / "My County").pums().download("B11016").crosswalk()


def drafted(folder, puma=None):
    draft = draft_project(folder, folder, puma)
    return tomllib.loads(draft.text()), draft


def renamed(**names):
    return lambda row: {names.get(old, old): v for old, v in row.items() if names.get(old, old)}


def test_a_pums_of_an_older_year_is_read_by_its_own_columns(tmp_path):
    census = Census(tmp_path, year=2006).download("B11016")
    census.pums(renamed(STATE="ST", TYPEHUGQ="TYPE", ADJINC="ADJUST"))
    project, draft = drafted(tmp_path)
    assert project["households"]["area"] == ["ST", "PUMA"]
    assert project["households"]["where"] == "TYPE = 1 AND NP > 0"
    assert project["households"]["columns"] == {"income": "HINCP * ADJUST / 1e6"}
    assert "GEOID and PUMA" in draft.missing[0]


def test_a_control_without_its_column_and_a_median_are_named(census):
    census.pums(renamed(VEH=None, WGTP=None)).download("B25044", "B19013")
    project, draft = drafted(census.folder)
    assert project["name"] == "my_county"
    assert list(project["controls"]) == ["households", "size", "tenure"]
    assert "B25044 (vehicles available): the sample lacks VEH." in draft.left_out
    assert "B19013-01-Data.csv is a median" in draft.report()
    assert "has no WGTP" in draft.report()
    assert not draft.missing


def test_2010_pumas_are_not_placed_by_the_2020_table_though_their_numbers_match(tmp_path):
    Census(tmp_path, year=2017).pums(renamed(STATE="ST")).download("B11016").crosswalk(2020)
    project, draft = drafted(tmp_path)
    assert "lookups" not in project["zones"]
    assert "has 2020 PUMAs, and the sample 2010" in draft.missing[0]
    assert "pair 2010 PUMAs with 2020 tracts" in draft.missing[0]


def test_two_puma_columns_need_a_choice(census):
    census.pums(lambda row: renamed(PUMA="PUMA20")(row) | {"PUMA10": "-0009"}, "h")
    project, draft = drafted(census.folder)
    assert "households" not in project
    assert "--puma 2010 or --puma 2020" in draft.missing[0]
    with pytest.raises(InputError, match="Choose 2010 or 2020"):
        drafted(census.folder, 2000)


def test_tracts_without_a_puma_and_pumas_without_a_sample_are_named(census):
    census.pums(lambda row: row | {"PUMA": "00100"})
    assert "01-00200" in drafted(census.folder)[1].missing[0]
    census.crosswalk(states=["02"])
    assert "3 tracts" in drafted(census.folder)[1].missing[0]


def test_copies_other_years_and_damaged_files_are_left_out(census):
    with zipfile.ZipFile(census.folder / "csv_h01.zip") as archive:
        archive.extractall(census.folder / "unpacked")
    Census(census.folder / "old", year=2019).pums()
    (census.folder / "cut.zip").write_bytes((census.folder / "csv_p01.zip").read_bytes()[:99])
    project, draft = drafted(census.folder)
    assert [project[of]["file"] for of in ("households", "persons")] == [
        "csv_h01.zip",
        "csv_p01.zip",
    ]
    for words in (
        "psam_h01.csv repeats",
        "old/csv_p01.zip is of other years",
        "cut.zip is damaged",
    ):
        assert words in draft.report()


def test_only_the_head_of_a_states_file_is_read(census):
    path = census.folder / "csv_h01.zip"
    with zipfile.ZipFile(path) as archive:
        header, rows = archive.read("psam_h01.csv").split(b"\n", 1)
    path.unlink()
    (census.folder / "psam_h01.csv").write_bytes(header + b"\n" + rows * 2000 + b'1,"never closed')
    assert not drafted(census.folder)[1].missing


@pytest.mark.parametrize(
    ("absent", "offer"),
    [
        ("csv_h01.zip", "csv_hal.zip from https://www2.census.gov/"),
        ("*B11016*", "https://data.census.gov/"),
        ("2020_*", "rel2020/2020_Census_Tract_to_2020_PUMA.txt"),
    ],
)
def test_what_is_missing_is_named_with_its_source(census, absent, offer):
    next(census.folder.glob(absent)).unlink()
    _, draft = drafted(census.folder)
    [missing] = draft.missing
    assert offer in missing
    assert "WILL NOT RUN YET" in draft.text()


def test_a_files_name_stays_text(census):
    name = "a 'b' #c = [d].zip"
    (census.folder / "csv_h01.zip").rename(census.folder / name)
    assert drafted(census.folder)[0]["households"]["file"] == name


def test_county_persons_are_not_crowded_into_part_of_the_county(census):
    next(census.folder.glob("*B11016*")).unlink()
    rows = [{"GEOID": geoid, **cells} for geoid, cells in census.rows(["B11016"], [11]).items()]
    project, draft = drafted(
        census.write("size.csv", rows[1:]).download("B01001", levels=[5]).folder
    )
    assert "age" not in project["controls"]
    assert "only part of one" in draft.report()


def test_an_nhgis_extract_needs_its_codebook(census):
    census.write("nhgis0001_tract.csv", [{"GISJOIN": "G0100010020100", "AXYZE001": 60}])
    assert "no codebook in the folder" in drafted(census.folder)[1].report()


@pytest.mark.parametrize(
    ("year", "names", "vintage"),
    [
        (2018, {"STATE": "ST"}, 2020),  # 2018–2022, reissued with one column
        (2018, {"STATE": "ST", "TYPEHUGQ": "TYPE"}, 2010),
        (2015, {"STATE": "state"}, 2010),  # from the API
    ],
)
def test_a_single_puma_column_is_dated_by_the_other_columns(tmp_path, year, names, vintage):
    census = Census(tmp_path, year=year).pums(renamed(**names)).download("B11016")
    project, _ = drafted(census.crosswalk(2010).crosswalk(2020).folder)
    assert project["zones"]["lookups"]["pumas"]["file"].startswith(str(vintage))
