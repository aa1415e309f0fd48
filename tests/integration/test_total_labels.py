"""Labels of a control that count again what its other labels count."""

import pytest

import popsyn_db
from popsyn_db import InputError
from tests.region import TABLES, TOTAL

ZONES = "zone,area,tract\nz1,A,t\nz2,A,t\nz3,A,t"
# In three zones: owners of one and of two persons, and renters of two and of four.
O1, O2, R2, R4 = (31, 12, 54), (17, 43, 9), (26, 8, 35), (14, 29, 21)


def added(*columns):
    return tuple(map(sum, zip(*columns, strict=True)))


OWNER, RENTER, ALL = added(O1, O2), added(R2, R4), added(O1, O2, R2, R4)
TENURE = {"owner": 166, "renter": 133}


def wide(town, by, columns, key="", more=""):
    rows = zip(("z1", "z2", "z3"), *columns.values(), strict=True)
    text = "\n".join(",".join(map(str, row)) for row in [("zone", *columns), *rows])
    control = f'{more}it = {{ of = "households", by = {by!r} }}'
    return town.write(zones=ZONES, marginals=text).configure(control, tables=TABLES + key)


def given(town):
    town.run()
    return dict(
        town.rows("select category, sum(given) from town.fit where control = 'it' group by 1")
    )


def told(town):
    found = popsyn_db.check(town.project, database_url=town.url)
    return " ".join(
        f"{message} {one}" for message, one in zip(found.message, found.examples, strict=True)
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"Összesen": ALL, "owner": OWNER, "renter": RENTER},
        {"owner": OWNER, "renter": RENTER, "Összesen": (90, 90, 120)},
        {"Összesen": ALL, "owner": OWNER, "outright": O1, "loan": O2, "renter": RENTER},
        {"Összesen": ALL, "owner": OWNER, "renter": RENTER, "of which social": R4},
        {"owner": OWNER, "renter": RENTER, "Összesen": ALL, "flat": O1, "house": added(O2, RENTER)},
        {"owner": OWNER, "Összesen": O1, "mortgaged": O2, "renter": RENTER},
        {"owner": OWNER, "renter": RENTER, "Összesen": added(O1, R2), "x": added(O2, R4)},
    ],
)
def test_labels_that_count_households_again_are_left_out_and_named(town, columns):
    assert given(wide(town, "tenure", columns)) == TENURE
    assert town.status["households"] == 299
    assert "'Összesen'" in told(town)


@pytest.mark.parametrize(
    "more",
    [
        {"Ensemble": ALL},
        {"99": ALL},
        {"1-2": added(OWNER, R2)},
        {"Petits": added(OWNER, R2), "T": ALL},
    ],
)
def test_totals_among_numbers_and_ranges(town, more):
    columns = {"1": O1, "2": added(O2, R2), "3-4": R4, **more}
    assert given(wide(town, "np", columns)) == {"1": 97, "2": 138, "3-4": 64}
    assert town.warnings() == []


@pytest.mark.parametrize(
    "margins",
    [
        {
            **{"owner:Tous": OWNER, "renter:Tous": RENTER, "T:Tous": ALL},
            **{"T:1": O1, "T:2": added(O2, R2), "T:4": R4},
        },
        {"Ensemble": ALL},
        {"T:Tous": ALL},
        {"owner": OWNER, "renter": RENTER},
    ],
)
def test_the_margins_of_a_cross_table(town, margins):
    cells = {"owner:1": O1, "owner:2": O2, "renter:2": R2, "renter:4": R4}
    found = given(wide(town, ["tenure", "np"], cells | margins))
    assert found == {"owner:1": 97, "owner:2": 69, "renter:2": 69, "renter:4": 64}


def test_a_long_table_with_a_suppressed_cell_and_a_label_that_the_sample_lacks(town):
    columns = {
        "Gjithsej": added(ALL, (3, 5, 4)),
        "owner": OWNER,
        "renter": RENTER,
        "free": (3, 5, ""),
    }
    rows = "".join(f"z{z + 1},{k},{v[z]}\n" for z in range(3) for k, v in columns.items())
    town.write(zones=ZONES, marginals="zone,label,n\n" + rows)
    controls = (
        TOTAL.replace('"total" }', '"Gjithsej" }') + 'it = { of = "households", by = "tenure" }'
    )
    town.configure(controls, tables=TABLES + 'category = "label"\ncount = "n"')
    assert given(town) == TENURE | {"free": 8}


