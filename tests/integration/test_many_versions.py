"""A long history: no operation's locks grow with it, and a schedule can keep it short."""

import secrets
import threading

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

import popsyn_db
from popsyn_db import InputError
from popsyn_db._pipeline import deleting, schedules, versions
from popsyn_db._pipeline.admin.backup import back_up
from popsyn_db._pipeline.admin.restore import restore
from popsyn_db._pipeline.workers import worker
from popsyn_db._project.read import read_project
from popsyn_db._store import access, embedded
from popsyn_db._store.connection import connect
from popsyn_db._store.embedded import server
from popsyn_db._store.upgrade import upgrade
from popsyn_db._store.version_tables import PARENTS, detach_tables
from tests.commands import Popsyn, wait_until
from tests.region import Region
from tests.servers import administer

# Notes the most locks that any transaction has held at the end of a change to the schema.
COUNT_LOCKS = """
    create table public.most (locks bigint);
    insert into public.most values (0);
    grant select, update on public.most to public;
    create function public.count_locks() returns event_trigger
    language plpgsql security definer as $$
    begin
        update public.most
        set locks = greatest(locks, (select count(*) from pg_locks where pid = pg_backend_pid()));
    end $$;
    create event trigger count_locks on ddl_command_end
    when tag in ('ALTER TABLE', 'DROP TABLE', 'DROP VIEW', 'GRANT')
    execute function public.count_locks();
"""
AS_RELEASED = """
    drop table popsyn.conditionals, popsyn.planning_jobs, popsyn.unit_copies cascade;
    alter table popsyn.schedules drop keep;
    alter table popsyn.versions drop verdict cascade;
    alter table popsyn.cells drop leaves_room, drop judged_share;
    alter table popsyn.cells drop has_margins cascade, drop is_smoothed cascade;
    drop function popsyn._conclude, popsyn._index;
    update popsyn.alembic_version set version_num = '0002';
"""
ADDED_SINCE = {
    "zones": "total why_parents_missed",
    "shares": "whole",
    "zone_fits": "why_missed",
    "marginals": "margin",
}


def add_versions(town, count):
    """Each from a file of its own, as a schedule's would be."""
    first = town.value("select coalesce(max(last_number), 0) from popsyn.runs")
    for n in range(first, first + count):
        town.write(marginals=f"zone,total,size_1,size_2,size_4\nz1,{10 + n},{4 + n},6,0").run()


def numbers(town):
    return town.column("select version from popsyn.status order by 1")


def most_locks(town, operation):
    town.conn.execute("update public.most set locks = 0")
    operation()
    return town.value("select locks from public.most")


def as_released(town):
    """Take from the tables what the migrations since release 0.1 add."""
    detach_tables(town.conn)
    for parent, columns in ADDED_SINCE.items():
        drops = ", ".join(f"drop {column} cascade" for column in columns.split())
        for suffix in ("", *(f"_{id}" for id in town.column("select id from popsyn.versions"))):
            town.conn.execute(f"alter table popsyn.{parent}{suffix} {drops}")
    upgrade(town.url)  # which only attaches them again
    town.conn.execute(AS_RELEASED)


def test_deleting_and_granting_take_as_many_locks_for_six_versions_as_for_two(town, server_url):
    name, found = f"worker_{secrets.token_hex(6)}", []
    administer(server_url, town.url, f"{COUNT_LOCKS}; create role {name}")
    for count in (2, 6):
        add_versions(town, count)
        granting = most_locks(town, lambda: access.grant(town.conn, name, "worker", None, []))
        found.append(
            (granting, most_locks(town, lambda: deleting.delete(town.conn, "town", whole=True)))
        )
    administer(server_url, town.url, f"drop owned by {name}; drop role {name}")
    assert found[1] == pytest.approx(found[0], abs=5)  # a version has 14 tables
    assert min(found[0]) > 14
    assert town.column("select relname from pg_class where relname ~ '^(source|weights)_\\d'") == []


def test_an_upgrade_takes_as_many_locks_for_four_versions_as_for_one(town, server_url):
    administer(server_url, town.url, COUNT_LOCKS)
    found = []
    for count in (1, 3):
        add_versions(town, count)
        as_released(town)
        found.append(most_locks(town, lambda: upgrade(town.url)))
    assert 0 < found[1] <= found[0] + 5
    assert town.rows("select count(*), count(why_missed) as n from popsyn.zone_fits") == [(4, 0)]


def test_an_upgrade_says_that_it_waits_for_a_reader_and_lets_others_read(town, caplog):
    caplog.set_level("INFO", "popsyn")
    town.run()
    with psycopg.connect(town.url) as reader, connect(town.url) as upgrader:
        reader.execute("select count(*) from town.households")
        thread = threading.Thread(target=detach_tables, args=[upgrader])
        thread.start()
        wait_until(lambda: "upgrade waits" in caplog.text)
        assert town.value("select count(*) from town.households") == 10
        reader.rollback()
        thread.join()
    assert town.value("select count(*) from pg_inherits") == 0


