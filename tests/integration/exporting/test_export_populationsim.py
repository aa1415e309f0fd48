"""PopulationSim's files. The expected rows are worked out by hand from tests/populationsim.py."""

import gzip

import pandas as pd
import pytest

import popsyn_db
from popsyn_db import InputError
from popsyn_db._project.read import read_project
from popsyn_db._starting.importing.project import import_project
from tests.acceptance.test_access import role  # noqa: F401
from tests.exports import export, read
from tests.populationsim import (
    DATA,
    STEPS,
    import_and_run,
    our_files,
    write_repop,
    write_residents,
    write_set_up,
)

STEP = """
name = "town"
extends = "base.toml"
repopulate = { mode = "add", run = "town@1" }
marginals = { taz.file = "new.csv", tract = false, region = false }
controls = { seniors = false, children = false }
"""


def text(file):
    return file.read_text(encoding="utf-8").splitlines()


def test_every_file_of_an_imported_set_up(town, tmp_path, role, caplog):  # noqa: F811
    # The region's 7 seniors live alone, so a marginal of 14 is missed by half in each PUMA.
    data = {"region": "REGION,OLD\n1,14"}
    set_up = write_set_up(tmp_path / "theirs" / "town", data=data)
    controls = set_up / "configs" / "controls.csv"
    controls.write_text(controls.read_text().replace("persons,1000,OLD", "persons,1,OLD"))
    told = import_and_run(town, set_up)
    assert "without a counterpart" not in told
    assert "does not write: households, persons, geo_cross_walk" in told
    assert "the households lack, as in PopulationSim: absent." in told
    files = our_files(town)
    assert len(files) == 24 and "final_TRACT_weights_sparse.csv" not in files

    header, *homes = text(files["homes.csv"])
    assert header == "HHID,PUMA,TRACT,TAZ,VEH,NP,REGION,INC,TEN,zone"
    assert sorted(row.partition(",")[2] for row in homes[:4]) == [
        "100,10,1,0.0,1,9,100.5,own,a",
        "100,10,1,0.0,1,9,100.5,own,a",
        "100,10,1,1.0,2,9,200.0,rent,b",
        "100,10,1,2.0,3,9,300.0,=own,c",
    ]
    homes, people, ids = (
        pd.read_csv(files[name])
        for name in ("homes.csv", "people.csv", "final_expanded_household_ids.csv")
    )
    assert list(people) == ["PUMA", "TRACT", "TAZ", "hh_id", "HHID", "age", "SPORDER"]
    assert list(homes.HHID) == [*range(1, 18)]
    assert list(people.groupby("HHID").size()) == list(homes.NP) == list(ids.hh_id % 10)
    assert people[people.SPORDER == 1].reset_index()[list(ids)].equals(ids)

    assert text(files["final_summary_TAZ.csv"]) == [
        "geography,id,alone_control,num_hh_control,couples_control,alone_result,num_hh_result,"
        "couples_result,alone_diff,num_hh_diff,couples_diff",
        "TAZ,1,2,4,1,2,4,1,0,0,0",
        "TAZ,2,1,3,1,1,3,1,0,0,0",
        "TAZ,3,1,4,2,1,4,2,0,0,0",
        "TAZ,10,3,6,1,3,6,1,0,0,0",
    ]
    assert text(files["final_summary_TAZ_PUMA.csv"])[1:] == [
        "PUMA,100,4,11,8,6,4,4,11,4,6,4,0,0,-4,0,0",
        "PUMA,200,3,6,6,4,1,3,6,3,4,1,0,0,-3,0,0",
    ]
    region = files["final_summary_REGION_1.csv"]
    assert read(region, "control_name", "control_value", "TAZ_integer_weight")[2] == "seniors 14 7"
    assert text(files["final_incidence_table.csv"])[3] == "13,0,1,0,2,0,100,1,2,1,13"
    assert read(files["final_PUMA_weights.csv"], "integer_weight") == list("443312")

    owners = {name: file.read_bytes() for name, file in files.items()}
    readers = {name: f.read_bytes() for name, f in our_files(town, url=role("reader")).items()}
    del owners["final_incidence_table.csv"]
    assert readers == owners
    assert "Did not write final_incidence_table.csv" in caplog.text


