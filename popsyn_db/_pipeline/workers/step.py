"""Doing one job: a part of planning, or a step of a version. Doing either twice changes nothing."""

import logging
import os
import socket
import time
import traceback
from contextlib import closing
from pathlib import Path

import psycopg

from popsyn_db._common.errors import PopsynError, RunError
from popsyn_db._pipeline.finishing import finish, try_to_index
from popsyn_db._pipeline.workers.queue import INDEXES, PUBLISH
from popsyn_db._store import locks
from popsyn_db._store.access import as_owner
from popsyn_db._store.connection import connect
from popsyn_db._store.crew import do_job
from popsyn_db._store.queries import Connection, execute, scalar
from popsyn_db._store.refusals import explain
from popsyn_db._work.memory import MEND
from popsyn_db._work.unit import do_unit

TRIES = 3
# A unit that takes its worker down with it, as by running out of memory, leaves no error.
_MOST_STARTS = 25

logger = logging.getLogger("popsyn")


def do_planning_job(url: str, makes: str) -> None:
    """Do a job if no other has it. If it fails, the submission does it again and tells the user."""
    with connect(url) as conn, as_owner(conn):
        is_done = do_job(conn, makes)
    if is_done:
        logger.info("Did a part of the planning of a run.")


class Steps:
    """Does steps on one connection for as long as they go well, as a new one takes long to warm.

    After any error the connection is closed, which frees the step's locks whatever happened.
    """

    def __init__(self, url: str) -> None:
        self._url = url
        self._conn: Connection | None = None

    def do(self, version: int, step: int) -> bool:
        """Do a step if no other worker has it, and publish if it was the last unit.

        Returns whether all of the version's units are done.
        """
        conn, self._conn = self._conn or connect(self._url), None
        try:
            is_all_done = _do_step(conn, version, step)
            execute(conn, "database.unlock_all")
        except BaseException:
            conn.close()
            raise
        self._conn = conn
        return is_all_done

    def close(self) -> None:
        if self._conn:
            self._conn.close()
            self._conn = None


def do_step(url: str, version: int, step: int) -> bool:
    """Do one step on a connection of its own."""
    with closing(Steps(url)) as steps:
        return steps.do(version, step)


def _do_step(conn: Connection, version: int, step: int) -> bool:
    if step in INDEXES:
        try_to_index(conn, version, step)
        return False
    if step != PUBLISH and locks.try_for_session(conn, locks.of_step(version, step)):
        try:
            _try_unit(conn, version, step)
        except Exception as error:
            if conn.closed:
                raise
            if not _give_up_unit(conn, version, step, error):
                raise RunError(f"Unit {step} failed, and is to be tried again.") from None
    if is_all_done := bool(scalar(conn, "work.all_done", version=version)):
        _publish(conn, version)
    return is_all_done


def _try_unit(conn: Connection, version: int, number: int) -> None:
    """Count the start of a unit and do it, unless it is done or its version has stopped."""
    worker = f"{socket.gethostname()}:{os.getpid()}"
    with conn.transaction():
        execute(conn, "work.no_waiting_for_disk")
        which = {"version": version, "unit": number}
        begun = execute(conn, "work.begin_unit", worker=worker, **which).fetchone()
    if begun is None:
        return
    if begun.starts > _MOST_STARTS:
        raise RunError(
            f"Its worker died or lost the database {_MOST_STARTS} times. The machine may be out "
            "of memory, or the database out of disk."
        )
    start = time.monotonic()
    do_unit(conn, version, number, begun.area_index, begun.group_quarters)
    fields = {"run": begun.name, "version": begun.number, "unit": number}
    fields["seconds"] = round(time.monotonic() - start, 3)
    logger.info("Did unit %(unit)s of %(run)s@%(version)s in %(seconds)s s.", fields, extra=fields)


def _give_up_unit(conn: Connection, version: int, number: int, error: Exception) -> bool:
    """Count a unit's failure. After the last try the version fails, and this returns True."""
    text = _described(error)
    logger.error("Unit %s failed: %s", number, text, extra={"unit": number})
    with conn.transaction():
        if scalar(conn, "work.fail_unit", version=version, unit=number, error=text, tries=TRIES):
            message = f"Unit {number} failed {TRIES} times. {text}"
            execute(conn, "work.fail_version", version=version, error=message)
            return True
    return False


def _publish(conn: Connection, version: int) -> None:
    if not locks.try_for_session(conn, locks.of_step(version, PUBLISH)):
        return
    try:
        finish(conn, version)
    except Exception as error:
        if conn.closed:
            raise
        message = f"Could not publish. {_described(error)}"
        execute(conn, "work.fail_version", version=version, error=message)


def _described(error: Exception) -> str:
    """Word an error for the user. One that nobody foresaw gets its place in popsyn's code."""
    if isinstance(error, psycopg.errors.RaiseException):
        return str(error.diag.message_primary)
    if explained := explain(error):
        return explained
    if isinstance(error, MemoryError):
        return f"The worker ran out of memory. {MEND}"
    if isinstance(error, PopsynError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    ours = [frame for frame in frames if "popsyn_db" in Path(frame.filename).parts][-1]
    return f"{type(error).__name__}: {error} (in {ours.filename}, line {ours.lineno})"