def test_the_next_command_completes_an_interrupted_upgrade(town):
    town.run().conn.execute("create table popsyn.zones_2020 (mine text)")
    detach_tables(town.conn)
    assert town.value("select count(*) from town.households") == 10
    assert town.value("select count(*) from popsyn.synthetic_households") == 0
    popsyn_db.status(database_url=town.url)
    assert town.value("select count(*) from popsyn.synthetic_households") == 10
    assert town.value("select count(*) from pg_inherits") == len(PARENTS)


@pytest.mark.parametrize(
    "mine",
    [
        "create view public.mine as select * from town.households_v1",
        "create materialized view public.mine as select * from popsyn.source_4",
        "create table public.mine (kept town.fit_v1)",
        "create function public.mine() returns bigint return (select count(*) from town.zones_v1)",
        "create table town.mine (note text)",
    ],
)
def test_whatever_needs_the_oldest_version_keeps_the_newest_from_being_deleted_too(town, mine):
    add_versions(town, 2)
    town.conn.execute(mine)
    with pytest.raises(InputError, match=r"(?s)nothing was deleted.*mine"):
        deleting.delete(town.conn, "town", whole=True)
    assert numbers(town) == [1, 2]
    assert town.value("select count(*) from town.households") == 11


def test_an_interrupted_deletion_leaves_whole_versions_and_can_be_repeated(town, monkeypatch):
    add_versions(town, 3)
    delete_one = deleting._delete_one

    def until_the_second(conn, run, version, **options):
        delete_one(conn, run, version, **options)
        if version.number == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(deleting, "_delete_one", until_the_second)
        deleting.delete(town.conn, "town", whole=True)
    assert town.column("select state from popsyn.status") == ["finished", "finished"]
    assert town.value("select count(*) from town.households_v2") == 11
    assert deleting.delete(town.conn, "town", whole=True) == ["town@2", "town@1"]
    assert town.value("select to_regnamespace('town')") is None


def test_a_schedule_keeps_its_newest_and_those_in_use(town):
    add_versions(town, 4)
    versions.pin(town.conn, "town@1", True)
    town.conn.execute("create view public.mine as select * from town.households_v2")
    town.write(marginals="zone,total,size_1,size_2,size_4\nz1,3,1,1,1")
    schedules.add(town.conn, read_project(town.project), "0 0 1 1 *", keep=1)
    with connect(town.url) as conn:
        schedules._submit_due(town.url, conn, "town", 0)
    assert numbers(town) == [1, 2, 4, 5]  # 4 is published until 5 is finished

    stop = threading.Event()
    thread = threading.Thread(target=worker.work, args=(town.url, stop))
    thread.start()
    try:
        wait_until(lambda: numbers(town) == [1, 2, 5])
    finally:
        stop.set()
        thread.join()
    assert town.value("select count(*) from town.households") == 3
    assert [one["keep"] for one in schedules.listed(town.conn)] == [1]


@pytest.mark.slow
def test_300_versions_on_the_default_settings(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "SETTINGS", {})
    monkeypatch.setattr(server, "_locks", lambda _: "64")
    with embedded.use(tmp_path / "home") as url:
        town, popsyn = Region(tmp_path / "town", url), Popsyn(tmp_path, POPSYN_DATABASE_URL=url)
        assert town.value("show max_connections") == "100"
        add_versions(town, 300)
        with pytest.raises(psycopg.errors.OutOfMemory), town.conn.transaction():
            for id in range(1, 301):
                tables = ", ".join(f"popsyn.{parent}_{id}" for parent in PARENTS)
                town.conn.execute(f"drop table {tables} cascade")

        assert len(popsyn("versions", "list", "town").stdout.splitlines()) == 2 + 300
        popsyn("versions", "publish", "town@7")
        assert town.value("select count(*) from town.households") == 16
        popsyn("db", "grant", "--reader", "reader", "--worker", "worker")
        back_up(url, tmp_path / "all.backup")
        town.conn.execute("create database second")
        restore(
            second := make_conninfo(url, dbname="second"), tmp_path / "all.backup", replace=False
        )
        assert len(popsyn_db.sql("select * from town.persons_v300", database_url=second)) == 315

        popsyn("versions", "delete", "town", "--keep", 290)
        assert numbers(town) == [7, *range(11, 301)]
        add_versions(town, 9)
        popsyn("versions", "delete", "town", "--all")
        assert (
            town.value("select count(*) from pg_class where relname ~ '^(source|version)_\\d'") == 0
        )
        town.conn.close()
