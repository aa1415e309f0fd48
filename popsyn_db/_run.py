"""The whole path for one project: submit it, start workers, and wait for the publishing."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import TYPE_CHECKING

from popsyn_db._errors import InputError, RunError
from popsyn_db._findings import Finding, counted
from popsyn_db._stages import stage
from popsyn_db._work.pool import Pool, available_cores

if TYPE_CHECKING:
    from popsyn_db._db.queries import Connection
    from popsyn_db._project.model import Project
    from popsyn_db._status import Status

_POLL_SECONDS = 0.05
_SECONDS_BEFORE_BLAMING_READERS = 5

logger = logging.getLogger("popsyn")


@contextmanager
def database(url: str | None, *preload: str) -> Iterator[tuple[str, "Connection"]]:
    """A running, upgraded database: its URL and a connection.

    The modules in `preload` are imported while the server starts.
    """
    from popsyn_db._db.connection import connect, server
    from popsyn_db._db.upgrade import upgrade

    with ExitStack() as stack:
        with stage("start the server, import"), ThreadPoolExecutor(1) as thread:
            starting = thread.submit(stack.enter_context, server(url))
            for module in preload:
                import_module(module)
            url = starting.result()
        with stage("migrate"):
            upgrade(url)
        yield url, stack.enter_context(connect(url))


def submit_and_tell(conn: "Connection", project: "Project") -> tuple[int, "Status"]:
    """Submit the project, and log what was found and what is left to do."""
    from popsyn_db._plan.submit import submit
    from popsyn_db._status import findings_of, status_of

    version = submit(conn, project)
    status = status_of(conn, version)
    which = f"version {status['version']} of {project.name}"
    if status["state"] == "published":
        logger.info("Nothing to do: %s has these inputs and settings.", which)
        return version, status
    for finding in findings_of(conn, version):
        logger.log(logging.INFO if finding.severity == "note" else logging.WARNING, "%s", finding)
    done, units = status["units_done"], status["units"]
    opening = f"Resuming {which}, with {done} of {units} units done" if done else f"Planned {which}"
    logger.info("%s: %s, method %s.", opening, counted(status["zones"], "zone"), status["method"])
    return version, status


def check(project: "Project", url: str | None) -> list[Finding]:
    from popsyn_db._plan.submit import check

    with database(url) as (_, conn):
        return check(conn, project)


def run(
    project: "Project",
    url: str | None,
    workers: int | None,
    on_progress: Callable[["Status"], None] | None = None,
) -> "Status":
    if workers is not None and workers < 1:
        raise InputError("--workers must be at least 1. To leave the work to others, use submit.")
    from popsyn_db._status import findings_of
    from popsyn_db.core._compile import is_compiled

    if not is_compiled():
        logger.info("Compiling the numerical kernels. This takes some seconds, once.")
    with (
        Pool(workers or available_cores()) as pool,
        database(url, "popsyn_db._plan.submit") as (url, conn),
    ):
        version, status = submit_and_tell(conn, project)
        if status["state"] != "published":
            with stage("work"), pool.working_on(url, version):
                status = _wait(conn, version, pool, on_progress)
            if reused := status["units_reused"]:
                logger.info(
                    "%s of %s units were unchanged, and were copied.", reused, status["units"]
                )
            for finding in findings_of(conn, version):
                if finding.kind == "views":
                    logger.warning("%s", finding)
        if status["state"] == "failed":
            raise RunError(f"{status['failure']}\nRun it again to retry; finished units are kept.")
        if status["state"] == "cancelled":
            raise RunError(f"Version {status['version']} of {project.name} was cancelled.")
        return status


def serve(url: str | None, *, until_idle: bool) -> None:
    """Be a worker. With `until_idle`, a run that failed meanwhile is an error."""
    from popsyn_db._status import statuses
    from popsyn_db._work.worker import work

    with database(url) as (url, conn):
        before = statuses(conn)
        work(url, until_idle=until_idle)
        failed = [s for s in statuses(conn) if s["state"] == "failed" and s not in before]
    if until_idle and failed:
        raise RunError("\n".join(f"{status['run']}: {status['failure']}" for status in failed))


def _wait(
    conn: "Connection", version: int, pool: Pool, on_progress: Callable[["Status"], None] | None
) -> "Status":
    from popsyn_db._status import status_of

    done, since, has_blamed = -1, time.monotonic(), False
    while (status := status_of(conn, version))["state"] == "working":
        pool.replace_dead(has_progressed=status["units_done"] > done)
        if status["units_done"] > done or status["persons"] is None:
            done, since = status["units_done"], time.monotonic()
        elif not has_blamed and time.monotonic() - since > _SECONDS_BEFORE_BLAMING_READERS:
            logger.info("Waiting for other sessions to stop reading %s's views.", status["run"])
            has_blamed = True
        if on_progress:
            on_progress(status)
        time.sleep(_POLL_SECONDS)
    return status
