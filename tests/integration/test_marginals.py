"""Marginals that disagree, are missing or cannot be met."""

import pytest

from popsyn_db import InputError
from tests.region import SIZE, TOTAL, many_zones

HEADER = "zone,total,size_1,size_2,size_4\n"


def test_weights_follow_the_sizes_and_share_a_cell_by_sample_weight(town):
    town.run()
    weights = dict(town.rows("select sample_id, weight from town.weights"))
    assert [weights.get(h, 0) for h in ("h1", "h2", "h3", "h4")] == pytest.approx(
        [4, 3, 3, 0], abs=0.02
    )
    assert town.copies() == {"h1": 4, "h2": 3, "h3": 3}
    assert town.warnings() == []


def test_a_control_is_scaled_to_the_total_and_both_numbers_are_kept(town):
    town.write(marginals=HEADER + "z1,10,6,6,0").run()
    assert town.rows(
        "select given, target, result from town.fit where control = 'size' order by category"
    ) == [(6, 5, 5), (6, 5, 5), (0, 0, 0)]
    [warning] = town.warnings()
    assert "zone 'z1': size adds up to 12, the total is 10" in warning


def test_many_small_disagreements_make_one_warning(town):
    town.write(**many_zones(40, 10, 4, 6, 1)).run()
    [warning] = town.warnings()
    assert "and 35 more" in warning


def test_without_a_total_the_most_important_covering_control_gives_it(town):
    town.write(marginals="zone,size_1,size_2,size_4,t_owner,t_renter\nz1,4,6,0,9,3")
    tenure = 'tenure = { of = "households", by = "tenure", prefix = "t_", importance = %s }'
    assert town.configure(SIZE + tenure % 1).run().status["households"] == 10
    assert town.configure(SIZE + tenure % 2).run().status["households"] == 12


def test_fractions_give_whole_households_and_keep_the_regional_total(town):
    town.write(**many_zones(5, 10.4, 4.2, 6.2, 0)).run()
    assert sorted(town.column("select households from town.zones")) == [10, 10, 10, 11, 11]
    assert town.value("select count(*) from town.households") == 52


def test_a_zone_gets_its_total_whatever_the_sample_weights_add_up_to(town):
    town.write(marginals="zone,total\nz1,4").configure(TOTAL).run()
    assert town.copies() == {"h1": 1, "h2": 1, "h3": 1, "h4": 1}


def test_empty_zones_and_an_empty_area_without_a_sample_are_in_the_fit(town):
    town.write(
        zones="zone,area,tract\nz1,A,t1\nz2,A,t2\nz3,B,t3",
        marginals=HEADER + "z1,10,4,6,0\nz2,0,0,0,0\nz3,0,0,0,0",
    ).run()
    empty = town.rows("select weighted, result from town.fit where geography <> 'z1'")
    assert empty == [(0, 0)] * 8
    assert town.warnings() == []


@pytest.mark.parametrize(("target", "is_named"), [(3, True), (0, False)])
def test_a_target_that_no_record_can_meet_is_named(town, target, is_named):
    town.write(marginals=f"zone,total,child,adult,old\nz1,10,6,14,{target}")
    ages = """
        [controls.age]
        of = "persons"
        categories = { child = "age < 18", adult = "age between 18 and 84", old = "age >= 85" }
    """
    town.configure(TOTAL + ages).run()
    assert town.rows("select target, result from town.fit where category = 'old'") == [(target, 0)]
    assert ["age, old: a target of 3" in warning for warning in town.warnings()] == [
        True
    ] * is_named


def test_the_less_important_control_gives_way(town):
    town.write(marginals="zone,total,size_1,size_2,size_4,t_owner,t_renter\nz1,1,1,0,0,0,1")
    controls = """
        size = { of = "households", by = "np", prefix = "size_", importance = 10 }
        tenure = { of = "households", by = "tenure", prefix = "t_" }
    """
    town.configure(TOTAL + controls).run()
    assert town.copies() == {"h1": 1}
    assert town.rows("select given, result from town.fit where category = 'renter'") == [(1, 0)]


