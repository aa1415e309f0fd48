"""An area borrows a bounded number of households, from the areas nearest to it."""

import pytest

from tests.region import SIZE, TABLES, TOTAL

ALONE = TABLES.replace('[persons]\n    file = "persons.csv"\n    household = "id"', "")
LENT = """
    select s._area, count(*)
    from popsyn.area_types a, unnest(a.records) as record
    join popsyn.sample_households_1 s on s._record = record
    where a.borrowed and a.area_index = 4
    group by 1
"""


def nine_areas(town, counties):
    """Each area has 3,000 households of one person. All but area 5 have 10 of four too."""
    singles = [f"s{area}-{n},{area},1,1" for area in range(1, 10) for n in range(3000)]
    large = [f"l{area}-{n},{area},1,4" for area in (1, 2, 3, 4, 6, 7, 8, 9) for n in range(10)]
    zones = [f"z{area},{area},{county}" for area, county in enumerate(counties, 1)]
    return town.write(
        households="\n".join(["id,area,w,np", *singles, *large]),
        zones="\n".join(["zone,area,tract", *zones]),
        marginals="zone,total,size_1,size_4\n" + "".join(f"z{a},30,10,20\n" for a in range(1, 10)),
    ).configure(TOTAL + SIZE, tables=ALONE)


@pytest.mark.parametrize(("counties", "lenders"), [("aaaaaaaaa", "46"), ("abbbabbba", "19")])
def test_twenty_households_are_lent_by_the_neighbours_in_id_or_in_parent(town, counties, lenders):
    nine_areas(town, counties).run()
    assert dict(town.rows(LENT)) == dict.fromkeys(lenders, 10)
    copies = (
        "select count(*) from town.households where zone = 'z5' and borrowed group by sample_id"
    )
    assert town.column(copies) == [1] * 20
    weights = "select sum(weight) from town.weights where zone = 'z5' and sample_id like 'l%'"
    assert town.value(weights) == pytest.approx(20, abs=0.01)
