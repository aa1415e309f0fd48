"""Putting jobs on Procrastinate's queue: those of planning, and the steps of a version.

A step is a unit, the publishing, or the building of an index, which publishing otherwise does.
"""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

import procrastinate

from popsyn_db._store import crew, locks
from popsyn_db._store.queries import Connection, execute

TASK = "popsyn.step"
PLANNING_TASK = "popsyn.plan"
PUBLISH = -1  # the step after all units
INDEX_BY_HOUSEHOLD, INDEX_BY_ZONE = INDEXES = -2, -3


def queue_of(version: int) -> str:
    return f"version-{version}"


def queue_orphans(conn: Connection, version: int | None = None) -> None:
    """Defer a job for each unfinished step that has none waiting and that no worker holds.

    This both starts a version and rescues the steps of killed workers, at once: their locks went
    with their connections. A job too many does no harm, since a step is done only once.
    The caller holds the lock RESCUE.
    """
    execute(conn, "work.drop_dead_jobs")
    orphans = execute(conn, "work.orphans", version=version, publish=PUBLISH, lock_base=locks.BASE)
    for one, steps in groupby(orphans.fetchall(), key=lambda orphan: orphan.version):
        offer_steps(conn, one, (orphan.step for orphan in steps))


def offer_steps(conn: Connection, version: int, steps: Iterable[int]) -> None:
    _defer(conn, TASK, queue_of(version), [{"version": version, "step": step} for step in steps])


def offer_planning_jobs(conn: Connection, makes: list[str]) -> None:
    _defer(conn, PLANNING_TASK, crew.QUEUE, [{"makes": name} for name in makes])


def _defer(conn: Connection, task: str, queue: str, jobs: list[dict[str, Any]]) -> None:
    app = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())
    app.configure_task(task, queue=queue, connection=conn).batch_defer(*jobs)
