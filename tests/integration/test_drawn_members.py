"""The views of a run whose persons are not those of the copied sample households."""

import pytest

from popsyn_db import InputError
from tests.region import SIZE, TABLES, TOTAL

METHOD = 'method = "conditional-mc"\n'
AGES = """
    ages = { of = "persons", categories = { kid = "age < 18", mid = "age between 18 and 64", old = "age > 64" } }
"""  # noqa: E501
CONTROLS = TOTAL + SIZE + AGES
HEADER = "zone,total,size_1,size_2,size_4,kid,mid,old,women\n"
# No whole household has an old head and a child, which z1 needs. z2 is empty and z3 borrows.
FILES = {
    "households": "id,area,w,np\nh1,A,10,1\nh2,A,10,2\nh3,A,10,2\nh4,B,10,4",
    "persons": "id,age,sex\nh1,50,f\nh2,70,m\nh2,68,f\nh3,25,f\nh3,5,m\n"
    "h4,35,f\nh4,33,m\nh4,8,f\nh4,6,m",
    "zones": "zone,area,tract\nz1,A,t\nz2,A,t\nz3,A,t\nz4,B,t",
    "marginals": HEADER
    + "z1,6,0,6,0,6,0,6,1\nz2,0,0,0,0,0,0,0,0\nz3,30,9,20,1,9,21,23,20\nz4,2,0,0,2,4,4,0,4",
}
RECOUNT = """
    select zone, case when age < 18 then 'kid' when age < 65 then 'mid' else 'old' end, count(*)
    from town.persons where not group_quarters group by 1, 2 order by 1, 2
"""
FIT = """
    select geography, category, result from town.fit
    where control = 'ages' and result > 0 order by 1, 2
"""


def check_views(town):
    assert town.rows(FIT) == town.rows(RECOUNT)
    assert town.rows("select zone, persons from town.zones where persons > 0 order by 1") == (
        town.rows("select zone, count(*) from town.persons group by 1 order by 1")
    )
    assert town.rows(
        "select household_id, zone, member from town.persons order by person_id"
    ) == town.rows(
        "select household_id, zone, generate_series(1, np) from town.households order by 1, 3"
    )
    assert (
        town.value("select count(distinct person_id) from town.persons") == town.status["persons"]
    )
    assert town.value("select sum(abs(result - given)) from town.fit") == town.status["error"]


@pytest.mark.parametrize("top", ["", 'publish = "tables"'])
def test_members_of_different_sample_households_meet_what_no_whole_household_can(town, top):
    women = '[validation]\nwomen = { of = "persons", total = "women", where = "sex = \'f\'" }'
    town.write(**FILES).configure(CONTROLS + women, METHOD + top).run()
    check_views(town)
    assert town.rows(
        "select member, id, age, count(*) from town.persons where zone = 'z1' "
        "group by 1, 2, 3 order by 1"
    ) == [(1, "h2", 70, 6), (2, "h3", 5, 6)]
    assert town.column("select error from town.zones where zone <> 'z3'") == [0, 0, 0]
    assert town.column("select person_id from town.persons order by 1") == [*range(1, 74)]
    assert town.rows("select distinct sample_id, zone from town.households where borrowed") == [
        ("h4", "z3")
    ]
    assert town.rows("select geography, result from town.validation order by 1") == town.rows(
        "select zone, count(person_id) filter (where sex = 'f') "
        "from town.zones left join town.persons using (zone) group by 1 order by 1"
    )


def test_a_place_is_the_members_number_and_not_the_row_in_the_file(town):
    persons = "id,age,pnum\nh2,68,2\nh3,25,1\nh1,50,1\nh3,5,2\nh2,70,1\nh4,35,1"
    town.write(**FILES | {"persons": persons}).configure(CONTROLS, METHOD).run()
    assert town.rows(
        "select distinct member, pnum, age from town.persons where zone = 'z1' order by 1"
    ) == [(1, 1, 70), (2, 2, 5)]


def test_a_reused_unit_has_the_rows_that_a_fresh_one_would(town):
    town.write(**FILES).configure(CONTROLS, METHOD).run()
    moved = FILES["marginals"].replace("z1,6,0,6,0,6,0,6", "z1,7,0,7,0,7,0,7")
    town.write(marginals=moved).run()
    reused = "select is_reused from popsyn.units where version_id = %s order by unit"
    assert town.column(reused, town.version) == [False, True]
    check_views(town)
    copied = town.population()
    town.conn.execute("update popsyn.units set fingerprint = null")
    town.run(name="fresh")
    assert town.column(reused, town.version) == [False, False]
    assert town.population("fresh") == copied


def test_a_unit_is_not_reused_once_members_have_changed_places(town):
    town.write(**FILES).configure(CONTROLS, METHOD).run()
    town.write(persons=FILES["persons"].replace("h3,25,f\nh3,5,m", "h3,5,m\nh3,25,f")).run()
    check_views(town)


@pytest.mark.parametrize("mode", ["add", "replace"])
@pytest.mark.parametrize(
    ("first", "second"), [("ipu", "conditional-mc"), ("conditional-mc", "ipu")]
)
def test_repopulating_may_change_the_method(town, mode, first, second):
    kept = "select * from town.persons where zone <> 'z3' order by 1"
    before = town.write(**FILES).configure(CONTROLS).run(method=first).rows(kept)
    town.write(marginals=HEADER + "z3,4,0,4,0,4,0,4,0")
    town.configure(CONTROLS, f'[repopulate]\nmode = "{mode}"').run(method=second)
    assert town.rows(kept) == before
    assert town.rows(FIT) == town.rows(RECOUNT)
    assert town.value("select count(distinct person_id) from town.persons") == (
        73 + 8 - (53 if mode == "replace" else 0)
    )


def test_residents_of_group_quarters_are_their_own_one_member(town):
    town.write(**FILES, residents="area,age,np\nA,19,1\nB,88,1")
    tables = TABLES + '[group_quarters]\nfile = "residents.csv"\narea = "area"'
    gq = 'gq = { of = "group_quarters", total = "women" }'
    town.configure(CONTROLS + gq, METHOD, tables).run()
    check_views(town)
    assert town.rows(
        "select age, count(*) from town.persons where group_quarters group by 1 order by 1"
    ) == [(19, 21), (88, 4)]


def test_other_methods_store_no_persons(town):
    town.write(**FILES).configure(CONTROLS).run(method="ipu")
    assert (
        town.rows("select from popsyn.drawn_persons union select from popsyn.member_profiles") == []
    )
    assert "drawn_persons" not in "".join(town.column("explain select * from town.persons"))


@pytest.mark.parametrize(
    ("controls", "top", "cause"),
    [(CONTROLS, "draw = false", "draw = false"), (TOTAL + SIZE, "", "no control counts")],
)
def test_a_project_with_no_members_to_draw_is_refused(town, controls, top, cause):
    with pytest.raises(InputError, match=f"(?s)These can: ipu.*{cause}"):
        town.write(**FILES).configure(controls, METHOD + top).submit()


def test_a_sample_of_persons_alone_has_no_households_to_draw_into(town):
    tables = '[persons]\nfile = "persons.csv"\n' + TABLES[TABLES.index("[zones]") :]
    town.write(**FILES).configure(AGES, METHOD, tables.replace('area = "area"', ""))
    with pytest.raises(InputError, match="no control counts the persons of households"):
        town.submit()
