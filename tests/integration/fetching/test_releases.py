"""What is taken from each release for a place, and what happens where the server lacks some."""

import re
import tomllib

import pytest

from popsyn_db import InputError
from popsyn_db._starting.acs.project import draft_project
from tests.bureau import serving
from tests.bureau_files import TRACTS, code_in, published

KENT = ["100010401001", "100010401002", "100010402001", "100010402002"]


def without_rows(pattern):
    return lambda data: re.sub(rb"(?m)^" + pattern.encode() + rb".*\n", b"", data)


@pytest.mark.parametrize("year", range(2019, 2025))
def test_each_release_puts_its_tracts_in_its_own_pumas(fetch, year):
    states = ("09", "10", "36", "46")
    with serving(published(year, states)):
        done = fetch("Connecticut", "DE", "Madison County, New York", "46102")
    assert done.pumas == {
        code_in(year, tract): pumas[year >= 2022]
        for tract, pumas in TRACTS.items()
        if tract[:2] in states
    }
    assert done.zones == sorted(tract + group for tract in done.pumas for group in "12")
    assert ("approximate for 1 tract " in done.draft.report()) == (year in (2020, 2021))
    assert "Without 3 block groups where nobody lives" in done.draft.report()
    assert "The boundaries of 14 zones" in done.draft.report()
    older = f"The release of {year} is used, as the server lacks the files of a later one."
    assert done.warnings == (older if year < 2024 else "")
    assert {"persons", "group_quarters"} <= done.project.keys()


def test_a_release_that_is_newer_than_popsyn_is_found(fetch, monkeypatch):
    monkeypatch.setattr("popsyn_db._starting.fetching.release.LATEST_YEAR", 2022)
    with serving(published(2022) | published(2023) | published(2024)) as bureau:
        bureau.remove("acsdt5y2024")
        assert "The ACS of 2019 to 2023" in fetch().draft.report()


def test_a_sample_with_two_kinds_of_puma(fetch):
    with serving(published(2022, ("09", "10"), has_two_pumas=True)):
        for vintage, column, is_new in [(None, "PUMA20", True), (2010, "PUMA10", False)]:
            done = fetch("10001", "South Central Connecticut", year=2022, vintage=vintage)
            assert done.project["households"]["area"] == ["ST", column]
            assert done.pumas["10001040100"] == TRACTS["10001040100"][is_new]
            assert done.pumas["09170120100"] == TRACTS["09009120100"][is_new]
            assert "so only those are used" in done.draft.report()


def test_the_fetched_folder_is_one_that_init_acs_reads_alike(fetch):
    with serving(published(2022)):
        done = fetch(year=2022)
    again = draft_project(done.folder, done.folder, None)
    assert again.text().partition("\nname =")[2] == done.draft.text().partition("\nname =")[2]


@pytest.mark.parametrize(
    ("place", "options", "words"),
    [
        ("Fairfield County, CT", {}, "Capitol Planning Region.*--year 2021"),
        ("Kent, DE", {"year": 2018}, "from 2019 on"),
        ("Kent, DE", {"year": 2023}, "has no .*/2023/5-Year/csv_hde.zip"),
        ("Kent, DE", {"level": "block"}, "Choose block-group or tract"),
        ("Kent, DE", {"vintage": 2010}, "Choose 2020"),
        ("Baltimore city, MD", {}, r"no block group in Baltimore city, MD \(24510\)"),
        ("Ohio", {}, "no release of 2019 to .* for Ohio"),
    ],
)
def test_what_cannot_be_had_is_refused(fetch, tmp_path, place, options, words):
    with serving(published(2024, ("09", "10", "24"))), pytest.raises(InputError, match=words):
        fetch(place, **options)
    assert list(tmp_path.iterdir()) == []


def test_tracts_take_their_group_quarters_from_their_own_table(bureau, fetch):
    done = fetch(level="tract")
    assert done.zones == ["10001040100", "10001040200"]
    assert done.project["controls"]["group_quarters"]["total"] == "B26001_E001"
    assert done.project["zones"]["boundaries"]["file"] == "census/cb_2024_10_tract_500k.zip"
    bureau.edit(".dat", without_rows("1500000US"))
    assert fetch().files == done.files
    with pytest.raises(InputError, match="Try --level tract"):
        fetch(level="Block Group")


