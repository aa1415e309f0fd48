"""Controls at parent levels, sums, bounds and weights without a draw."""

import pytest

import popsyn_db
from popsyn_db import InputError
from tests.region import SIZE, TABLES, TOTAL, many_zones

TRACTS = TABLES + '[marginals.tracts]\nfile = "tracts.csv"\nid = "tract"\nlevel = "tract"\n'
TENURE = 'tenure = { of = "households", from = "tracts", by = "tenure", prefix = "t_" }\n'


def test_the_zones_win_over_their_parent(town):
    town.write(**many_zones(2, 10, 4, 6, 0), tracts="tract,t_owner,t_renter\nt0,21,9")
    town.configure(TOTAL + SIZE + TENURE, tables=TRACTS).run()
    assert (town.status["method"], town.status["households"]) == ("entropy", 20)
    [warning] = town.warnings()
    assert "The zones won" in warning
    assert "tract 't0': tenure adds up to 30, its zones to 20" in warning
    assert town.rows(
        "select geography, category, given, target, result from town.fit where level = 'tract' "
        "order by category"
    ) == [("t0", "owner", 21, 14, 14), ("t0", "renter", 9, 6, 6)]


def test_a_parent_that_spans_areas_is_met_by_the_area_that_can(town):
    town.write(
        households="id,area,w,tenure\na,A,1,owner\nb,B,1,owner\nc,B,1,renter\nd,C,1,owner\n"
        "e,C,1,renter",
        persons="id\na\nb\nc\nd\ne",
        zones="zone,area,tract\nz1,A,t\nz2,B,t\nz3,C,t\nz4,C,empty",
        marginals="zone,total\nz1,10\nz2,10\nz3,20\nz4,0",
        tracts="tract,t_owner,t_renter\nt,19,21\nempty,0,0",
    )
    town.configure(TOTAL + TENURE, tables=TRACTS).run()
    assert town.copies() == {"a": 10, "b": 3, "c": 7, "d": 6, "e": 14}
    assert town.value("select bool_and(converged) from town.zones")


def test_a_total_of_persons_and_a_sum_of_income(town):
    town.write(marginals="zone,total,people,income\nz1,10,31,480000")
    people = 'people = { of = "persons", total = "people" }\n'
    income = 'income = { of = "households", total = "income", sum = "income" }\n'
    town.configure(TOTAL + people + income).run()
    assert town.status["method"] == "entropy"
    assert town.copies() == {"h1": 3, "h4": 7}


def test_ipu_names_the_controls_that_it_cannot_take(town):
    town.write(tracts="tract,t_owner,t_renter\nt1,7,3")
    with pytest.raises(InputError, match=r"(?s)entropy.*controls\.tenure is at the level tract"):
        town.configure(TOTAL + TENURE, tables=TRACTS).submit(method="ipu")


def test_bounds_hold_over_all_zones_after_drawing(town):
    town.write(**many_zones(2, 20, 15, 5, 0)).configure(top="[bounds]\nmax_factor = 2").run()
    assert town.copies()["h1"] == 20
    assert town.status["households"] == 40
    assert town.value("select sum(given - result) from town.fit where category = '1'") == 10
    assert town.value("select sum(weight) from town.weights where sample_id = 'h1'") <= 20.00001


def test_households_of_one_type_each_keep_their_own_bounds(town):
    town.write(
        households="id,area,w\na,A,1.4\nb,A,1.4\nc,A,1.4\nd,A,10",
        persons="id\na\nb\nc\nd",
        marginals="zone,total\nz1,26",
    )
    town.configure(TOTAL, top="[bounds]\nmax_factor = 2").run()
    copies = town.copies()  # the bounds are 2.8, 2.8, 2.8 and 20
    assert copies["d"] in (18, 19) and {copies[one] for one in "abc"} <= {2, 3}


def test_copies_may_be_the_whole_number_beyond_a_bound_but_weights_may_not(town):
    town.write(
        households="id,area,w,np\na,A,0.25,1\nb,A,0.25,1\nc,A,2,1\nd,A,50,2",
        persons="id\na\nb\nc\nd",
        marginals="zone,total,size_1,size_2\nz1,20,9,11",
    )
    town.configure(top="[bounds]\nmax_factor = 2").run()
    assert town.copies() == {"a": 1, "b": 1, "c": 4, "d": 14}
    weights = dict(town.rows("select sample_id, weight from town.weights"))
    assert weights == pytest.approx({"a": 0.5, "b": 0.5, "c": 4, "d": 15}, abs=1e-3)


@pytest.mark.parametrize(
    ("relative_to", "expected"),
    # Scaled to their totals, the weights of 10 are 20 in A and 0.4 in B, where 2 × 0.4 counts as 1.
    [("total", {"a1": 40, "b1": 1}), ("both", {"a1": 20, "b1": 1})],
)
def test_factors_can_be_relative_to_each_areas_total(town, relative_to, expected):
    ids = [f"{area}{n}" for area in "ab" for n in range(1, 6)]
    town.write(
        households="id,area,w,np\n" + "".join(f"{i},{i[0]},10,{min(int(i[1]), 2)}\n" for i in ids),
        persons="id\n" + "\n".join(ids),
        zones="zone,area,tract\nz1,a,t\nz2,b,t",
        marginals="zone,total,size_1,size_2\nz1,100,90,10\nz2,2,2,0",
    )
    town.configure(top=f'bounds = {{ max_factor = 2, relative_to = "{relative_to}" }}').run()
    assert {one: town.copies()[one] for one in expected} == expected


@pytest.mark.parametrize(
    ("bounds", "named"),
    [
        ("max_weight = 2", "area 'A' has 10 households; they allow at most 8"),
        ("min_factor = 0.5", "they allow at least 20"),
        ("min_weight = 2.2\nmax_factor = 0.2", "household 'h1', of weight 10"),
    ],
)
def test_bounds_that_cannot_hold_are_refused(town, bounds, named):
    with pytest.raises(InputError, match=named):
        town.configure(top=f"[bounds]\n{bounds}").submit()


def test_survey_weighting_gives_fractions_and_no_households(town, tmp_path):
    town.write(marginals="zone,total,size_1,size_2,size_4\nz1,10,4.5,5.5,0")
    town.configure(top="draw = false\n[bounds]\nmin_weight = 0.5").run()
    weights = dict(town.rows("select sample_id, weight from town.weights"))
    assert weights["h2"] == pytest.approx(weights["h3"])
    assert 0.5 <= weights["h4"] < 0.501
    assert sum(weights.values()) == pytest.approx(10, abs=1e-3)
    assert town.status["error"] == pytest.approx(1, abs=1e-3)
    assert town.rows("select * from town.households") == []
    [file] = popsyn_db.export("town", tmp_path / "out", database_url=town.url)
    assert (file.name, len(file.read_text().splitlines())) == ("weights.csv", 5)
