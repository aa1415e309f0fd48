"""Users' SQL: what it may do, and for how long."""

import html
import re
import time

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from popsyn_db._common.errors import DatabaseError, InputError
from popsyn_db._pipeline import asking
from popsyn_db._pipeline.submit import submit
from popsyn_db._project.read import read_project
from popsyn_db._report.worked_queries import worked_queries
from popsyn_db._store import access
from popsyn_db._store.reader_login import READER_VARIABLE, connect_as_reader
from popsyn_db._store.status import finished_version
from tests.region import SIZE, TABLES, TOTAL
from tests.web import words


def ask(town, text):
    return list(asking.answer(town.url, text))


def test_an_answer_is_in_postgresqls_spelling(published):
    text = "select count(*), null as n, 'infinity'::date, '5%' as p from town.households; -- all"
    assert ask(published, text) == [["count", "n", "date", "p"], ["15", None, "infinity", "5%"]]
    assert len(ask(published, "select generate_series(1, 1002)")) == 1003


def test_every_worked_query_gives_rows(published):
    worked = worked_queries(published.conn, finished_version(published.conn, "town"))
    assert len(worked) == 7
    assert all(len(ask(published, text)) > 1 for text in worked.values())


def test_the_worked_queries_count_no_resident_as_a_household(town):
    town.write(
        residents="area,age,income\nA,19,1000",
        marginals="zone,total,size_1,size_2,size_4,gq\nz1,10,4,0,6,30",
    )
    town.configure(
        TOTAL + SIZE + 'gq = { of = "group_quarters", total = "gq" }',
        tables=TABLES + '[group_quarters]\nfile = "residents.csv"\narea = "area"',
    ).run()
    worked = worked_queries(town.conn, finished_version(town.conn, "town"))
    assert town.rows(worked["Households and persons by zone"]) == [("z1", 10, 58)]
    assert town.rows(worked["A mean by zone"]) == [("z1", 44_000, 10)]


@pytest.mark.parametrize(
    "statement",
    [
        "update popsyn.versions set is_pinned = true",
        "reset role; update popsyn.versions set is_pinned = true",
        "reset session authorization; delete from popsyn.findings",
        "select set_config('role', 'OWNER', false)",
        "set session authorization OWNER",
        "drop view town.fit",
        "create table town.mine ()",
        "select * from popsyn.sources",
        "select pg_read_file('PG_VERSION')",
    ],
)
def test_the_role_itself_refuses_with_no_read_only_transaction(published, statement):
    statement = statement.replace("OWNER", published.value("select current_user"))
    with connect_as_reader(published.conn, published.url, ["town"]) as reader:
        assert reader.execute("select count(*) from town.persons").fetchone() == (48,)
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            reader.execute(statement)


@pytest.mark.parametrize(
    "text",
    [
        "select 1; select 2",
        "select 1; commit; alter role current_user set work_mem = '1MB'",
        "do $$ begin end $$",
        "with gone as (delete from popsyn.findings returning 1) select * from gone",
        "select 1 into temporary mine",
    ],
)
def test_only_one_reading_query_is_taken(published, text):
    with pytest.raises(InputError, match="The query failed"):
        ask(published, text)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("select * from households", "begins with its run's, as in town.households_v1"),
        ("-- select\n/* all */ DELETE from town.households", "DELETE is not allowed here"),
        ("(select 1 frm town.zones)", "syntax error"),
    ],
)
def test_a_refused_query_gets_its_mend(user, text, said):
    assert said in words(user.page("query", run="town", sql=text))


@pytest.mark.parametrize(
    "text",
    [
        "select pg_sleep(20)",
        "select set_config('statement_timeout', '0', false), pg_sleep((n / 1000) * 20) "
        "from generate_series(1, 1000) n",
        "with recursive r (n) as (select 1 union all select n from r) select * from r",
    ],
)
def test_a_query_cannot_outlast_the_limit(published, monkeypatch, text):
    monkeypatch.setattr(asking, "SECONDS", 0.3)
    start = time.monotonic()
    with pytest.raises(InputError, match="stopped at the limit"):
        ask(published, text)
    assert time.monotonic() - start < 10


def test_a_later_run_can_be_asked(published):
    ask(published, "select 1")
    published.run(name="Later Town")
    assert ask(published, 'select count(*) from "Later Town".zones')[1] == ["2"]


def test_without_the_right_to_make_a_role_nothing_is_run(town):
    with pytest.raises(DatabaseError, match=f"may not make one.*CREATEROLE.*{READER_VARIABLE}"):
        ask(town, "select 1")


def test_a_given_reader_is_used_unless_it_is_more(published, town, monkeypatch):
    monkeypatch.setenv(READER_VARIABLE, town.url)
    with pytest.raises(DatabaseError, match="owns the database"):
        ask(town, "select 1")
    for kind in ("reader", "worker"):
        name = f"{published.value('select current_user')}_{kind}"
        access.grant(published.conn, name, kind, "secret", ["town"])
        monkeypatch.setenv(
            READER_VARIABLE, make_conninfo(published.url, user=name, password="secret")
        )
        if kind == "reader":
            assert ask(published, "select session_user from town.zones")[1] == [name]
        else:
            with pytest.raises(DatabaseError, match="may write"):
                ask(published, "select 1")


def test_the_page_shows_text_as_text_and_the_file_has_no_formula(user):
    text = """select '<b>x</b>' as "<i>", '=1+1' as f"""
    page = user.page("query", sql=text)
    assert "<td>&lt;b&gt;x&lt;/b&gt;</td>" in page.text and "<th>&lt;i&gt;</th>" in page.text
    assert user.get("query.csv", params={"sql": text}).text == "<i>,f\n<b>x</b>,'=1+1\n"
    assert "The first 500 rows" in words(user.page("query", sql="select generate_series(1, 501)"))
    failing = "select 1 / (900 - n) from generate_series(1, 900) n"
    assert user.get("query.csv", params={"sql": failing}).status_code == 400


def test_every_tab_stays_with_a_version_that_is_not_published(user, published):
    published.run(name="twice")
    (published.folder / "more.csv").write_text("zone,total,size_1,size_2,size_4\nz1,7,7,0,0")
    (path := published.folder / "twice.toml").write_text(
        'extends = "popsyn.toml"\nname = "twice"\nmarginals.census.file = "more.csv"\n'
        "zones.where = \"zone = 'z1'\""
    )
    published.version = submit(published.conn, read_project(path))
    published.work()
    for address in ("map", "zone", "export", "query"):
        page = user.page(address, run="twice@1", zone="z1")
        assert "twice version 1 finished" in words(page)
        assert set(re.findall(r'[?;]run=([^&"]*)', page.text)) == {"twice%401"}
    example = html.unescape(re.search(r"<textarea[^>]*>(.*?)<", page.text, re.DOTALL)[1])
    assert "z1 10 28" in words(user.page("query", run="twice@1", sql=example))
    assert "which is not this one" in words(page)
    assert "twice version 2 published" in words(user.page("query"))
