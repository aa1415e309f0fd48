"""A Procrastinate worker. It needs the database and nothing else, and outlasts its restarts."""

import asyncio
import logging
import math
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import Any

import procrastinate
import psycopg
from psycopg.conninfo import make_conninfo

from popsyn_db._common.errors import DatabaseError
from popsyn_db._pipeline import schedules
from popsyn_db._pipeline.workers.queue import PLANNING_TASK, TASK
from popsyn_db._pipeline.workers.step import TRIES, Steps, do_planning_job
from popsyn_db._pipeline.workers.watch import WORKER_PREFIX, Duties, keep_watch
from popsyn_db._store.connection import OUTAGE_SECONDS, connect, session_settings
from popsyn_db._store.queries import Connection
from popsyn_db._store.refusals import explain

_WATCH_SECONDS = 0.5
_POLL_SECONDS = 0.25
_SECONDS_AFTER_A_REFUSAL = 5
_SECONDS_TO_RECOVER = 5  # of work without trouble, after which the next trouble is a new one
_OUTAGES = (psycopg.OperationalError, procrastinate.exceptions.ConnectorException, DatabaseError)

logger = logging.getLogger("popsyn")


def work(
    url: str,
    stop: threading.Event,
    *,
    version: int | None = None,
    until_idle: bool = False,
    revive: Callable[[], str] | None = None,
) -> None:
    """Do the jobs of one version, or of all, until `stop` is set or until none is unfinished.

    The job in hand is finished first. While the database is away, `revive` gives the URL to try.
    A refusal, as of a full disk, ends a worker that is meant to end. Any other waits for the mend.
    """
    # All of one worker's connections carry one name, by which others can tell that it has frozen.
    name, trouble = f"{WORKER_PREFIX}{secrets.token_hex(6)}", _Trouble()
    while not stop.is_set():
        worker = _Worker(make_conninfo(url, application_name=name), stop, version, until_idle)
        connected_at = math.inf
        try:
            # psycopg cannot use the event loop that is the default on Windows.
            with (
                connect(worker.url) as conn,
                asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as run,
            ):
                connected_at = time.monotonic()
                run.run(worker.serve(conn))
            return
        except (*_OUTAGES, psycopg.Error) as error:
            refusal = explain(error)
            if refusal and (version or until_idle):
                raise DatabaseError(refusal) from None
            if not (refusal or isinstance(error, _OUTAGES)):
                raise
            trouble.note(error, refusal, connected_at)
            if until_idle and time.monotonic() - trouble.since > OUTAGE_SECONDS:
                raise
            stop.wait(_SECONDS_AFTER_A_REFUSAL if refusal else _WATCH_SECONDS)
            try:
                url = revive() if revive else url
            except DatabaseError as failure:
                trouble.log_once("no start", str(failure))


class _Trouble:
    """A spell without the database, in which each kind of fault is logged only once."""

    def __init__(self) -> None:
        self.since = 0.0
        self._logged: set[str] = set()

    def note(self, error: Exception, refusal: str | None, connected_at: float) -> None:
        """Log a fault. It starts a new spell if the worker had been at work for a while."""
        if not self._logged or time.monotonic() - connected_at > _SECONDS_TO_RECOVER:
            self._logged, self.since = set(), time.monotonic()
        cause = refusal or " ".join(str(error.__cause__ or error).split())
        kind = "refusal" if refusal else "outage"
        self.log_once(kind, f"Lost the database, and will keep trying: {cause}")

    def log_once(self, kind: str, message: str) -> None:
        if kind not in self._logged:
            self._logged.add(kind)
            logger.warning("%s", message)


class _Worker:
    """A worker for as long as one connection lasts."""

    def __init__(
        self, url: str, stop: threading.Event, version: int | None, until_idle: bool
    ) -> None:
        self.url, self.stop, self.version, self.until_idle = url, stop, version, until_idle
        self._logged_refusals: set[str] = set()
        self._refusal: Exception | None = None  # Procrastinate would only try its job again

    async def serve(self, conn: Connection) -> None:
        """Keep watch, and start Procrastinate's loop anew whenever it ends or the duties change."""
        jobs: asyncio.Task[None] | None = None
        current, due, is_ending = None, 0.0, False
        try:
            while True:
                if self._refusal:
                    raise self._refusal
                if time.monotonic() >= due:
                    duties = await asyncio.to_thread(self._watch, conn)
                    due = time.monotonic() + _WATCH_SECONDS
                is_over = self.stop.is_set() or (self.until_idle and not duties.queues)
                if jobs is None or jobs.done():
                    if jobs and not jobs.cancelled():
                        jobs.result()
                    if is_over:
                        return
                    jobs, current, is_ending = (
                        asyncio.create_task(self._do_jobs(duties)),
                        duties,
                        False,
                    )
                elif not is_ending and (is_over or duties != current):
                    is_ending = jobs.cancel()  # Procrastinate lets the job in hand finish
                await asyncio.wait([jobs], timeout=0.05)
        finally:
            if jobs and not jobs.done():
                if not is_ending:
                    jobs.cancel()
                await asyncio.gather(jobs, return_exceptions=True)

    def _watch(self, conn: Connection) -> Duties:
        duties = keep_watch(
            conn, self.version, with_schedules=not (self.version or self.until_idle)
        )
        for refusal in set(duties.refusals) - self._logged_refusals:
            logger.warning("%s", refusal)
        self._logged_refusals = set(duties.refusals)
        return duties

    async def _do_jobs(self, duties: Duties) -> None:
        async def configure(conn: psycopg.AsyncConnection[Any]) -> None:
            await conn.execute(session_settings())

        connector = procrastinate.PsycopgConnector(
            conninfo=self.url,
            kwargs={"autocommit": True},
            configure=configure,
            min_size=1,
            max_size=1,
            timeout=2,
        )
        app, steps = procrastinate.App(connector=connector), Steps(self.url)

        @app.task(name=TASK, retry=TRIES - 1)
        def step(version: int, step: int) -> None:
            try:
                if steps.do(version, step) and duties.schedules:
                    steps.close()  # a worker has only one connection for its jobs
                    schedules.prune_after(self.url, version)
            except (psycopg.Error, DatabaseError) as error:
                if explain(error) or isinstance(error, DatabaseError):
                    self._refusal = error
                raise

        @app.task(name=PLANNING_TASK)
        def plan(makes: str) -> None:
            steps.close()
            do_planning_job(self.url, makes)

        schedules.register(app, self.url, duties.schedules, steps.close)
        async with app.open_async(), AsyncExitStack() as stack:
            stack.callback(steps.close)
            await app.run_worker_async(
                queues=[*duties.queues, schedules.QUEUE if duties.schedules else "none"],
                fetch_job_polling_interval=_POLL_SECONDS,
                listen_notify=False,
                delete_jobs="always",
                install_signal_handlers=False,
            )