def test_a_missing_target_leaves_its_cell_free(town):
    town.write(marginals=HEADER + "z1,10,4,,2").run()
    assert town.rows("select given, result from town.fit where category = '2'") == [(None, 4)]


def test_persons_decide_between_households_of_one_size(town):
    town.write(
        households="id,area,w\na,A,1\nb,A,1",
        persons="id,age\na,40\na,41\nb,30\nb,4",
        marginals="zone,total,adults,children\nz1,100,120,80",
    )
    ages = 'age = { of = "persons", categories = { adults = "age >= 18", children = "age < 18" } }'
    assert town.configure(TOTAL + ages).run().copies() == {"a": 20, "b": 80}


def test_tiny_zones_are_not_all_given_the_likeliest_household(town):
    town.write(households="id,area,w\na,A,6\nb,A,4", persons="id,age\na,40\nb,30")
    town.write(**many_zones(100, 1, 0, 0, 0)).configure(TOTAL).run()
    assert town.copies()["a"] == pytest.approx(60, abs=6)


@pytest.mark.parametrize(
    ("marginals", "named"),
    [
        ("z1,10,-4,6,0", ["marginals.csv", "row 2", "zone 'z1'", "size_1", "-4"]),
        ("z1,10,four,6,0", ["marginals.csv", "'size_1'", "row 2", "'four'"]),
        ("z1,10,4,6,0\nz1,10,4,6,0", ["marginals.csv", "'z1' in rows 2 and 3"]),
        ("z9,10,4,6,0", ["marginals.csv", "no id matches", "z9"]),
        ("z1,,4,,0", ["No household total", "zone 'z1'"]),
    ],
)
def test_bad_marginals_are_named(town, marginals, named):
    with pytest.raises(InputError) as refused:
        town.write(marginals=HEADER + marginals).submit()
    assert [part for part in named if part not in str(refused.value)] == []


def test_overlapping_and_partial_categories_are_reported_and_left_unscaled(town):
    town.write(marginals="zone,total,low,high,old\nz1,10,7,7,4")
    controls = """
        income = { of = "households", categories = { low = "np <= 2", high = "np >= 2" } }
        age = { of = "persons", categories = { old = "age > 5" } }
    """
    town.configure(TOTAL + controls).run()
    overlap, partial = town.warnings("categories")
    assert "income counts 2 sample households more than once" in overlap
    assert "age leaves out 1 sample person" in partial
    assert town.value("select count(*) from town.fit where given <> target") == 0


def test_among_many_controls_only_the_two_that_disagree_about_a_variable_are_named(town):
    # Each bit of the id is a variable of its own. Only a_b and a_c share one: 6 + 6 against 7 + 7.
    records = [f"{n},A,1,{','.join(f'{n:06b}')}" for n in range(64)]
    controls = [
        f'{name} = {{ of = "households", by = "{name}", prefix = "{name}_" }}' for name in "def"
    ]
    controls += [
        f'a_{name} = {{ of = "households", by = ["a", "{name}"], prefix = "a{name}_" }}'
        for name in "bc"
    ]
    crossed = [f"a{name}_{a}_{other}" for name in "bc" for a in "01" for other in "01"]
    town.write(
        households="\n".join(["id,area,w,a,b,c,d,e,f", *records]),
        persons="id,age\n" + "".join(f"{n},30\n" for n in range(64)),
        marginals=f"zone,d_0,d_1,e_0,e_1,f_0,f_1,{','.join(crossed)}\nz1,9,11,8,12,5,15,6,6,4,4,7,7,3,3",
    )
    town.configure("\n".join(controls)).submit()
    [warning] = town.warnings("conflicts")
    assert "a_b and a_c disagree" in warning and "is 12, but a_c, 0_0 + 0_1 is 14" in warning
