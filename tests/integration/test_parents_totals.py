"""Whose total decides: the zones' or a parent's, and among the controls of persons."""

import pytest

from popsyn_db import InputError
from tests.region import SIZE, TABLES, TOTAL

TRACTS = TABLES + '[marginals.tracts]\nfile = "tracts.csv"\nid = "tract"\nlevel = "tract"'
ZONES = "zone,area,tract\nz1,A,t1\nz2,A,t1\nz3,A,t1\nz4,A,t2"
MARGINALS = """
    zone,total,size_1,size_2,size_4,people
    z1,10,4,6,0,16
    z2,20,10,0,10,50
    z3,0,0,0,0,0
    z4,7,7,0,0,7
"""
PEOPLE = 'people = { of = "persons", from = "census", total = "people" }\n'
FORECAST = 'forecast = { of = "households", from = "tracts", total = "hh", scales_zones = true }\n'
BY_ZONE = "select households, persons from town.zones order by zone"


def age(source, importance):
    cells = '{ kids = "age < 18", adults = "age >= 18" }'
    keys = f'of = "persons", from = "{source}", importance = {importance}'
    return f"age = {{ {keys}, categories = {cells} }}\n"


@pytest.mark.parametrize("total", [TOTAL, ""])
def test_zones_follow_a_parents_total_with_all_their_numbers(town, total):
    town.write(zones=ZONES, marginals=MARGINALS, tracts="tract,hh\nt1,45\nt2,")
    town.configure(total + SIZE + PEOPLE + FORECAST, tables=TRACTS).run()
    assert town.rows(BY_ZONE) == [(15, 24), (30, 75), (0, 0), (7, 7)]
    assert (town.status["error"], town.warnings("totals")) == (0, [])


def test_the_largest_remainders_make_the_totals_whole(town):
    town.write(zones=ZONES, marginals=MARGINALS, tracts="tract,hh\nt1,41\nt2,0")
    town.configure(TOTAL + SIZE + FORECAST, tables=TRACTS).run()
    assert [row[0] for row in town.rows(BY_ZONE)] == [14, 27, 0, 0]  # 13.67 and 27.33
    assert town.value("select count(*) from town.fit where given <> round(given)") == 0
    assert town.status["error"] == 0


def test_a_parents_persons_scale_the_zones_persons_after_its_households(town):
    town.write(
        zones="zone,area,tract\nz1,A,t1\nz2,A,t1",
        marginals="zone,total,people\nz1,10,20\nz2,10,30",
        tracts="tract,hh,pop\nt1,40,80",
    )
    pop = 'pop = { of = "persons", from = "tracts", total = "pop", scales_zones = true }\n'
    pop = pop.replace("total =", "importance = 2, total =")
    town.configure(pop + TOTAL + PEOPLE + FORECAST, tables=TRACTS).run()
    assert town.rows(BY_ZONE) == [(20, 32), (20, 48)]
    assert town.status["error"] == 0


@pytest.mark.parametrize(
    ("control", "message"),
    [
        (FORECAST, "(?s)totals are all 0.*tract 't2': its zones have 0, and it has 5"),
        (FORECAST.replace("total =", 'where = "np = 1", total ='), "gives no total"),
        (FORECAST.replace('"tracts"', '"census"'), "only with a control of a parent level"),
    ],
)
def test_scaling_that_cannot_be_done_is_refused(town, control, message):
    empty = MARGINALS.replace("z4,7,7,0,0,7", "z4,0,0,0,0,0")
    town.write(zones=ZONES, marginals=empty, tracts="tract,hh\nt1,45\nt2,5")
    with pytest.raises(InputError, match=message):
        town.configure(TOTAL + control, tables=TRACTS).submit()


@pytest.mark.parametrize(
    ("source", "importance", "expected"),
    [
        ("census", 1, (30, 120)),
        ("census", 2, (40, 160)),
        ("tracts", 1, (30, 120)),
        ("tracts", 2, (40, 160)),
    ],
)
def test_the_more_important_total_of_persons_decides(town, source, importance, expected):
    town.write(
        marginals="zone,total,people,kids,adults\nz1,100,150,40,160",
        tracts="tract,kids,adults\nt1,40,160",
    )
    town.configure(TOTAL + PEOPLE + age(source, importance), tables=TRACTS).run()
    ages = "count(*) filter (where age < 18) as kids, count(*) filter (where age >= 18)"
    assert town.rows(f"select {ages} from town.persons") == [expected]
    assert "scaled" in town.warnings("totals")[0]
