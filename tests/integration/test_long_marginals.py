"""Marginals with a row for each zone and category."""

import pytest

import popsyn_db
from popsyn_db import InputError
from tests.region import TABLES

LONG = TABLES + 'category = "label"\ncount = "n"\n'
TENURE = 'tenure = { of = "households", by = "tenure" }\n'
ZONES = "zone,area,tract\nz1,A,t1\nz2,A,t1"


def given(town):
    return town.rows("select geography, category, given from town.fit order by 1, 2")


def test_an_absent_pair_is_zero_with_a_note_and_letter_case_makes_no_new_label(town):
    town.write(
        zones=ZONES, marginals="zone,label,n\nz2,owner,5\nz1,renter,3\nz1,OWNER,7\nx,owner,1"
    )
    town.configure(TENURE, tables=LONG).run()
    assert given(town) == [
        ("z1", "owner", 7),
        ("z1", "renter", 3),
        ("z2", "owner", 5),
        ("z2", "renter", 0),
    ]
    found = popsyn_db.check(town.project, database_url=town.url)
    assert any("'z2', 'renter'" in examples for examples in found.examples)


def test_an_empty_count_is_free_and_a_total_among_the_labels_is_no_cell(town):
    town.write(marginals="zone,label,n\nz1,Total,9\nz1,owner,7\nz1,renter,")
    town.configure(TENURE + 'all = { of = "households", total = "Total" }', tables=LONG).run()
    assert given(town) == [("z1", "owner", 7), ("z1", "renter", None), ("z1", "total", 9)]


def test_labels_stay_as_written_and_targets_may_add_them(town):
    town.write(zones=ZONES, marginals="zone,label,n\nz1,01,4\nz1,2.0,5\nz1,NA,1\nz2,01,2\nz2,NA,")
    controls = """
        all = { of = "households", total = '"01" + "2.0" + coalesce(NA, 3)' }
        [controls.size]
        of = "households"
        categories.01 = "np = 1"
        categories.more = { where = "np > 1", target = '"2.0" + NA' }
    """
    assert given(town.configure(controls, tables=LONG).run()) == [
        *[("z1", "01", 4), ("z1", "more", 6), ("z1", "total", 10)],
        *[("z2", "01", 2), ("z2", "more", None), ("z2", "total", 5)],
    ]


def test_several_category_columns_make_a_cross_table(town):
    town.write(
        marginals="zone,t,size,n\nz1,owner,1,1\nz1,owner,2+,2\nz1,renter,2,3\nz1,renter,3+,4"
    )
    tables = TABLES + 'category = ["t", "size"]\ncount = "n"'
    town.configure('both = { of = "households", by = ["tenure", "np"] }', tables=tables).run()
    assert town.copies() == {"h1": 1, "h2": 2, "h3": 3, "h4": 4}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("zone,label,n\nz1,owner,1\nz1,Owner,2", r"(?s)Remove the copies.* in rows 2 and 3"),
        ("zone,label,year,n\nz1,owner,2020,1\nz1,owner,2021,2", "`where`, as in year = '2020'"),
        ("zone,label,n\nz1,owner,1\n,renter,2", r"(?s)no id or no category.*row 3"),
        ("zone,label,n\nz1,owner,1\nz1,renter,-2", "row 3, zone 'z1', renter: -2"),
        ("zone,label,n\nz1,owner,1\nz1,renter,few", "row 3: 'few'"),
    ],
)
def test_faulty_rows_are_named(town, rows, message):
    with pytest.raises(InputError, match=message):
        town.write(marginals=rows).configure(TENURE, tables=LONG).submit()


def test_where_picks_the_rows(town):
    town.write(marginals="zone,label,year,n\nz1,owner,2020,1\nz1,owner,2021,2\nz1,renter,2021,1")
    town.configure(TENURE, tables=LONG + 'where = "year = 2021"').run()
    assert given(town) == [("z1", "owner", 2), ("z1", "renter", 1)]


def test_a_long_table_without_its_keys_gets_them_suggested(town):
    town.write(marginals="zone,kind,n\nz1,owner,1\nz1,renter,2\nz2,owner,1\nz2,renter,2")
    with pytest.raises(InputError, match='category = "kind" and count = "n"'):
        town.configure(TENURE).submit()


def test_a_category_needs_a_count(town):
    with pytest.raises(InputError, match=r"marginals\.census\.count.* is missing"):
        town.configure(tables=TABLES + 'category = "label"').submit()


def test_more_labels_than_a_table_can_have_columns(town):
    town.write(marginals="zone,label,n\n" + "".join(f"z1,x{n},{n}\n" for n in range(2000)))
    town.configure('all = { of = "households", total = "x1999 - x1990" }', tables=LONG).run()
    assert town.status["households"] == 9
    town.write(marginals="zone,label,n\n" + "".join(f"z1,x{n},1\n" for n in range(10_001)))
    with pytest.raises(InputError, match="more than 10,000 labels"):
        town.submit()
