"""Residents of group quarters, sums over persons, and samples of persons alone."""

import pytest

from popsyn_db import InputError
from tests.region import HOUSEHOLDS, PERSONS, SIZE, TABLES, TOTAL

FILES = {
    "zones": "zone,area,tract\nz1,A,t\nz2,A,t",
    "marginals": "zone,total,size_1,size_2,size_4,gq,young,old\n"
    "z1,10,4,6,0,0,0,0\nz2,0,0,0,0,30,20,10",
}
RESIDENTS = """
    gq = { of = "group_quarters", total = "gq" }
    ages = { of = "group_quarters", categories = { young = "age < 65", old = "age >= 65" } }
"""
BY_AGE = (
    "select zone, age, count(*) from town.persons where group_quarters group by 1, 2 order by 2"
)


@pytest.mark.parametrize("method", ["ipu", "entropy"])
def test_residents_among_the_households_rows_are_placed_under_their_own_controls(town, method):
    town.write(
        households=HOUSEHOLDS + "g1,A,0,1,,\ng2,A,0,1,,",
        persons=PERSONS + "g1,19\ng2,88",
        **FILES,
    )
    tables = TABLES.replace('weight = "w"', 'weight = "w"\nsums.pw = "age / 10"')
    tables += '[group_quarters]\nwhere = "tenure is null"\nweight = "pw"'
    town.configure(TOTAL + SIZE + RESIDENTS, tables=tables).run(method=method)
    assert town.rows(BY_AGE) == [("z2", 19, 20), ("z2", 88, 10)]
    assert town.copies() == {"h1": 4, "h2": 3, "h3": 3, "g1": 20, "g2": 10}
    assert town.column("select person_id from town.persons order by 1") == [*range(1, 47)]
    assert town.rows(
        "select zone, households, group_quarters, persons from town.zones order by 1"
    ) == [
        ("z1", 10, 0, 16),
        ("z2", 0, 30, 30),
    ]
    assert town.rows("select count(*), sum(abs(result - given)) from town.fit") == [(14, 0)]
    assert [town.status[key] for key in ("households", "group_quarters", "zones")] == [10, 30, 2]
    assert town.warnings() == []


def test_residents_in_a_file_of_their_own_become_persons(town):
    town.write(residents="area,age,kind\nB,19,dorm\nB,88,home", **FILES)
    tables = TABLES + '[group_quarters]\nfile = "residents.csv"\narea = "area"'
    town.configure(TOTAL + SIZE + RESIDENTS, tables=tables).run()
    assert town.rows(BY_AGE) == [("z2", 19, 20), ("z2", 88, 10)]
    assert town.rows(
        "select distinct sample_id, kind, np, borrowed from town.households where group_quarters "
        "order by 1"
    ) == [("gq-1", "dorm", None, True), ("gq-2", "home", None, True)]


def test_a_faulty_resident_is_named_in_its_own_file(town):
    town.write(residents="id,area,w,age\nh1,A,1,19\ng2,A,-1,88", **FILES)
    tables = (
        TABLES + '[group_quarters]\nfile = "residents.csv"\nid = "id"\narea = "area"\nweight = "w"'
    )
    with pytest.raises(InputError) as refused:
        town.configure(TOTAL + RESIDENTS, tables=tables).submit()
    assert "'h1' in rows 2 and 2 of residents.csv" in str(refused.value)
    assert "residents.csv: an empty or negative weight in 1 row" in str(refused.value)


def test_sums_over_persons_are_columns_of_the_household(town):
    town.write(persons=PERSONS.replace("h3", "H3"), marginals="zone,kids_0,kids_1,kids_2\nz1,0,7,3")
    tables = TABLES.replace('weight = "w"', 'weight = "w"\nsums.kids = "age < 18"')
    town.configure('kids = { of = "households", by = "kids", prefix = "kids_" }', tables=tables)
    assert town.run().copies() == {"h3": 7, "h4": 3}


def test_a_sample_of_persons_alone(town):
    town.write(people="sex,car\nm,yes\nm,no\nf,yes", marginals="zone,m,f,yes,no\nz1,6,4,5,5")
    tables = """
        persons = { file = "people.csv" }
        zones = { file = "zones.csv", id = "zone" }
        marginals.census = { file = "marginals.csv", id = "zone" }
    """
    controls = """
        sex = { of = "persons", categories = { m = "sex = 'm'", f = "sex = 'f'" } }
        car = { of = "persons", categories = { yes = "car = 'yes'", no = "car = 'no'" } }
    """
    town.configure(controls, tables=tables).run()
    assert town.copies() == {"1": 1, "2": 5, "3": 4}
    assert town.rows("select sex, count(*) from town.persons group by 1 order by 1") == [
        ("f", 4),
        ("m", 6),
    ]


def test_tables_that_count_a_dormitory_among_the_persons_are_named(town):
    town.write(
        residents="id,area,w\nr1,A,1",
        zones="zone,area,tract\nz1,A,t\nz2,A,t",
        marginals="zone,total,people,young,old,gq\nz1,100,200,50,450,300\nz2,100,200,50,155,5",
    )
    controls = """
        total = { of = "households", total = "total" }
        people = { of = "persons", total = "people" }
        age = { of = "persons", categories = { young = "age < 18", old = "age >= 18" } }
        gq = { of = "group_quarters", total = "gq" }
    """
    residents = '[group_quarters]\nfile = "residents.csv"\nid = "id"\narea = "area"\n'
    town.configure(controls, tables=TABLES + residents).submit()
    [warning] = [one for one in town.warnings("totals") if "residents' mix" in one]
    assert warning.startswith("The marginals of age count") and warning.endswith(
        "'z1': 300 residents"
    )
