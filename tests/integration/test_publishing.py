"""Republishing under users' own views, grants and queries."""

import psycopg
import pytest

from tests.region import HOUSEHOLDS, MARGINALS

TWELVE = MARGINALS.replace("10,4,6", "12,6,6")
KIND = "select relkind from pg_class where oid = 'town.households'::regclass"


@pytest.mark.parametrize("first", ["views", "tables"])
@pytest.mark.parametrize("second", ["views", "tables"])
@pytest.mark.parametrize("column", ["tenure", "owns"])
def test_a_users_view_and_grants_follow_the_new_version(town, first, second, column):
    town.configure(top=f'publish = "{first}"').run()
    town.conn.execute("""
        create view public.mine with (security_barrier) as select zone, np from town.households;
        grant select on town.households to public;
    """)
    town.write(marginals=TWELVE, households=HOUSEHOLDS.replace("tenure", column))
    town.configure(top=f'publish = "{second}"').run()
    assert town.value("select count(*) from public.mine") == 12
    assert town.value(KIND) == {"views": "v", "tables": "r"}[second]
    assert town.value("select has_table_privilege('public', 'town.households', 'select')")
    assert town.value("select reloptions from pg_class where relname = 'mine'") == [
        "security_barrier=true"
    ]
    assert town.warnings() == []


def test_a_users_view_that_needs_a_lost_column_keeps_working_and_is_named(town):
    town.run().conn.execute("create view public.mine as select np, tenure from town.households")
    town.write(marginals=TWELVE, households=HOUSEHOLDS.replace("tenure", "owns")).run()
    assert town.rows("select sum(np), count(tenure) from public.mine") == [(18, 0)]
    assert "needs the old ones" in town.warnings("views")[0]


def test_tables_have_the_rows_of_the_views_and_indexes(town):
    views = town.run().population()
    assert town.configure(top='publish = "tables"').run().population() == views
    indexes = "select count(*) from pg_indexes where schemaname = 'town' and tablename = %s"
    assert [town.value(indexes, name) for name in ("households", "persons")] == [2, 3]


def test_a_relation_of_the_users_with_one_of_our_names_is_left_alone(town):
    town.run().conn.execute("create table town.fit_v2 as select 1 as mine")
    town.submit(seed=1)
    town.work()
    assert "town.fit_v2 is not one that popsyn made" in town.status["failure"]
    assert town.rows("select * from town.fit_v2") == [(1,)]


def test_a_snapshot_from_before_the_last_unit_never_sees_part_of_a_population(town):
    town.run().write(marginals=TWELVE).submit()
    with psycopg.connect(town.url) as reader:
        reader.execute("set transaction isolation level repeatable read; select 1")
        town.work()
        with pytest.raises(psycopg.errors.SerializationFailure):
            reader.execute("select count(*) from town.households")


def test_no_table_is_rewritten_while_a_reader_holds_a_view(town):
    town.configure(top='publish = "tables"').run().write(marginals=TWELVE).submit()
    touched = "select count(*) from town.households where xmax::text <> '0'"
    with psycopg.connect(town.url) as reader:
        reader.execute("select count(*) from town.fit")
        town.work()
        assert (town.status["state"], town.value(touched)) == ("working", 0)
    town.work()
    assert town.value("select count(*) from town.households") == 12
