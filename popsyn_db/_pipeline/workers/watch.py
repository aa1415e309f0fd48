"""What every worker does twice a second: free what others have dropped, and look for work."""

import logging
import os
from dataclasses import dataclass

from popsyn_db._common.errors import InputError, RunError
from popsyn_db._common.release import RELEASE
from popsyn_db._pipeline.workers.queue import queue_of, queue_orphans
from popsyn_db._store import crew, locks
from popsyn_db._store.queries import Connection, execute, scalar
from popsyn_db._store.upgrade import known_revisions, stored_revision

WORKER_PREFIX = "popsyn worker "
TIMEOUT_VARIABLE = "POPSYN_WORKER_TIMEOUT"

logger = logging.getLogger("popsyn")


@dataclass(frozen=True)
class Duties:
    """What a worker is to do until its next watch."""

    queues: tuple[str, ...]
    schedules: tuple[tuple[str, str], ...]  # each run's name and cron expression
    refusals: tuple[str, ...]  # work that this worker must leave to others


def frozen_seconds() -> float:
    try:
        return max(float(os.environ.get(TIMEOUT_VARIABLE) or 20), 2)
    except ValueError:
        raise InputError(f"{TIMEOUT_VARIABLE} must be a number of seconds.") from None


def end_frozen(conn: Connection) -> None:
    """Disconnect the workers that have frozen, which frees the jobs that they hold."""
    for frozen in execute(conn, "work.end_frozen", prefix=WORKER_PREFIX, seconds=frozen_seconds()):
        logger.warning("Disconnected %s, which had stopped answering.", frozen.name)


def keep_watch(conn: Connection, version: int | None, *, with_schedules: bool) -> Duties:
    """Disconnect frozen workers, queue the steps that nobody has, and list this worker's duties."""
    if stored_revision(conn) != known_revisions()[-1]:
        raise RunError("Another release of popsyn has upgraded the database. Upgrade this worker.")
    # These queries are also this worker's own sign of life.
    end_frozen(conn)
    with conn.transaction():
        if locks.try_for_transaction(conn, locks.RESCUE):
            queue_orphans(conn, version)
    working = execute(conn, "work.working", version=version).fetchall()
    refusals = [refusal(one.name, one.release) for one in working if one.release != RELEASE]
    schedules = execute(conn, "schedules.due_times").fetchall() if with_schedules else []
    if schedules and not scalar(conn, "access.may_own"):
        refusals.append("Schedules load and plan, so they need a worker with the owner's role.")
        schedules = []
    queues = [queue_of(one.id) for one in working if one.release == RELEASE]
    # Planning reads the sample, which the role of a mere worker may not.
    if version is None and scalar(conn, "crew.any_queued", queue=crew.QUEUE):
        queues += [crew.QUEUE] if scalar(conn, "access.may_own") else []
    return Duties(
        tuple(queues),
        tuple((one.run, one.cron) for one in schedules),
        tuple(refusals),
    )


def refusal(run: str, release: str) -> str:
    return (
        f"The run {run!r} was planned by popsyn {release}, and this worker is {RELEASE}, so it "
        "may not join. Use a worker of that release, or submit the run again with this one."
    )
