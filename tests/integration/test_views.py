"""The SQL that users rely on."""

import pytest
from psycopg import sql

from popsyn_db import InputError
from tests.region import HOUSEHOLDS, TOTAL, many_zones


def columns(town, view):
    return [
        column.name for column in town.conn.execute(f"select * from {view} limit 0").description
    ]


def test_the_views_have_the_documented_columns(town):
    town.run()
    sample = ["id", "area", "w", "np", "tenure", "income"]
    ours = ["household_id", "zone", "tract", "sample_id"]
    assert columns(town, "town.households") == [*ours, *sample, "borrowed", "group_quarters"]
    assert columns(town, "town.persons") == [
        "person_id",
        "household_id",
        "zone",
        "member",
        "id",
        "age",
        "group_quarters",
    ]
    assert columns(town, "town.weights") == ["zone", "sample_id", "weight"]
    assert columns(town, "town.fit") == (
        [
            "level",
            "geography",
            "control",
            "category",
            "given",
            "target",
            "weighted",
            "result",
            "margin",
        ]
    )


def test_ids_are_dense_and_persons_are_the_members_of_their_households(town):
    town.write(**many_zones(50, 7, 2, 3, 2)).run()
    assert town.status["units"] > 1
    assert town.column("select household_id from town.households order by 1") == [*range(1, 351)]
    persons = town.rows("select person_id, household_id, member, age from town.persons order by 1")
    ages = {"h1": [70], "h2": [40, 38], "h3": [25, 5], "h4": [35, 33, 8, 6]}
    expected = [
        (household, member, age)
        for household, one in town.rows(
            "select household_id, sample_id from town.households order by 1"
        )
        for member, age in enumerate(ages[one], 1)
    ]
    assert persons == [(number, *rest) for number, rest in enumerate(expected, 1)]
    assert len(persons) == town.status["persons"] == 50 * 16


def test_awkward_column_names_load_and_can_be_queried(town):
    town.write(
        households='id,area,w,zone,sample_zone,order,N,n,"a""b; --",50%,{x}\n'
        "h1,A,1,1,2,3,4,5,6,7,8",
        persons="id,member,zone\nh1,1,north",
        marginals="zone,total\nz1,1",
    )
    town.configure(TOTAL).run()
    assert town.rows(
        'select zone, sample_zone_2, sample_zone, "order", n, n_2, "a""b; --", "50%", "{x}" '
        "from town.households"
    ) == [("z1", 1, 2, 3, 4, 5, 6, 7, 8)]
    assert town.rows("select zone, sample_zone from town.persons") == [("z1", "north")]


def test_a_run_name_stays_text(town):
    name = "Robert\"; drop schema popsyn cascade; -- 100% {x}'"
    town.run(name=name)
    count = sql.SQL("select count(*) from {}").format(sql.Identifier(name, "households"))
    assert town.value(count) == 10


def test_a_schema_that_popsyn_did_not_make_is_left_alone(town):
    town.conn.execute("create schema town; create table town.households as select 1 as mine")
    with pytest.raises(InputError, match="popsyn did not make"):
        town.submit()
    assert town.rows("select * from town.households") == [(1,)]


def test_a_dropped_schema_comes_back(town):
    before = town.run().population()
    town.conn.execute("drop schema town cascade")
    assert town.run().population() == before


def test_views_follow_a_sample_whose_columns_changed(town):
    town.run()
    town.write(households=HOUSEHOLDS.replace("tenure", "owns")).run()
    assert town.column("select distinct owns from town.households order by 1") == [
        "owner",
        "renter",
    ]


def test_every_table_view_and_column_has_a_comment(town):
    town.run()
    assert (
        town.rows("""
        select c.relname, a.attname
        from pg_class c
        join pg_attribute a on a.attrelid = c.oid and a.attnum > 0
        where c.relnamespace in ('popsyn'::regnamespace, 'town'::regnamespace)
            and c.relkind in ('r', 'v')
            and (obj_description(c.oid, 'pg_class') is null
                 or col_description(c.oid, a.attnum) is null)
    """)
        == []
    )
