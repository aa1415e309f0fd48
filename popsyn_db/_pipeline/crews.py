"""Gathering the crew of one submission, and clearing up after it.

Small inputs are loaded and planned in one transaction, which leaves nothing unless it ends well.
Large ones are committed piece by piece, so that several connections and the workers can share
them, and so that an interruption keeps what is done. An error then has to drop those pieces.
"""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial

import psycopg

from popsyn_db._common.errors import DatabaseError
from popsyn_db._pipeline.deleting import drop_unused
from popsyn_db._pipeline.workers.queue import offer_planning_jobs
from popsyn_db._pipeline.workers.watch import end_frozen
from popsyn_db._store import locks
from popsyn_db._store.access import as_owner_for_session, become_owner, require_temporary_tables
from popsyn_db._store.connection import connect
from popsyn_db._store.crew import Crew, Queue, drop_all_scratch
from popsyn_db._store.queries import Connection, execute
from popsyn_db._store.refusals import explain
from popsyn_db._store.sessions import spare_connections

# Inputs of this size take some seconds to plan.
LARGE_BYTES = 10_000_000


@contextmanager
def in_one_transaction(conn: Connection, *, is_trial: bool = False) -> Iterator[Crew]:
    """A crew of one connection. A trial leaves nothing, however it ends."""
    with conn.transaction(force_rollback=is_trial):
        locks.for_transaction(conn, locks.SUBMIT)
        become_owner(conn)
        _prepare(conn)
        yield Crew(conn)


@contextmanager
def in_pieces(conn: Connection, url: str, size: int) -> Iterator[Crew]:
    """A crew with up to `size` connections at work, whose jobs the workers may take too."""
    with locks.held_for_session(conn, locks.SUBMIT), as_owner_for_session(conn):
        _prepare(conn)
        try:
            with ExitStack() as stack:
                others = _further_connections(stack, url, size) if size > 1 else []
                queue = Queue(partial(offer_planning_jobs, conn), partial(end_frozen, conn))
                yield Crew(conn, others, queue)
        except Exception as error:
            is_outage = isinstance(error, psycopg.OperationalError) and not explain(error)
            if not is_outage:
                with suppress(psycopg.Error):
                    drop_unused(conn)
            raise
        drop_all_scratch(conn)


def _further_connections(stack: ExitStack, url: str, wanted: int) -> list[Connection]:
    """Open as many as the server has to spare, in the owner's role. With none, all still works."""
    opened = []
    with suppress(DatabaseError):
        for _ in range(spare_connections(url, wanted)):
            opened.append(stack.enter_context(closing(connect(url))))
            become_owner(opened[-1], for_session=True)
    return opened


def _prepare(conn: Connection) -> None:
    require_temporary_tables(conn)
    # Only for speed. A session that a pooler hands on can no longer change it.
    with suppress(psycopg.errors.InvalidParameterValue), conn.transaction():
        execute(conn, "database.temp_buffers")
