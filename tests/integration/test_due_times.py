"""What a schedule does when it comes due, and reading database tables that others change."""

import pytest

from popsyn_db import InputError
from popsyn_db._pipeline import resuming, schedules, versions
from popsyn_db._pipeline.deleting import delete
from popsyn_db._project.read import read_project
from popsyn_db._store import locks
from popsyn_db._store.connection import connect
from tests.region import MARGINALS, TABLES


@pytest.fixture
def due(town):
    """Schedules the town. Each call is a due time, and returns the schedule's row."""
    schedules.add(town.conn, read_project(town.project), "0 0 * * *")

    def come_due():
        with connect(town.url) as conn:
            schedules._submit_due(town.url, conn, "town", 0)
        [row] = schedules.listed(town.conn)
        return row["outcome"], row["version"], row["state"]

    return come_due


def test_a_schedule_leaves_a_rollback_and_a_cancelling_alone(town, due):
    town.run().write(marginals=MARGINALS.replace("10,4", "12,6"))
    assert due() == ("submitted", 2, "working")
    resuming.cancel(town.conn, "town")
    assert due() == ("unchanged", 2, "cancelled")
    town.run()
    versions.publish_again(town.conn, "town@1")
    assert due() == ("unchanged", 2, "finished")
    with pytest.raises(InputError, match="Remove the schedule"):
        delete(town.conn, "town", whole=True)


def test_a_due_time_takes_no_second_worker_while_the_first_is_busy(town, due):
    assert locks.try_for_session(town.conn, locks.of_schedule("town"))
    assert due() == (None, None, None)


def test_a_step_that_would_pile_up_cannot_be_scheduled(town):
    town.configure(top='[repopulate]\nmode = "add"')
    with pytest.raises(InputError, match="a name of its own"):
        schedules.add(town.conn, read_project(town.project), "0 0 * * *")


def test_tables_from_before_and_after_one_change_are_not_mixed(town):
    # The zones change once the marginals are loaded too, as if another session had committed.
    town.conn.execute("""
        create view public.zones as
        select 'z1' as zone, 'A' as area, 't' || (select count(*) / 2 from popsyn.sources) as tract;
        create view public.plan as select 'z1' as zone, 10 as total, 4 as size_1, 6 as size_2;
    """)
    tables = TABLES.replace('file = "marginals.csv"', 'table = "public.plan"')
    town.configure(tables=tables.replace('file = "zones.csv"', 'table = "public.zones"'))
    with pytest.raises(InputError, match="zones changed while the inputs were being read"):
        town.submit()
