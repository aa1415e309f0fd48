"""`popsyn init`, and `popsyn init acs` on real files."""

import tomllib

from tests.commands import Popsyn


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
