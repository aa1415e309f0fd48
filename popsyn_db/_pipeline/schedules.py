"""Submitting projects by the clock, through Procrastinate's periodic tasks."""

import logging
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import procrastinate
from croniter import CroniterError, croniter
from psycopg.types.json import Json

from popsyn_db._common.errors import InputError
from popsyn_db._pipeline.deleting import keep_newest
from popsyn_db._store import locks
from popsyn_db._store.connection import connect
from popsyn_db._store.queries import Connection, execute, scalar
from popsyn_db._store.refusals import explain

if TYPE_CHECKING:
    from popsyn_db._project.project import Project

QUEUE = "schedules"

logger = logging.getLogger("popsyn")


def next_due(cron: str) -> datetime:
    try:
        return croniter(cron, datetime.now(UTC)).get_next(datetime)
    except CroniterError:
        raise InputError(
            f"{cron!r} is not a cron expression that ever comes due. Write minute, hour, day, "
            'month and weekday, in UTC and in quotes: "30 2 * * *" is 02:30 every day.'
        ) from None


def add(conn: Connection, project: "Project", cron: str, keep: int | None = None) -> None:
    """Store a schedule with the project's keys, so that the workers need only its inputs."""
    next_due(cron)
    if project.builds_on_itself:
        raise InputError(
            "On a schedule, each change of this step's inputs would be laid over the last. "
            "Give it a name of its own, and name the run to build on in repopulate.run."
        )
    settings = Json(project.model_dump(mode="json", by_alias=True, exclude_defaults=True))
    execute(
        conn,
        "schedules.add",
        run=project.name,
        cron=cron,
        project=settings,
        folder=str(project.folder),
        keep=keep,
    )


def listed(conn: Connection) -> list[dict[str, Any]]:
    rows = execute(conn, "schedules.list").fetchall()
    return [row._asdict() | {"next_due": next_due(row.cron)} for row in rows]


def remove(conn: Connection, run: str) -> None:
    if not scalar(conn, "schedules.remove", run=run):
        raise InputError(f"The run {run!r} has no schedule. `popsyn schedule list` shows them.")


def register(
    app: procrastinate.App,
    url: str,
    schedules: Iterable[tuple[str, str]],
    free_connection: Callable[[], None],
) -> None:
    """Add the schedules to a worker. Every worker defers each due time; the queue keeps one."""

    @app.task(name="popsyn.schedule", queue=QUEUE)
    def submit_due(timestamp: int, run: str) -> None:
        free_connection()
        with connect(url) as conn:
            _submit_due(url, conn, run, timestamp)

    for run, cron in schedules:
        lock = f"schedule {run}"  # due times do not pile up behind a slow one
        app.periodic(cron=cron, periodic_id=run, queueing_lock=lock, task_kwargs={"run": run})(
            submit_due
        )


def prune_after(url: str, version: int) -> None:
    """Delete the versions that a schedule no longer keeps, now that this one is finished."""
    with connect(url) as conn:
        for finished in execute(conn, "runs.version", version=version).fetchall():
            _prune(conn, finished.name)


def _prune(conn: Connection, run: str) -> None:
    if deleted := keep_newest(conn, run):
        logger.info("The schedule of %s deleted %s.", run, ", ".join(deleted), extra={"run": run})


def _submit_due(url: str, conn: Connection, run: str, timestamp: int) -> None:
    """Submit a schedule's project for one due time, and store how that went."""
    from popsyn_db._pipeline.submit import submit
    from popsyn_db._project.project import Project
    from popsyn_db._store.status import status_of

    if not locks.try_for_session(conn, locks.of_schedule(run)):
        return  # another worker is still at an earlier due time
    schedule = execute(conn, "schedules.begin", run=run, due=timestamp).fetchone()
    if schedule is None:
        return
    version, failure = schedule.version_id, None
    try:
        project = Project.model_validate(schedule.project | {"folder": Path(schedule.folder)})
        version = submit(conn, project, last=version, url=url)
        is_known = version == schedule.version_id or status_of(conn, version)["finished_at"]
        outcome = "unchanged" if is_known else "submitted"
        logger.info("The schedule of %s came due: %s.", run, outcome, extra={"run": run})
    except Exception as error:
        outcome, failure = "failed", explain(error) or str(error)
        logger.error("The schedule of %s failed: %s", run, failure, extra={"run": run})
    execute(conn, "schedules.end", run=run, outcome=outcome, failure=failure, version=version)
    _prune(conn, run)
