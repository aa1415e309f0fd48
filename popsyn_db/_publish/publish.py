"""Publishing a version: one transaction switches all the views of its run's schema.

The work is done by the SQL functions of `sql/functions`, so that a worker needs few rights.
"""

import contextlib

import psycopg

from popsyn_db._store import locks
from popsyn_db._store.queries import Connection, execute


def seal(conn: Connection, version: int) -> None:
    """Number the persons of a version whose units are all done, and total it."""
    execute(conn, "publish.seal", version=version)


def index(conn: Connection, version: int, *, by_zone: bool) -> None:
    """Index a sealed version's population by household or by zone, unless that is done."""
    execute(conn, "publish.index", version=version, by_zone=by_zone)


def try_to_publish(conn: Connection, version: int) -> None:
    """Publish a version that has been judged, unless it was rejected.

    While a query holds one of the views, or a backup runs, this gives up rather than block other
    readers or keep the worker from its units. The version stays unfinished, so the workers try
    again.
    """
    with contextlib.suppress(psycopg.errors.LockNotAvailable), conn.transaction():
        if locks.try_to_share(conn, locks.BACKUP):
            execute(conn, "publish.publish_if_working", version=version)
