"""A Procrastinate worker. It needs the database and nothing else."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from typing import Any

import procrastinate
import psycopg

from popsyn_db._db.connection import connect
from popsyn_db._db.queries import query, scalar
from popsyn_db._work.queue import TASK, queue_of, queue_orphans
from popsyn_db._work.step import TRIES, do_step

_RESCUE_SECONDS = 1.0
_POLL_SECONDS = 0.5


def work(
    url: str,
    *,
    version: int | None = None,
    until_idle: bool = False,
    on_start: Callable[[Callable[[], None]], None] | None = None,
) -> None:
    """Do the jobs of one version, or of all, until a signal or until none is unfinished.

    `on_start` is handed a function that stops the worker from any thread.
    """
    # psycopg cannot use the event loop that is the default on Windows.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(_serve(url, version, until_idle, on_start))


async def _serve(
    url: str,
    version: int | None,
    until_idle: bool,
    on_start: Callable[[Callable[[], None]], None] | None,
) -> None:
    app, queues = _app(url), None if version is None else [queue_of(version)]
    async with app.open_async():
        worker = asyncio.create_task(
            app.run_worker_async(
                queues=queues,  # type: ignore[arg-type]  # None means all
                fetch_job_polling_interval=_POLL_SECONDS,
                delete_jobs="always",
                install_signal_handlers=on_start is None
                and threading.current_thread() is threading.main_thread(),
            )
        )
        if on_start:
            loop = asyncio.get_running_loop()
            on_start(lambda: _cancel(loop, worker))
        while not worker.done():
            if not await asyncio.to_thread(_rescue, url, version) and until_idle:
                worker.cancel()  # Procrastinate lets the job in hand finish
            await asyncio.wait([worker], timeout=_RESCUE_SECONDS)
        with contextlib.suppress(asyncio.CancelledError):
            await worker


def _cancel(loop: asyncio.AbstractEventLoop, task: asyncio.Task[None]) -> None:
    loop.call_soon_threadsafe(task.cancel)


def _app(url: str) -> procrastinate.App:
    async def configure(conn: psycopg.AsyncConnection[Any]) -> None:
        await conn.execute(query("database.settings"))
        await conn.commit()

    connector = procrastinate.PsycopgConnector(
        conninfo=url, min_size=1, max_size=2, configure=configure
    )
    app = procrastinate.App(connector=connector)

    @app.task(name=TASK, retry=TRIES - 1)
    def step(version: int, step: int) -> None:
        do_step(url, version, step)

    return app


def _rescue(url: str, version: int | None) -> bool:
    """Queue the steps of dead workers again. Returns whether any version is unfinished."""
    with connect(url) as conn:
        queue_orphans(conn, version)
        return bool(scalar(conn, "work.any_working"))
