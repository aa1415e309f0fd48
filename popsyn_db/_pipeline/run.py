"""The whole path for one project: submit it, start workers, and wait for the publishing."""

import logging
import signal
import threading
from collections.abc import Callable, Container, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from popsyn_db._common.errors import DatabaseError, InputError, RejectedError, RunError
from popsyn_db._common.findings import PLAUSIBILITY, VERDICT, FaultyInputs, Finding
from popsyn_db._common.signals import STOP_SIGNALS
from popsyn_db._common.timing import stage
from popsyn_db._common.wording import counted
from popsyn_db._pipeline.workers.pool import Pool, available_cores

if TYPE_CHECKING:
    from popsyn_db._project.project import Project
    from popsyn_db._store.queries import Connection
    from popsyn_db._store.status import Status

_FOR_MIGRATING = ("alembic.command", "popsyn_db._store.models")

logger = logging.getLogger("popsyn")


@contextmanager
def database(
    url: str | None,
    *preload: str,
    only_reads: bool = False,
    start_workers: Callable[[], None] = lambda: None,
) -> Iterator[tuple[str, "Connection"]]:
    """Start and upgrade the database as needed, and yield its URL and a connection.

    The modules in `preload` are imported while the server starts. A caller that `only_reads` needs
    no session of its own, and so works behind any pooler. `start_workers` is called at once, unless
    a new database has to be made, which everything waits for and they would slow.
    """
    import psycopg

    from popsyn_db._store import embedded
    from popsyn_db._store.connection import given_url, server
    from popsyn_db._store.refusals import explain

    is_embedded = not given_url(url)
    if is_new := is_embedded and not embedded.exists():
        preload += _FOR_MIGRATING
    else:
        start_workers()
    try:
        with ExitStack() as stack:
            with stage("start the server, import"), ThreadPoolExecutor(1) as thread:
                starting = thread.submit(stack.enter_context, server(url))
                for module in preload:
                    import_module(module)
                url = starting.result()
            if is_new:
                start_workers()
            with stage("migrate"):
                conn = _upgraded_connection(url, is_embedded=is_embedded, only_reads=only_reads)
            yield url, stack.enter_context(conn)
    except psycopg.Error as error:
        if refusal := explain(error):
            raise DatabaseError(refusal) from None
        raise


def _upgraded_connection(url: str, *, is_embedded: bool, only_reads: bool) -> "Connection":
    from popsyn_db._store.connection import connect, connect_without_session
    from popsyn_db._store.sessions import TRANSACTION_MODE, is_pooled_by_transaction
    from popsyn_db._store.upgrade import known_revisions, stored_revision, upgrade

    if is_embedded or not is_pooled_by_transaction(url):
        upgrade(url)
        return connect(url)
    with connect_without_session(url) as conn:
        if not only_reads or stored_revision(conn) != known_revisions()[-1]:
            raise DatabaseError(TRANSACTION_MODE)
    return connect_without_session(url)


def _room_for_workers(url: str, given_url: str | None, wanted: int) -> int:
    from popsyn_db._store import connection, sessions

    return sessions.room_for_workers(url, wanted) if connection.given_url(given_url) else wanted


def log_finding(finding: Finding) -> None:
    logger.log(logging.INFO if finding.severity == "note" else logging.WARNING, "%s", finding)


def submit_and_tell(
    url: str,
    conn: "Connection",
    project: "Project",
    *,
    workers: int | None = None,
    later: Container[str] = (),
) -> tuple[int, "Status"]:
    """Submit the project, and log its findings and what is left to do.

    Findings of the kinds in `later` are not logged, since the caller ends with them.
    """
    from popsyn_db._pipeline.submit import submit
    from popsyn_db._store.status import FINISHED, findings_of, status_of

    try:
        version = submit(conn, project, url=url, workers=workers or available_cores())
    except FaultyInputs as faulty:
        for finding in faulty.findings:  # what was guessed or left out often explains the errors
            if finding.severity != "error" and finding.kind != PLAUSIBILITY:
                log_finding(finding)
        raise
    status = status_of(conn, version)
    which = f"version {status['version']} of {project.name}"
    if status["state"] in FINISHED:
        logger.info("Nothing to do: %s has these inputs and settings.", which)
        return version, status
    for finding in findings_of(conn, version):
        if finding.kind not in later:
            log_finding(finding)
    done, units = status["units_done"], status["units"]
    opening = f"Resuming {which}, with {done} of {units} units done" if done else f"Planned {which}"
    logger.info("%s: %s, method %s.", opening, counted(status["zones"], "zone"), status["method"])
    return version, status


def check(project: "Project", url: str | None) -> list[Finding]:
    from popsyn_db._pipeline.submit import check

    with database(url) as (_, conn):
        return check(conn, project)


