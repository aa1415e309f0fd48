"""Adopting the output of an imported set-up. Its sample is that of tests/populationsim.py."""

from pathlib import Path

import pytest

import popsyn_db
from popsyn_db import InputError
from popsyn_db._starting.importing.project import import_project
from tests.exports import export, read
from tests.populationsim import (
    import_and_run,
    our_files,
    write_repop,
    write_residents,
    write_set_up,
)

# Copies of the records 11 and 12 in zone 1. The second record's persons are 30 and 31.
HOMES = "HHID,PUMA,TRACT,TAZ,VEH,NP,REGION,INC,TEN,zone\n1,100,10,1,0,1,9,100.5,own,a\n"
HOMES += "2,100,10,1,1,2,9,200,rent,b"
PEOPLE = "TAZ,hh_id,HHID,age,SPORDER\n1,11,1,70,1\n1,12,2,30,1\n1,12,2,9,2"
EXPANDED = "PUMA,TRACT,TAZ,hh_id\n100,10,1,11\n100,10,1,12"


@pytest.fixture
def town(town, tmp_path):
    set_up = write_set_up(tmp_path / "theirs" / "town")
    town.project.write_text(import_project(set_up, town.folder).text(), encoding="utf-8")
    (town.folder / "out").mkdir()
    files = {"homes": HOMES, "people": PEOPLE, "final_expanded_household_ids": EXPANDED}
    return town.write(**{f"out/{name}": text for name, text in files.items()})


def adopt(town, **flags):
    return popsyn_db.adopt(town.project, town.folder / "out", database_url=town.url, **flags)


def test_the_set_ups_names_of_files_and_columns_are_known(town):
    adopt(town)
    children = "select sum(result) from town_adopted.fit where control = 'children'"
    assert town.value(children) == 1
    folder = export(town, "populationsim", run="town_adopted")
    assert read(folder / "people.csv", "hh_id", "HHID", "age") == ["11 1 70", "12 2 30", "12 2 9"]

    town.write(**{"out/people": "HHID,age,AGEP\n1,0,70\n2,0,30\n2,0,31"})
    adopt(town, name="twice")
    assert town.column("select agep from twice.persons order by 1") == [30, 31, 70]


def test_the_files_of_group_quarters_are_adopted_with_the_households(town, tmp_path):
    theirs, residents = tmp_path / "theirs", write_residents(tmp_path / "theirs" / "gq")
    # The student is now 25, and the second resident 20 in place of 88. Households have their ids.
    homes = "GQID,TAZ,kind\n1,2,1\n2,3,2"
    people = "TAZ,GQID,age\n2,1,25\n3,2,20"
    ids = "TAZ,hh_id\n2,11\n3,12"
    files = {"homes": homes, "people": people, "final_expanded_household_ids": ids}
    town.write(**{f"out/gq_{name}": text for name, text in files.items()})
    town.version = int(adopt(town, name="without").version_id[0])
    assert "gq_homes.csv seems to hold residents" in "".join(town.warnings("adopted"))

    imported = import_project(theirs / "town", town.folder, group_quarters=residents)
    town.project.write_text(imported.text(), encoding="utf-8")
    done = adopt(town).iloc[0]
    assert (done.households, done.group_quarters, done.persons) == (2, 2, 5)
    young = "select geography, result from town_adopted.fit where control = 'young' and result > 0"
    assert sorted(town.rows(young)) == [("2", 1), ("3", 1)]
    assert town.rows(
        "select household_id, h.adopted_id, sample_id, p.agep, grade from town_adopted.households h"
        " join town_adopted.persons p using (household_id) where h.group_quarters order by 1"
    ) == [(3, "1", "gq-1", 25, 15), (4, "2", "gq-2", 20, None)]

    # Our own export gives the same again, here with the residents in a folder of their own.
    folder = export(town, "populationsim", run="town_adopted")
    assert read(folder / "gq_people.csv", "hh_id", "GQID", "age") == ["11 3 25", "12 4 20"]
    (apart := town.folder / "apart").mkdir()
    for file in [*folder.glob("gq_*")]:
        file.rename(apart / file.name.removeprefix("gq_"))
    popsyn_db.adopt(town.project, folder, name="again", group_quarters=apart, database_url=town.url)
    rows = "select household_id, sample_id, kind, np from {}.households order by 1"
    assert town.rows(rows.format("again")) == town.rows(rows.format("town_adopted"))


def test_a_repop_set_up_builds_on_the_adopted_run(town, tmp_path, caplog):
    # Without their records, the households have only the files' columns, and so no ages.
    (town.folder / "out" / "final_expanded_household_ids.csv").unlink()
    town.write(**{"out/people": "HHID,SPORDER\n1,1\n2,1\n2,2"})
    adopt(town, without=["children", "seniors"])
    set_up = write_repop(tmp_path / "infill", "append")
    with pytest.raises(InputError, match="--base PROJECT --base-run town_adopted"):
        import_project(set_up, town.folder, base=Path("town_adopted"))
    import_and_run(town, set_up, town.project, base_run="town_adopted")
    files = our_files(town)
    assert read(files["homes.csv"], "HHID", "TAZ") == ["1 1", "2 1", "3 2", "4 2", "5 3"]
    assert read(files["people.csv"], "age")[:4] == ["", "", "", "35"]
    assert "No AGEP for 3 persons" in caplog.text
    # The base's tract has children in unknown number, not none.
    assert read(files["final_summary_TRACT.csv"], "num_hh_result", "children_result") == ["2 "]
