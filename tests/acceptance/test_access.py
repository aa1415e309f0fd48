"""What a reader and a worker may do, and where passwords may not appear."""

import secrets
import sys

import psutil
import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from tests.commands import Popsyn, running
from tests.faults import Hold
from tests.region import HOUSEHOLDS, many_zones

PASSWORD = "pa55 'word"


@pytest.fixture
def role(server_url, town, tmp_path):
    """Makes a role of a kind, as an administrator would, and returns its URL."""
    admin = make_conninfo(server_url, dbname=town.conn.info.dbname)
    names = []

    def make(kind):
        names.append(f"{kind}_{secrets.token_hex(4)}")
        popsyn = Popsyn(tmp_path, POPSYN_DATABASE_URL=admin, POPSYN_ROLE_PASSWORD=PASSWORD)
        popsyn("db", "grant", f"--{kind}", names[-1])
        return make_conninfo(town.url, user=names[-1], password=PASSWORD)

    yield make
    with psycopg.connect(admin, autocommit=True) as conn:
        for name in names:
            conn.execute(f"grant {name} to current_user; drop owned by {name}; drop role {name}")


def refused(url, *statements):
    """Those of the statements that the role has no right to."""
    denied = []
    with psycopg.connect(url, autocommit=True) as conn:
        for statement in statements:
            try:
                conn.execute(statement)
            except psycopg.errors.InsufficientPrivilege:
                denied.append(statement)
    return tuple(denied)


RAW = tuple(
    f"select * from popsyn.{t}_1" for t in ("source", "sample_households", "sample_persons")
)


def test_a_reader_queries_runs_of_now_and_later_and_nothing_else(town, role, tmp_path):
    town.run()
    url = role("reader")
    town.write(households=HOUSEHOLDS.replace("tenure", "owns")).run()
    town.configure(top='publish = "tables"').run(name="later")
    views = ["households", "persons", "weights", "fit", "zones", "measures", "reuse", "fit_v1"]
    allowed = [f"select * from {run}.{view}" for run in ("town", "later") for view in views]
    allowed.append("select * from popsyn.differences where run_a = 'town' and run_b = 'later'")
    assert refused(url, *allowed) == ()
    forbidden = (
        *RAW,
        "delete from later.households",
        "update popsyn.runs set published = 1",
        "create table town.mine ()",
        "create schema mine",
        "select popsyn._publish(1)",
    )
    assert refused(url, *forbidden) == forbidden

    reader = Popsyn(tmp_path, POPSYN_DATABASE_URL=url)
    reader("export", "town@1", "--to", "out")
    assert "Only the role" in reader("submit", town.project, status=1).stderr


def test_a_worker_finishes_a_run_and_may_do_nothing_else(town, role, tmp_path):
    town.submit(name="earlier")
    url = role("worker")
    town.submit()
    Popsyn(tmp_path, POPSYN_DATABASE_URL=url)("worker", "--until-idle")
    assert town.copies() == town.copies("earlier") == {"h1": 4, "h2": 3, "h3": 3}
    forbidden = (
        *RAW,
        "select * from town.households",
        "select project from popsyn.schedules",
        f"delete from popsyn.synthetic_households_{town.version}",
        f"update popsyn.marginals_{town.version} set target = given",
        "update popsyn.runs set published = 1",
        "update popsyn.versions set views = '{}'",
        "create table popsyn.mine ()",
        "drop view town.households",
    )
    assert refused(url, *forbidden) == forbidden


def test_the_password_is_in_no_process_list_output_or_table(popsyn, town):
    password = conninfo_to_dict(town.url)["password"]
    town.write(**many_zones(40, 7, 2, 3, 2))
    hold = Hold(town, "before")
    with running(popsyn, "run", town.project, "--database-url", town.url, "--workers", 1) as run:
        hold.reached()
        top = psutil.Process(run.pid)
        listed = [" ".join(process.cmdline()) for process in (top, *top.children())]
        hold.release()
        said = run.communicate(timeout=120)
    stored = town.value("select v::text from popsyn.versions v")
    assert len([one for one in listed if "conhost" not in one]) == 2
    if sys.platform == "win32":  # where a process cannot change its arguments, as the docs say
        listed = [one for one in listed if "--database-url" not in one]
    assert password not in "".join([*listed, *said, stored, popsyn("db", "url").stdout])
