"""Ids, odd records, and the areas that zones draw from."""

import pytest

from popsyn_db import InputError
from tests.region import HOUSEHOLDS, PERSONS, SIZE, TABLES, TOTAL

HEADER = "zone,total,size_1,size_2,size_4\n"
TWO_AREAS = {
    "households": "id,area,w,np,income\na1,A,5,1,10\na2,A,5,2,10\nb1,B,5,1,99\nb2,B,5,2,99",
    "persons": "id,age\na1,1\na2,1\na2,1\nb1,1\nb2,1\nb2,1",
    "zones": "zone,area,tract\nz1,A,t\nz2,B,t",
    "marginals": HEADER + "z1,10,4,6,0\nz2,10,4,6,0",
}


def refusal(town):
    with pytest.raises(InputError) as refused:
        town.submit()
    return str(refused.value)


def test_vacant_records_and_persons_without_a_household_are_set_aside(town):
    town.write(households=HOUSEHOLDS + "v1,A,10,0,,", persons=PERSONS + "x,30\nx,31").run()
    orphans, vacant = sorted(town.warnings(), reverse=True)
    assert "set aside 2 persons with no household" in orphans
    assert "set aside 1 row with no persons" in vacant
    assert town.copies() == {"h1": 4, "h2": 3, "h3": 3}


def test_a_filter_and_derived_columns_shape_the_sample(town):
    tables = TABLES.replace(
        'weight = "w"', 'weight = "w"\nwhere = "k <> 30"\ncolumns = { k = "income / 1000" }'
    )
    town.configure(tables=tables).run()
    assert town.rows("select distinct sample_id, k from town.households order by 1") == [
        ("h1", 20),
        ("h2", 90),
    ]
    assert town.warnings() == []


def test_zone_ids_come_out_as_they_went_in(town):
    ids = ["01001020802", "007", "7", "NA", "1E5"]
    town.write(
        zones="zone,area,tract\n" + "\n".join(f"{one},A,001" for one in ids),
        marginals=HEADER + "\n".join(f"{one},{n},{n},0,0" for n, one in enumerate(ids, 1)),
    ).run()
    counts = town.rows("select zone, tract, count(*) from town.households group by 1, 2 order by 3")
    assert counts == [(one, "001", n) for n, one in enumerate(ids, 1)]


def test_ids_that_a_spreadsheet_changed_match_with_a_warning(town):
    town.write(
        households="id,area,w,np\n001,00100,1,1\n002,00100,1,2",
        persons="id,age\n1,70\n2.0,30\n2.0,31",
        zones="zone,area,tract\n0042,100.0,t",
        marginals=HEADER + "42,10,4,6,0",
    ).run()
    assert len(town.warnings("ids")) == 3
    assert town.copies() == {"001": 4, "002": 6}
    assert town.rows("select distinct zone, borrowed from town.households") == [("0042", False)]
    assert town.status["persons"] == 16


def test_ids_that_match_in_two_ways_are_refused(town):
    town.write(zones="zone,area,tract\n007,A,t\n07,A,t", marginals=HEADER + "7,10,4,6,0")
    assert "'007', '07' in zones.csv and '7' in marginals.csv" in refusal(town)


def test_a_repeated_household_id_is_refused_unless_a_second_column_tells_them_apart(town):
    town.write(
        households="st,id,area,w,np\n10,1,A,1,1\n20,1,A,1,2",
        persons="st,id,age\n10,1,70\n20,1,30\n20,1,31",
    )
    assert "'1' in rows 2 and 3" in refusal(town)
    town.configure(tables=TABLES.replace('= "id"', '= ["st", "id"]')).run()
    assert town.copies() == {"10-1": 4, "20-1": 6}


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ({"zones": "zone,area,tract\nz1,A,t1\nz1,A,t2"}, "zone 'z1' has tract 't1' in row 2"),
        ({"zones": "zone,area,tract\nz1,,t1"}, "row 2 has no area"),
        ({"zones": "zone,area,tract\nz1,B,t1"}, "zone 'z1' in area 'B'"),
        ({"households": HOUSEHOLDS.replace("h2,A,10", "h2,A,-1")}, "row 3, household 'h2'"),
        ({"households": HOUSEHOLDS.replace("h2,A,10", "h2,A,ten")}, "row 3: 'ten'"),
        ({"households": HOUSEHOLDS.replace("np", "size")}, "'np'"),
        ({"persons": "id,age\nq,1"}, "no household is left"),
    ],
)
def test_bad_records_are_named(town, files, named):
    assert named in refusal(town.write(**files))


def test_a_zone_draws_from_its_own_area(town):
    town.write(**TWO_AREAS).run()
    found = town.rows("select distinct zone, income, borrowed from town.households order by 1")
    assert found == [("z1", 10, False), ("z2", 99, False)]


def test_a_cell_that_the_area_lacks_is_borrowed_and_flagged_unless_that_is_off(town):
    town.write(**TWO_AREAS | {"households": TWO_AREAS["households"].replace("a1,A", "a1,B")}).run()
    flagged = "select np, count(*) from town.households where borrowed group by 1"
    assert town.rows(flagged) == [(1, 4)]
    assert "size, 1: a target of 4 in zone 'z1'" in town.warnings("unreachable")[0]

    town.configure(top="borrow = false").run()
    assert town.rows(flagged) == []
    assert town.value("select count(*) from town.households where zone = 'z1'") == 10


def test_an_area_without_a_sample_may_borrow_the_region(town):
    town.write(zones="zone,area,tract\nz1,B,t1").configure(top='borrow = "areas"').run()
    assert town.copies() == {"h1": 4, "h2": 3, "h3": 3}
    assert town.value("select bool_and(borrowed) from town.households")


def test_the_order_of_rows_changes_nothing(town):
    def reverse(text):
        header, *rows = text.split()
        return "\n".join([header, *reversed(rows)])

    files = TWO_AREAS | {"households": TWO_AREAS["households"] + "\na3,A,7,2,50"}
    files["persons"] += "\na3,1\na3,1"
    before = town.write(**files).run().population()
    town.write(**{name: reverse(text) for name, text in files.items()}).run()
    assert town.status["version"] == 2
    assert town.population() == before


def test_households_alone_make_a_population(town):
    tables = TABLES.replace('[persons]\n    file = "persons.csv"\n    household = "id"', "")
    town.configure(TOTAL + SIZE, tables=tables).run()
    assert town.copies() == {"h1": 4, "h2": 3, "h3": 3}
    assert town.rows("select * from town.persons") == []