def run(
    project: "Project", given_url: str | None, workers: int | None, replicates: int | None = None
) -> tuple["Status", list[Finding]]:
    """Submit a project and see it finished, and then any replicates, unless it was rejected.

    Returns the status of the version, which is published or rejected, and the findings to end with.
    """
    if workers is not None and workers < 1:
        raise InputError("--workers must be at least 1. To leave the work to others, use submit.")
    from popsyn_db.core._compile import is_compiled

    workers = workers or available_cores()
    with ExitStack() as stack:
        pool = stack.enter_context(Pool(workers))
        if not is_compiled():
            logger.info("Compiling the numerical kernels. This takes some seconds, once.")
            pool.start()
        url, conn = stack.enter_context(
            database(given_url, "popsyn_db._pipeline.submit", start_workers=pool.start)
        )
        from popsyn_db._pipeline.replicates import refuse_unsuited
        from popsyn_db._store.status import closing_findings

        stack.enter_context(pool.ending())
        if replicates is not None:
            refuse_unsuited(conn, project, replicates)
        version, _ = submit_and_tell(
            url, conn, project, workers=workers, later=(VERDICT, PLAUSIBILITY)
        )
        status, findings = _see_finished(url, given_url, conn, version, pool)
        if replicates is not None and status["state"] != "rejected":
            _replicate(project, replicates, given_url, pool)
    return status, closing_findings(findings)


def finish(name: str, given_url: str | None) -> "Status":
    """Retry the unfinished latest version of a run, and see it finished by workers of our own."""
    from popsyn_db._pipeline.resuming import retry

    with (
        Pool(available_cores()) as pool,
        database(given_url, start_workers=pool.start) as (url, conn),
        pool.ending(),
    ):
        return _see_finished(url, given_url, conn, retry(conn, name)["version_id"], pool)[0]


def _see_finished(
    url: str, given_url: str | None, conn: "Connection", version: int, pool: Pool
) -> tuple["Status", list[Finding]]:
    """Have the pool finish a submitted version. Meanwhile `conn` is closed, to leave them room."""
    from popsyn_db._pipeline.waiting import wait_for
    from popsyn_db._store.status import FINISHED, findings_of, status_of

    if (status := status_of(conn, version))["state"] in FINISHED:
        return status, findings_of(conn, version)
    if not pool.has_orders:
        pool.shrink(_room_for_workers(url, given_url, pool.size))
    conn.close()
    with stage("work"):
        pool.work_on(url, version)
        status, findings = wait_for(url, given_url, version, pool)
    if status["state"] == "failed":
        raise RunError(f"{status['failure']}\nRun it again to retry; finished units are kept.")
    if status["state"] == "cancelled":
        raise RunError(f"Version {status['version']} of {status['run']} was cancelled.")
    return status, findings


def _replicate(project: "Project", count: int, given_url: str | None, pool: Pool) -> None:
    from popsyn_db._pipeline.replicates import make_replicates, publish_replicates
    from popsyn_db._pipeline.submit import submit
    from popsyn_db._store.connection import connect, revive

    def finish(replicate: "Project") -> "Status":
        with connect(url := revive(given_url)) as conn:
            version = submit(conn, replicate, url=url, workers=pool.size)
            return _see_finished(url, given_url, conn, version, pool)[0]

    versions = make_replicates(project, count, finish)
    with connect(revive(given_url)) as conn:
        publish_replicates(conn, project, versions)


def raise_if_rejected(status: "Status") -> None:
    if status["state"] == "rejected":
        name = f"{status['run']}@{status['version']}"
        raise RejectedError(
            f"{status['failure']}\nIt is kept as {name}, in views such as "
            f"fit_v{status['version']}. `popsyn versions publish` publishes it all the same."
        )


def serve(given_url: str | None, *, until_idle: bool) -> None:
    """Be a worker. With `until_idle`, a run that failed or was rejected or refused is an error."""
    from popsyn_db._pipeline.workers.watch import keep_watch
    from popsyn_db._pipeline.workers.worker import work
    from popsyn_db._store.connection import connect, revive
    from popsyn_db._store.status import statuses

    with database(given_url) as (url, conn), _stop_on_signals() as stop:
        before = statuses(conn)
        conn.close()
        _room_for_workers(url, given_url, 1)
        reviving = partial(revive, given_url, waits_for_room=not until_idle)
        work(url, stop, until_idle=until_idle, revive=reviving)
        if not until_idle or stop.is_set():
            return
        with connect(revive(given_url)) as conn:
            stopped = [s for s in statuses(conn) if s["failure"] and s not in before]
            refusals = keep_watch(conn, None, with_schedules=False).refusals
    if stopped or refusals:
        has_failed = refusals or any(s["state"] == "failed" for s in stopped)
        message = "\n".join([*(f"{s['run']}: {s['failure']}" for s in stopped), *refusals])
        raise RunError(message) if has_failed else RejectedError(message)


@contextmanager
def _stop_on_signals() -> Iterator[threading.Event]:
    """The first Ctrl-C or SIGTERM sets the event; a second does what it did before."""
    stop = threading.Event()
    earlier: dict[int, Any] = {}

    def restore() -> None:
        for number, handler in earlier.items():
            signal.signal(number, handler)

    def on_signal(*_: object) -> None:
        stop.set()
        restore()

    if threading.current_thread() is threading.main_thread():
        earlier = {number: signal.signal(number, on_signal) for number in STOP_SIGNALS}
    try:
        yield stop
    finally:
        restore()
