"""`popsyn init`, and `popsyn init acs` on real files and on a server that stands in."""

import csv
import tomllib
from collections import Counter

import pytest

from tests.bureau_files import population
from tests.commands import Popsyn
from tests.manual import follow


def test_the_starter_runs_on_files_with_its_columns_and_is_never_overwritten(popsyn, tmp_path):
    popsyn("init", "--to", "new")
    files = {
        "households": "household,weight,area,size\na,1,x,1\nb,1,x,2\nc,1,x,3",
        "persons": "household,age\na,70\nb,40\nb,40\nc,30\nc,30\nc,3",
        "zones": "zone,area\nz,x",
        "marginals": "zone,households,size_1,size_2,size_3,size_4_up,children,adults\n"
        "z,6,1,2,3,0,3,11",
    }
    for name, text in files.items():
        (tmp_path / "new" / f"{name}.csv").write_text(text)
    popsyn("run", "new")
    assert popsyn.status("my_region")["persons"] == 14
    (tmp_path / "new/popsyn.toml").write_text("mine")
    assert "exists" in popsyn("init", "--to", "new", status=2).stderr
    assert (tmp_path / "new/popsyn.toml").read_text() == "mine"


def test_a_folder_without_census_files_gets_no_project(tmp_path):
    (tmp_path / "shops.csv").write_text("name,staff\na,1\n")
    assert "holds no PUMS file" in Popsyn(tmp_path)("init", "acs", ".", status=2).stderr
    assert not (tmp_path / "popsyn.toml").exists()


FROM_A_NAME = """
```sh
popsyn init acs kent --year 2024  # exit status 2
popsyn init acs kent --place "Kent County"  # exit status 2
popsyn init acs kent --place "Kent County, DE"
popsyn run kent
popsyn report kent --to kent.html
popsyn export kent --to model --format activitysim
```
"""


def test_from_a_countys_name_to_a_population_through_failing_replies(
    bureau, database_url, monkeypatch, tmp_path
):
    monkeypatch.setenv("POPSYN_DATABASE_URL", database_url)
    bureau.fail("", "rejected", "cut", "challenge", "cut")
    bureau.fail("b11016", "unmeasured", "empty", "shortened")
    follow(FROM_A_NAME, tmp_path)

    def exported(name):
        with (tmp_path / "model" / name).open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    zones = {row["zone_number"]: row["zone"] for row in exported("zone_numbers.csv")}
    made = Counter((zones[r["home_zone_id"]], r["HHT"] == "0") for r in exported("households.csv"))
    homes = [zone for zone in population(2024, "10").homes.values() if zone.startswith("10001")]
    assert made == Counter((zone, False) for zone in homes) + Counter({(homes[0], True): 12})
    assert '<a href="#map">' in (tmp_path / "kent.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_delaware_runs_from_its_raw_files(popsyn, tmp_path, shared):
    done = popsyn("init", "acs", shared / "cases/delaware", "--to", "de")
    assert done.stdout == (tmp_path / "de/popsyn.toml").read_text(encoding="utf-8")
    popsyn("run", "de")
    assert popsyn.status("delaware")["households"] == 339_046
    assert float(popsyn.sql("select sum(abs(result - given)) from delaware.fit")[1][0]) < 50


def test_files_of_different_places_are_said_to_be(tmp_path, shared):
    done = Popsyn(tmp_path)("init", "acs", shared / "cases/census-formats", "--to", ".")
    for words in ("cover IL (17), but the PUMS covers VT (50)", "B19013", "will not run yet"):
        assert words in done.stderr
    assert "tenure" in tomllib.loads(done.stdout)["controls"]