def test_a_label_without_records_that_is_no_sum_counts_and_is_announced(town):
    assert given(wide(town, "tenure", {"owner": OWNER, "renter": RENTER, "free": R4}))["free"] == 64
    assert town.status["households"] == 363
    assert "it, free: 64 of 363" in town.warnings("totals")[0]


def test_a_label_with_records_that_equals_a_sum_is_a_cell(town):
    assert sum(given(wide(town, "np", {"1": O1, "2": O2, "4": OWNER})).values()) == 332
    assert town.warnings() == []


def test_a_total_of_two_round_numbers_in_one_zone(town):
    columns = {"owner": (40, 0, 0), "renter": (60, 0, 0), "Alle": (100, 0, 0)}
    assert given(wide(town, "tenure", columns)) == {"owner": 40, "renter": 60}


def test_a_total_that_holds_a_few_more_is_refused_until_the_key_settles_it(town):
    columns = {"owner": (48, 55, 630), "renter": (40, 37, 560), "Alle": (93, 99, 1270)}
    with pytest.raises(InputError, match=r'census\]: totals = \["Alle"\].*\n.* about the sum of'):
        wide(town, "tenure", columns).submit()
    for key, labels in (("totals = ['Alle']", 2), ("totals = []", 3)):
        assert len(given(wide(town, "tenure", columns, key))) == labels


def test_a_listed_category_that_is_the_total_is_refused(town):
    columns = {"owner": OWNER, "renter": RENTER, "Totalt": ALL}
    listed = "".join(f"categories.{label} = \"tenure = '{label}'\"\n" for label in columns)
    wide(town, "tenure", columns).configure(f'[controls.it]\nof = "households"\n{listed}')
    with pytest.raises(InputError, match="'Totalt', and its numbers are the sum of the others"):
        town.submit()


def test_a_subtotal_that_a_few_records_have_is_refused_and_the_total_then_stands(town):
    by = "case when np = 4 then 'small' else 'n' || np end"
    columns = {"Alle": ALL, "small": OWNER, "n1": O1, "n2": O2, "large": RENTER}
    with pytest.raises(InputError, match=r'totals = \["Alle", "small"\]'):
        wide(town, by, columns).submit()
    wide(town, by, columns, "totals = ['Alle', 'small']").run()
    assert town.status["households"] == 299


def test_cells_that_exceed_their_total_by_one_of_them_are_refused(town):
    with pytest.raises(InputError, match="exceed 'Total', which is reached without '4'"):
        wide(town, "np", {"Total": OWNER, "1": O1, "2": O2, "4": R4}).submit()


def test_a_row_that_one_zone_lacks_is_free_if_its_total_has_room(town):
    columns = {"Yhteensä": ALL, "owner": OWNER, "renter": RENTER}
    rows = [f"z{z + 1},{k},{v[z]}\n" for z in range(3) for k, v in columns.items()]
    town.write(zones=ZONES, marginals="zone,label,n\n" + "".join(rows[:-1]))
    tables = TABLES + 'category = "label"\ncount = "n"\ntotals = true'
    town.configure('it = { of = "households", by = "tenure" }', tables=tables).run()
    assert dict(town.rows("select tenure, count(*) from town.households group by 1")) == TENURE


def test_a_total_stands_for_cells_that_fall_short_but_not_if_it_counts_something_else(town):
    for total, households in (((88, 92, 130), 310), ((201, 230, 260), 299)):
        wide(town, "tenure", {"Total": total, "owner": OWNER, "renter": RENTER}).run()
        assert town.status["households"] == households
        assert any(f"is {total[2]}, and the cells add up to 119" in w for w in town.warnings())


def test_a_total_serves_ranges_that_overlap_and_a_subtotal_does_not(town):
    cells = {"1": O1, "2-4": added(O2, RENTER), "4+": R4}
    assert given(wide(town, "np", {"Insgesamt": ALL, **cells}))["4+"] == 64
    assert town.status["households"] == 299
    with pytest.raises(InputError, match="No control gives the zones' totals"):
        wide(town, "np", {"Klein": added(OWNER, R2), **cells}, "totals = ['Klein']").submit()
