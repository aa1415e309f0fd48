"""Adopting the output of an imported set-up. Its sample is that of tests/populationsim.py."""

import pytest

import popsyn_db
from popsyn_db._starting.importing.project import import_project
from tests.exports import export, read
from tests.populationsim import write_set_up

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
