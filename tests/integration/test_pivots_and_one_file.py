"""Labels printed only on their first row, and households and persons in one file."""

import pytest

from popsyn_db import InputError
from tests.region import SIZE, TOTAL

SAMPLE = 'households = { file = "households.csv", id = "id" }\n'
PLACES = """
    zones = { file = "zones.csv", id = "zone" }
    marginals.census = { file = "marginals.csv", id = "zone" }
"""
LONG = """
    zones = { file = "zones.csv", id = "zone" }
    [marginals.census]
    file = "%s.csv"
    id = "zone"
    category = ["tenure", "np"]
    count = "n"
"""
CROSSED = 'it = { of = "households", by = ["tenure", "np"] }'
A, B = "a,owner,1,1\n,,2,2\n,renter,2,3\n,,4,4\n", "b,owner,1,5\n,,2,6\n,renter,2,7\n,,4,8\n"


@pytest.mark.parametrize(
    ("rows", "file"),
    [
        (A + B, "zones"),
        (f"{A}a Ergebnis,,,10\n{B}b Ergebnis,,,26\nGesamtergebnis,,,36", "marginals"),
    ],
)
def test_blank_labels_of_a_long_table_are_those_above(town, rows, file):
    town.write(**{"zones": "zone\na\nb", file: "zone,tenure,np,n\n" + rows})
    town.configure(CROSSED, tables=SAMPLE + LONG % file).run()
    assert town.copies() == {"h1": 6, "h2": 8, "h3": 10, "h4": 12}
    assert town.value("select count(*) from town.households where zone = 'a'") == 10


def test_the_outer_of_two_ids_is_filled_in(town):
    town.write(zones="town,zone,total\nx,1,3\n,2,5\ny,1,4\n,2,9")
    tables = PLACES.replace('"zone"', '["town", "zone"]').replace("marginals.csv", "zones.csv")
    town.configure(TOTAL, tables=SAMPLE + tables).run()
    found = town.rows("select zone, count(*) from town.households group by 1")
    assert dict(found) == {"x-1": 3, "x-2": 5, "y-1": 4, "y-2": 9}


@pytest.mark.parametrize(
    "rows",
    [
        "a,owner,1,1\na,owner,2,2\n,renter,2,3\n,renter,4,4",  # ids are printed on other rows
        "a,owner,1,1\n,,2,2\n,owner,1,7\n,,2,9",  # the blanks are of another place
    ],
)
def test_other_blanks_are_refused(town, rows):
    town.write(zones="zone\na", marginals="zone,tenure,np,n\n" + rows)
    with pytest.raises(InputError, match="counts have no id or no category"):
        town.configure(CROSSED, tables=SAMPLE + LONG % "marginals").submit()


PEOPLE = "id,no,np,age,year\nx,1,1,70,1\ny,1,2,40,1\ny,2,2,38,1\n"


def one_file(town, people, households="", persons=""):
    tables = (
        f'households = {{ file = "people.csv", id = "id"{households} }}\n'
        f'persons = {{ file = "people.csv", household = "id"{persons} }}\n'
    )
    return town.write(people=people).configure(TOTAL + SIZE, tables=tables + PLACES)


@pytest.mark.parametrize(
    ("more", "households", "persons"),
    [
        ("", ", where = 'no = 1'", ""),
        ("", "", ""),
        ("y,1,2,5,2\ny,2,2,6,2", ", where = 'no = 1 and year = 1'", ", where = 'year = 1'"),
    ],
)
def test_households_and_persons_come_from_one_file(town, more, households, persons):
    one_file(town, PEOPLE + more, households, persons).run()
    assert town.rows("select age, count(*) from town.households group by 1 order by 1") == [
        (40, 6),
        (70, 4),
    ]
    assert town.value("select sum(age) from town.persons") == 4 * 70 + 6 * 78
    assert town.warnings() == []


@pytest.mark.parametrize(
    ("households", "persons"),
    [
        (", where = 'no = 1 and year = 1'", ""),
        (", where = 'year = 1'", ""),
        ("", ", member = 'no'"),
    ],
)
def test_the_persons_of_a_namesake_do_not_join_a_household(town, households, persons):
    with pytest.raises(InputError, match=r"household ids are repeated.*persons.where"):
        one_file(town, PEOPLE + "y,1,2,5,2\ny,2,2,6,2", households, persons).submit()
