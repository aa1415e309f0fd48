"""Workers that submit a project by the clock."""

import json

from tests.commands import running, wait_until
from tests.region import TABLES

EVERY_SECOND = "* * * * * *"


def test_two_workers_make_one_version_for_each_change_and_announce_it(popsyn, town):
    town.conn.execute("""
        create table public.plan as
        select 'z1' as zone, 10 as total, 4 as size_1, 6 as size_2, 0 as size_4;
        listen popsyn;
    """)
    town.configure(tables=TABLES.replace('file = "marginals.csv"', 'table = "public.plan"'))
    assert "not a cron" in popsyn("schedule", "add", town.project, "soon", status=2).stderr
    popsyn("schedule", "add", town.project, EVERY_SECOND)
    town.project.unlink()

    def has_outcome(outcome):
        return lambda: town.value("select outcome from popsyn.schedules") == outcome

    def has_published(number):
        return lambda: town.column("select published from popsyn.runs") == [number]

    announced = []
    town.conn.add_notify_handler(lambda notice: announced.append(json.loads(notice.payload)))
    with running(popsyn, "worker"), running(popsyn, "worker"):
        wait_until(has_published(1))
        wait_until(has_outcome("unchanged"))
        town.conn.execute("update public.plan set size_1 = -1")
        wait_until(has_outcome("failed"))
        town.conn.execute("update public.plan set total = 12, size_1 = 6")
        wait_until(has_published(2))
        wait_until(has_outcome("unchanged"))
    assert town.column("select households from popsyn.status order by version") == [10, 12]
    assert announced == [{"run": "town", "version": 1}, {"run": "town", "version": 2}]

    [listed] = json.loads(popsyn("schedule", "list", "--json").stdout)
    assert (listed["run"], listed["cron"]) == ("town", EVERY_SECOND)
    popsyn("schedule", "remove", "town")
    assert town.rows("select * from popsyn.schedules") == []
