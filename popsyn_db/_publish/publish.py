"""Publishing a version whose units are all done."""

import contextlib

import psycopg

from popsyn_db._db.queries import Connection, execute, scalar
from popsyn_db._db.version_tables import tables_of
from popsyn_db._publish.schema import replace_views
from popsyn_db._publish.views import views_of
from popsyn_db._stages import stage

# Shorter, over all the views, than PostgreSQL waits before it kills one side of a deadlock.
_LOCK_TIMEOUT = "150ms"


def publish(conn: Connection, version: int) -> None:
    """Switch all the run's views in one transaction.

    While a query holds one of them, this gives up rather than block other readers or keep the
    worker from its units. The version stays unfinished, so the workers try again.
    """
    with stage("work: index"), conn.transaction():
        if not scalar(conn, "publish.is_sealed", version=version):
            fit = views_of(conn, version)["fit"].select
            execute(conn, "publish.seal", version=version, fit=fit, **tables_of(version))
    with contextlib.suppress(psycopg.errors.LockNotAvailable), conn.transaction():
        execute(conn, "publish.lock_timeout", timeout=_LOCK_TIMEOUT)
        if scalar(conn, "publish.point_run", version=version):
            with stage("work: publish"):
                replace_views(conn, version)
