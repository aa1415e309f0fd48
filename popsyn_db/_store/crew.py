"""Who does the heavy parts of loading and planning: one connection alone, or many with workers.

A heavy part is a *planning job*: SQL that makes one scratch table. The table is named by a hash of
that SQL, so a submission that was interrupted finds the tables that it had made.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from psycopg import sql

from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._common.progress import Progress, tracking
from popsyn_db._store.queries import Connection, execute, scalar, table
from popsyn_db._store.side_by_side import Value, side_by_side

QUEUE = "planning"
_PREFIX = "scratch_"
_POLL_SECONDS = 0.05

# Given a table's name, the SQL that makes that table.
Maker = Callable[[sql.Identifier], sql.Composable]


def scratch_name(*content: object) -> str:
    """Name the scratch table that holds what these values decide."""
    return _PREFIX + fingerprint(*content)[:24]


@dataclass(frozen=True)
class Queue:
    """How a crew reaches the workers."""

    offer: Callable[[list[str]], None]  # queues the jobs that make these tables
    free_stuck: Callable[[], None]  # disconnects any worker that has frozen


@dataclass(frozen=True)
class Crew:
    """The connections that one submission works with.

    Attributes:
        conn: The submission's own, which holds the lock SUBMIT.
        others: Further ones in the owner's role, for what can be done side by side.
        queue: None if all is done in one transaction of `conn`, which no worker could see into.
    """

    conn: Connection
    others: Sequence[Connection] = ()
    queue: Queue | None = None

    def do(self, tasks: Sequence[Callable[[Connection], Value]]) -> list[Value]:
        """Do the tasks, side by side if there are connections for that."""
        if not self.others:
            return [task(self.conn) for task in tasks]
        return side_by_side(self.others, tasks)

    def make_tables(self, doing: str, makers: Sequence[Maker]) -> list[str]:
        """Make the scratch table of each maker, unless it is there. Returns their names."""
        names = [scratch_name(make(table("")).as_string(self.conn)) for make in makers]
        statements = {name: make(table(name)) for name, make in zip(names, makers, strict=True)}
        missing = _missing(self.conn, [*statements])
        with tracking(doing, len(statements), len(statements) - len(missing)) as progress:
            self._share_out({name: statements[name] for name in missing}, progress)
        return names

    def _share_out(self, jobs: dict[str, sql.Composable], progress: Progress) -> None:
        """Queue the jobs, and do those that no worker takes or that a worker drops."""
        with self.conn.transaction():
            for name, statement in jobs.items():
                text = statement.as_string(self.conn)
                execute(self.conn, "crew.add_job", makes=name, statement=text)
            if self.queue:
                self.queue.offer([*jobs])

        def do_and_count(name: str, conn: Connection) -> None:
            do_job(conn, name)
            progress.done = progress.total - len(_missing(conn, [*jobs]))

        missing = [*jobs]
        while missing:
            self.do([partial(do_and_count, name) for name in missing])
            if missing := _missing(self.conn, missing):
                if self.queue:
                    self.queue.free_stuck()
                time.sleep(_POLL_SECONDS)


def _missing(conn: Connection, names: list[str]) -> list[str]:
    return [row.name for row in execute(conn, "crew.missing", names=names)]


def do_job(conn: Connection, makes: str) -> bool:
    """Do a planning job in one transaction. Returns False if it is done or another has it."""
    with conn.transaction():
        statement = scalar(conn, "crew.take_job", makes=makes)
        if statement and _missing(conn, [makes]):
            execute(conn, "crew.job_settings")
            conn.execute(statement.encode())
            execute(conn, "crew.usual_settings")
    return statement is not None


def drop_tables(conn: Connection, names: Sequence[str]) -> None:
    for name in names:
        execute(conn, "crew.drop_table", table=table(name))


def drop_all_scratch(conn: Connection) -> None:
    """Drop all planning jobs and scratch tables. The caller holds the lock SUBMIT."""
    execute(conn, "crew.drop_jobs", queue=QUEUE)
    found = execute(conn, "crew.scratch_tables", prefix=_PREFIX).fetchall()
    drop_tables(conn, [row.name for row in found])
