"""What the database says of runs."""

import difflib
from dataclasses import dataclass
from typing import Any

from psycopg import sql

from popsyn_db._db.queries import Connection, execute
from popsyn_db._errors import InputError
from popsyn_db._findings import Finding

Status = dict[str, Any]


def statuses(conn: Connection, run: str | None = None) -> list[Status]:
    """One for each version of the run, or of every run."""
    rows = execute(conn, "runs.status", name=run, version=None).fetchall()
    if run is not None and not rows:
        raise _no_such_run(conn, run)
    return [row._asdict() for row in rows]


def columns(conn: Connection) -> list[str]:
    cursor = execute(conn, "runs.status", name=None, version=0)
    return [column.name for column in cursor.description or ()]


def status_of(conn: Connection, version: int) -> Status:
    [row] = execute(conn, "runs.status", name=None, version=version)
    return dict(row._asdict())


def findings_of(conn: Connection, version: int) -> list[Finding]:
    rows = execute(conn, "runs.findings", version=version)
    return [Finding(r.severity, r.kind, r.message, r.count, tuple(r.examples)) for r in rows]


@dataclass(frozen=True)
class Version:
    id: int
    run: str

    def view(self, name: str) -> sql.Identifier:
        return sql.Identifier(self.run, name)


def finished_version(conn: Connection, run: str) -> Version:
    row = execute(conn, "runs.published_version", name=run).fetchone()
    if row is None:
        raise _no_such_run(conn, run)
    if row.id is None:
        raise InputError(
            f"The run {run!r} is not finished. See `popsyn status`, and finish it with "
            "`popsyn run` or `popsyn worker`."
        )
    return Version(row.id, run)


def _no_such_run(conn: Connection, run: str) -> InputError:
    names = [row.name for row in execute(conn, "runs.names")]
    near = difflib.get_close_matches(run, names, n=1)
    mend = f"Did you mean {near[0]!r}?" if near else "`popsyn status` lists the runs."
    return InputError(f"This database has no run {run!r}. {mend}")