def test_a_survey_gets_its_weights_and_only_what_its_steps_make(town, tmp_path):
    asked = ["PUMA_weights", {"tablename": "summary_hh_weights"}, "expanded_household_ids"]
    settings = {
        "NO_INTEGERIZATION_EVER": True,
        "models": [*STEPS[:5], "write_tables"],
        "output_tables": {"action": "include", "tables": asked, "prefix": "my_"},
    }
    import_and_run(town, write_set_up(tmp_path / "theirs" / "town", **settings))
    [(name, file)] = our_files(town).items()
    assert (name, text(file)[0]) == (
        "my_PUMA_weights.csv",
        "hh_id,PUMA,preliminary_balanced_weight,sample_weight,hh_id,balanced_weight",
    )
    weights = pd.read_csv(file, index_col=0).balanced_weight
    assert dict(weights) == pytest.approx({11: 4, 12: 4, 13: 3, 21: 3, 22: 1, 23: 2}, abs=0.02)


def test_steps_of_repopulating(town, tmp_path):
    import_and_run(town, write_set_up(tmp_path / "theirs" / "town"))
    before = read(our_files(town)["homes.csv"])
    town.project.rename(town.folder / "base.toml")
    town.write(new="TAZ,HH,S1,S2\n2,2,0,0")
    columns = "id", "num_hh_control", "num_hh_result", "children_control", "children_result"

    def after(step):
        town.project.write_text(step)
        return our_files(town.run())

    # A step of one's own: the summaries are of the whole population, under the base's controls.
    files = after(STEP)
    assert read(files["homes.csv"])[:17] == before
    assert read(files["homes.csv"], "HHID", "TAZ", "NP")[17:] == ["18 2 3", "19 2 3"]
    assert read(files["final_summary_TAZ.csv"], *columns[:3])[1] == "2 5 5"

    # A step with no [populationsim], and without the control of children, who count all the same.
    alone = (town.folder / "base.toml").read_text().partition("[marginals.taz]")[0]
    files = after(
        alone
        + '[repopulate]\nmode = "add"\nrun = "town@1"\n'
        + '[marginals.new]\nfile = "new.csv"\nid = "TAZ"\n'
        + '[controls.more]\nof = "households"\ntotal = "HH"\n'
        + '[controls.size]\nof = "households"\ncategories = { S1 = "NP = 1", S2 = "NP = 2" }'
    )
    assert read(files["final_summary_TRACT.csv"], *columns)[0] == "10 7 9 4 8"


def test_the_tables_of_a_repop_set_up_are_of_its_step_alone(town, tmp_path):
    import_and_run(town, write_set_up(tmp_path / "theirs" / "town"))
    base = town.project
    for flag, count in ("append", 20), ("replace", 13):
        import_and_run(town, write_repop(tmp_path / flag, flag), base)
        files = our_files(town)
        assert len(read(files["homes.csv"])) == count
        assert read(files["people.csv"], "age")[-1] == "70"
        assert text(files["final_summary_TAZ.csv"])[1:] == [
            "TAZ,2,2,4,0,2,4,0,0,0,0",
            "TAZ,3,1,0,1,1,0,1,0,0,0",
        ]
        assert read(files["final_summary_TRACT.csv"], "children_result") == ["4", "2", "4"]
        weights = pd.read_csv(files["final_PUMA_weights.csv"])
        assert list(weights.integer_weight) == [1, 0, 2]
        assert list(weights.balanced_weight) == pytest.approx([1, 0, 2], abs=0.02)


def test_an_edited_project_with_residents_and_a_control_less(town, tmp_path, caplog):
    files = {
        "households": {"filename": "out/homes.csv.gz", "columns": ["NP", "TAZ"]},
        "persons": {"columns": ["age"]},
    }
    data = {"hh": DATA["hh"].replace(",zone", ",TAZ")}
    settings = {"output_synthetic_population": files, "GROUP_BY_INCIDENCE_SIGNATURE": False}
    set_up = write_set_up(tmp_path / "theirs" / "town", data=data, **settings)
    edited = import_project(set_up, town.folder).text().partition("[controls.children]")[0]
    town.write(gq="id,PUMA,NP\n91,00100,1", beds="TAZ,beds\n1,2\n2,0\n3,0\n4,0\n10,0")
    town.project.write_text(
        edited.replace("[controls.np]", "[controls.renamed]")
        + '[group_quarters]\nfile = "gq.csv"\nid = "id"\narea = "PUMA"\n'
        + '[marginals.beds]\nfile = "beds.csv"\nid = "TAZ"\n'
        + '[controls.beds]\nof = "group_quarters"\nfrom = "beds"\ntotal = "beds"\n'
    )
    files = our_files(town.run())
    assert len(pd.read_csv(files["homes.csv.gz"])) == 17
    assert gzip.decompress(files["gq_homes.csv.gz"].read_bytes()).decode().splitlines() == [
        "HH_ID,PUMA,TRACT,TAZ_x,integer_weight,NP,TAZ_y",
        "18,100,10,1,2,1,",
        "19,100,10,1,2,1,",
    ]
    assert read(files["gq_persons.csv"], "HH_ID") == ["18", "19"]
    assert "91" not in read(files["final_TAZ_weights.csv"], "hh_id")
    columns = "couples_result", "children_control", "children_result"
    assert read(files["final_summary_TRACT.csv"], *columns) == ["2  ", "2  ", "1  "]
    assert "no control for the set-up's children" in caplog.text