def test_the_margins_are_wired_up_and_their_uses_are_hinted_at(bureau, fetch):
    done = fetch()
    margins = {name: table.get("margins") for name, table in done.project["marginals"].items()}
    assert margins.pop(done.project["controls"]["group_quarters"]["from"]) is None
    assert [*margins.values()] == [{"z": 1.645}] * 2
    text = done.draft.text()
    assert text.count("# smooth = true") == 1
    taken_up = tomllib.loads(re.sub(r"(?m)^# (smooth|replicate_weights) =", r"\1 =", text))
    assert taken_up["households"]["replicate_weights"] and taken_up["marginals"]["B11016"]["smooth"]


def test_absent_files_give_way_to_others_or_are_left_out(bureau, fetch):
    bureau.remove("national_county2020", "GENZ", "b11016", "b19001")
    done = fetch()
    assert done.zones == KENT
    assert "B25009_E003" in done.project["controls"]["size"]["categories"]["1"]["target"]
    assert "income" not in done.project["controls"]
    assert re.findall(r"(B\d+) .* is left out", done.warnings) == ["B11016", "B19001"]
    assert "B19001" in (done.folder / "popsyn.toml").read_text(encoding="utf-8")
    assert done.project["zones"]["boundaries"]["file"] == "census/tl_2024_10_bg.zip"


def test_one_table_and_no_list_or_boundaries_will_do(fetch):
    needed = ("b25003", "pums", "2020_PUMA")
    with serving({p: data for p, data in published(2024).items() if any(n in p for n in needed)}):
        done = fetch("10001")
        with pytest.raises(InputError, match="by its five-digit FIPS code"):
            fetch()
    assert done.zones == KENT
    assert list(done.project["controls"]) == ["households", "tenure"]
    assert "boundaries of Delaware are left out" in done.warnings


def test_a_table_that_lacks_a_zone_is_left_out_and_the_zone_is_not(bureau, fetch):
    bureau.edit("b11016", without_rows(f"1500000US{KENT[1]}"))
    done = fetch()
    assert done.zones == KENT
    assert f"b11016.dat lacks 1 block group that other tables have ({KENT[1]})" in done.warnings
    assert len(bureau.asked_for("b11016")) == 2


def test_zones_that_all_the_tables_lack_are_missed_by_their_county(bureau, fetch):
    bureau.edit(".dat", lambda data: data.replace(b"0500000US10001|120|", b"0500000US10001|125|"))
    assert "of county 10001 have 120 of its 125 households" in fetch().warnings
    bureau.edit(".dat", without_rows(f"1500000US{KENT[1]}"))
    with pytest.raises(InputError, match=r"have 90 of its 125 households\. Rows must be missing"):
        fetch()


def test_a_table_with_a_jam_value_does_not_give_the_zones_totals(bureau, fetch):
    def jammed(geoid):
        return lambda data: re.sub(rb"(US%s)\|\d+" % geoid.encode(), rb"\1|-666666666", data)

    bureau.edit("b11016", jammed(KENT[1]))
    bureau.edit(".dat", jammed("100019900000"))
    done = fetch()
    assert done.zones == KENT
    assert done.project["controls"]["households"]["total"] == "B19001_E001"
    assert "size" in done.project["controls"]
    assert done.warnings.endswith("which the project leaves out: 100019900000.")


def test_a_tract_without_a_puma_or_a_sample_stops_the_command(bureau, fetch, tmp_path):
    bureau.edit("2020_PUMA", lambda data: data.replace(b"040200,00200", b"040200,00900"))
    with pytest.raises(InputError, match=r"A sample for 1 PUMA .* 10-00900"):
        fetch(into=tmp_path)
    bureau.edit("2020_PUMA", without_rows("10,001,040200"))
    with pytest.raises(InputError, match="no PUMA for 1 inhabited tract: 10001040200"):
        fetch(into=tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_nothing_in_the_folder_is_changed_or_mixed_in(bureau, fetch, tmp_path):
    folder = tmp_path / "kent"
    folder.mkdir()
    (folder / "mine.dat").write_bytes(bureau.files[bureau.paths("b11016")[0]])
    first = fetch(into=folder)
    files, asked = first.files, len(bureau.requests)
    assert first.zones == KENT

    (folder / "popsyn.toml").write_text("# edited")
    with pytest.raises(InputError, match="exists, and is left as it is"):
        fetch("Maryland", into=folder)
    assert ((folder / "popsyn.toml").read_text(), len(bureau.requests)) == ("# edited", asked)

    (folder / "popsyn.toml").unlink()
    with pytest.raises(InputError, match="holds other files"):
        fetch("Sussex, DE", into=folder)
    assert fetch(into=folder).files == files
    assert sorted(path.name for path in folder.iterdir()) == ["census", "mine.dat", "popsyn.toml"]
