"""Records in none of a control's categories: unknown, not applicable, or beside a rounding gap."""

import pytest

from popsyn_db import InputError

TABLES = """
    households = { file = "households.csv", id = "id" }
    zones = { file = "marginals.csv", id = "zone" }
    marginals.census = { file = "marginals.csv", id = "zone" }
"""
TOTAL = 'total = { of = "households", total = "total" }\n'
TENURE = 'tenure = { of = "households", by = "tenure", prefix = "t_" }\n'
WEIGHTS = "draw = false"


def write(town, odd, count, *rows, value=""):
    """A sample of `count` records, of which the first `odd` have this tenure."""
    tenures = [value] * odd + ["own", "rent"] * ((count - odd) // 2)
    return town.write(
        households="id,tenure,age\n" + "".join(f"{n},{t},{n % 2}\n" for n, t in enumerate(tenures)),
        marginals="zone,total,t_own,t_rent\n" + "".join(f"z{n},{r}\n" for n, r in enumerate(rows)),
    )


def weights(town):
    """Of the owners, the renters and the rest."""
    own, rent = town.column("select sum(weighted) from town.fit where control = 'tenure' "
                            "group by category order by category")  # fmt: skip
    return [own, rent, town.value("select sum(weight) from town.weights") - own - rent]


@pytest.mark.parametrize("method", ["entropy", "ipu"])
@pytest.mark.parametrize("targets", ["300,700", "285,665", "306,714", "0.3,0.7", "30,70"])
def test_records_without_an_answer_keep_their_share(town, targets, method):
    write(town, 8, 40, f"1000,{targets}").configure(TOTAL + TENURE, WEIGHTS, TABLES)
    assert weights(town.run(method=method)) == pytest.approx([240, 560, 200], abs=0.1)
    [told] = town.warnings("categories")
    assert "empty" in told and "tenure: 8 sample records, with 20% of the weight" in told
    assert "to leave room for records" in town.warnings("verdict")[0]


def test_they_keep_the_share_that_they_have_in_the_zones_own_area(town):
    town.write(
        households="id,area,tenure\n1,A,\n2,A,own\n3,A,rent\n4,A,rent\n5,B,own\n6,B,rent",
        marginals="zone,area,total,t_own,t_rent\na,A,80,40,40\nb,B,80,40,40",
    )
    tables = TABLES.replace('"id" }', '"id", area = "area" }').replace(
        '"zone" }', '"zone", area = "area" }', 1
    )
    town.configure(TOTAL + TENURE, tables=tables).run()
    assert town.copies() == {"1": 20, "2": 30, "3": 15, "4": 15, "5": 40, "6": 40}


@pytest.mark.parametrize("value", ["", "other"])
def test_a_gap_from_rounding_is_not_poured_into_a_few_records(town, value):
    write(town, 2, 400, *["200,90,100", "200,95,100"] * 20, value=value)
    copies = town.configure(TOTAL + TENURE, tables=TABLES).run().copies()
    assert copies["0"] + copies["1"] == pytest.approx(40, abs=2)  # of a gap of 300


def test_nor_is_a_gap_from_suppressed_counts(town):
    write(town, 2, 200, *["25,17,0", "14,0,0", "61,38,23"] * 10)
    copies = town.configure(TOTAL + TENURE, tables=TABLES).run().copies()
    assert copies["0"] + copies["1"] == pytest.approx(10, abs=3)  # of a gap of 220


def test_an_exact_gap_belongs_to_the_records_outside_the_categories(town):
    write(town, 2, 400, "200,91,102", "200,88,103", value="other")
    copies = town.configure(TOTAL + TENURE, tables=TABLES).run().copies()
    assert copies["0"] + copies["1"] == 16


@pytest.mark.parametrize(
    ("empty", "rows", "expected"),
    [
        (12, ["1000,301,404"], [301, 404, 295]),
        (2, ["500,201,298", "500,202,247"], [403, 545, 52]),
    ],
)
def test_targets_that_leave_room_for_the_empty_are_met_as_given(town, empty, rows, expected):
    write(town, empty, 40, *rows).configure(TOTAL + TENURE, WEIGHTS, TABLES).run()
    assert weights(town) == pytest.approx(expected, abs=0.01)


def test_a_control_with_where_keeps_its_meaning(town):
    tenure = TENURE.replace(" }", ', where = "tenure is not null" }')
    write(town, 8, 40, "1000,300,690").configure(TOTAL + tenure, WEIGHTS, TABLES).run()
    assert weights(town) == pytest.approx([300, 690, 10], abs=0.01)
    assert town.warnings("categories") == []


def test_without_a_total_a_control_with_a_few_empty_values_gives_it(town):
    write(town, 2, 40, "0,300,700").configure(TENURE, WEIGHTS, TABLES).run()
    assert weights(town) == pytest.approx([285, 665, 50], abs=0.01)
    with pytest.raises(InputError, match="No control gives the zones' totals"):
        write(town, 12, 40, "0,300,400").submit()


def test_persons_without_an_answer_keep_their_share_of_the_persons(town):
    town.write(
        households="id\n1\n2\n3\n4",
        persons="id,age,sex\n1,30,m\n2,30,f\n3,30,\n4,30,m\n4,5,f",
        marginals="zone,total,adults,children,m,f\nz,80,80,20,50,50",
    )
    controls = """
        age = { of = "persons", categories = { adults = "age > 17", children = "age < 18" } }
        sex = { of = "persons", categories = { m = "sex = 'm'", f = "sex = 'f'" } }
    """
    tables = TABLES + 'persons = { file = "persons.csv", household = "id" }'
    assert town.configure(TOTAL + controls, tables=tables).run().copies() == dict.fromkeys(
        "1234", 20
    )


def test_empty_values_in_a_sum_are_reported_unless_the_project_says_what_they_are(town):
    town.write(households="id,wage\n1,\n2,10\n3,30\n4,", marginals="zone,total,pay\nz,8,80")
    pay = 'pay = { of = "households", total = "pay", sum = "wage" }'
    [told] = town.configure(TOTAL + pay, tables=TABLES).run().warnings("values")
    assert "pay: wage is empty in 2 sample records" in told
    said = pay.replace('"wage"', '"coalesce(wage, 0)"')
    assert town.configure(TOTAL + said, tables=TABLES).run().warnings("values") == []


@pytest.mark.parametrize("mark", [".", "N/A"])
def test_a_missing_mark_among_words_is_an_empty_answer(town, mark):
    write(town, 8, 40, "1000,300,700", value=mark).configure(TOTAL + TENURE, WEIGHTS, TABLES)
    assert weights(town.run()) == pytest.approx([240, 560, 200], abs=0.1)