def test_residents_of_a_separate_set_up_keep_their_own_columns(town, tmp_path):
    residents = write_residents(tmp_path / "theirs" / "gq")
    import_and_run(town, write_set_up(tmp_path / "theirs" / "town"), group_quarters=residents)
    ages = "select agep from town.persons where group_quarters order by 1"
    assert town.column(ages) == [19, 88, 88]
    files = our_files(town)
    assert read(files["gq_homes.csv"], "GQID", "TAZ", "kind") == ["18 2 1", "19 3 2", "20 3 2"]
    assert text(files["gq_people.csv"])[:3] == [
        "PUMA,TRACT,TAZ,hh_id,GQID,age,grade",
        "100,10,2,11,18,19,15.0",
        "100,20,3,12,19,88,",
    ]
    assert read(files["gq_final_expanded_household_ids.csv"], "hh_id") == ["11", "12", "12"]


def test_a_run_that_was_not_imported_is_told_what_to_do(town):
    with pytest.raises(InputError, match=r"no table \[populationsim\].*popsyn import"):
        export(town.run(), "populationsim")
    assert not (town.folder / "populationsim").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('households.filename = "../h.csv"', "households.filename: .* without a folder"),
        ('tables = ["summary_zone"]', "cannot write the table 'summary_zone'. Choose from"),
        ('tables = ["summary_A_../x"]', "cannot write the table"),
        ('households.filename = "a.csv"\npersons.filename = "A.csv"', "two of its files"),
        ('controls = [["n", "B", "total"]]', "'B' is not among its `geographies`"),
        ('controls = ["n"]', "must be a list of"),
        ("tabels = []", "Did you mean 'tables'"),
    ],
)
def test_mistakes_in_the_table_are_found_before_a_run(tmp_path, keys, message):
    table = f'[populationsim]\ngeographies = ["A"]\nseed_geography = "A"\n{keys}'
    (tmp_path / "popsyn.toml").write_text(table)
    with pytest.raises(InputError, match=message):
        read_project(tmp_path)


def test_faulty_output_settings_are_named_and_do_not_stop_the_import(tmp_path):
    set_up = write_set_up(tmp_path / "theirs", output_tables={"action": "exclude"})
    imported = import_project(set_up, tmp_path)
    assert "output_tables.action: Input should be 'include' or 'skip'" in imported.report()
    assert "[populationsim]" not in imported.text()


def test_households_in_buildings_and_an_adopted_population(town, tmp_path):
    import_and_run(town, write_set_up(tmp_path / "theirs" / "town"))
    town.write(lots="lot,taz,units\na,1,9\nb,2,9\nc,3,9\nd,10,9")
    lots = town.folder / "lots.toml"
    lots.write_text(
        'buildings = { file = "lots.csv", id = "lot", zone = "taz", capacity = "units" }'
    )
    placed = export(town, "populationsim", buildings=lots) / "homes.csv"
    assert set(read(placed, "TAZ", "building_id")) == {"1 a", "2 b", "3 c", "10 d"}

    first = {name: text(file) for name, file in our_files(town).items()}
    ids = town.folder / "output" / "final_expanded_household_ids.csv"
    options = {"zone": "TAZ", "sample_id": "hh_id", "database_url": town.url}
    popsyn_db.adopt(town.project, ids, name="adopted", **options)
    folder = export(town, "populationsim", run="adopted")
    for name in "homes.csv", "people.csv", "final_summary_TAZ_PUMA.csv":
        assert text(folder / name) == first[name]
