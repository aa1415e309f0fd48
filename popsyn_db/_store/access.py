"""Roles that may read published runs, or do the work, and nothing more."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal

import psycopg
from psycopg import sql

from popsyn_db._common.errors import DatabaseError, InputError
from popsyn_db._common.release import RELEASE
from popsyn_db._store import locks
from popsyn_db._store.queries import Connection, execute, scalar
from popsyn_db._store.version_tables import RESULTS, tables_of, view_of

Kind = Literal["reader", "worker"]
PASSWORD_VARIABLE = "POPSYN_ROLE_PASSWORD"

_VIEWS_PER_GRANT = 50
_WORKERS_VIEWS = ("attributes", "fit", "zones", "validation", "copies")


def become_owner(conn: Connection, *, for_session: bool = False) -> None:
    """Take the owner's role for this transaction or session, so that all has one owner."""
    owner = scalar(conn, "access.owner")
    if not scalar(conn, "access.may_own"):
        raise DatabaseError(f"Only the role {owner!r}, which owns popsyn's tables, may do this.")
    execute(conn, "access.become", owner=owner, is_local=not for_session)


@contextmanager
def as_owner(conn: Connection) -> Iterator[None]:
    """Run a transaction in the role that owns popsyn's tables."""
    with conn.transaction():
        become_owner(conn)
        yield


@contextmanager
def as_owner_for_session(conn: Connection) -> Iterator[None]:
    """Keep the owner's role through a block that takes many transactions."""
    become_owner(conn, for_session=True)
    try:
        yield
    finally:
        with suppress(psycopg.Error):
            execute(conn, "access.reset_role")


def require_temporary_tables(conn: Connection) -> None:
    """Refuse a role without temporary tables now, rather than after the inputs have loaded."""
    if grant := scalar(conn, "access.missing_temporary"):
        raise DatabaseError(
            "Planning a run needs temporary tables, and this role may not make them. Nothing was "
            f"changed. Ask the administrator for: {grant}"
        )


def grant(conn: Connection, name: str, kind: Kind, password: str | None, runs: list[str]) -> None:
    """Make the role `name` a reader or a worker, creating it if need be.

    `runs` names the schemas that are popsyn's. Each version takes a transaction of its own, which
    bounds the locks. Granting twice does no harm.
    """
    role = sql.Identifier(name)
    with locks.held_for_session(conn, locks.SUBMIT):
        with conn.transaction():
            make_role(conn, name, password)
            become_owner(conn)
            if scalar(conn, "access.is_too_strong", name=name, owner=scalar(conn, "access.owner")):
                raise InputError(f"The role {name!r} can read everything already. Name another.")
            execute(conn, "access.remember", name=name, kind=kind)
            execute(conn, f"access.{kind}", role=role)
            versions = execute(conn, "access.version_ids", release=RELEASE).fetchall()
        if kind == "reader":
            for run in runs:
                _open_published(conn, run, role)
        else:
            for version in versions:
                with as_owner(conn):
                    grant_on_version(conn, version.id)


def grant_on_run(conn: Connection, run: str) -> None:
    """Let the readers query the views that the run's schema will get."""
    for role in _roles(conn, "reader"):
        execute(conn, "access.reader_of_run", schema=sql.Identifier(run), role=role)


def _open_published(conn: Connection, run: str, role: sql.Identifier) -> None:
    """Let a new reader query the views that the run's schema has already."""
    with as_owner(conn):
        grant_on_run(conn, run)
    schema = sql.Identifier(run).as_string(conn)
    views = execute(conn, "access.published_relations", schema=schema).fetchall()
    for start in range(0, len(views), _VIEWS_PER_GRANT):
        names = (sql.Identifier(run, view.name) for view in views[start : start + _VIEWS_PER_GRANT])
        with as_owner(conn):
            execute(conn, "access.select", tables=sql.SQL(", ").join(names), role=role)


def grant_on_version(conn: Connection, version: int) -> None:
    """Let the workers read the version's plan, write its results and judge them."""
    tables = tables_of(version)
    needed = [table for name, table in tables.items() if not name.startswith("validation")]
    needed += [view_of(version, name) for name in _WORKERS_VIEWS]
    listed = {
        "tables": sql.SQL(", ").join(needed),
        "results": sql.SQL(", ").join(map(tables.get, RESULTS)),
    }
    for role in _roles(conn, "worker"):
        execute(conn, "access.worker_of_version", role=role, **listed)


def _roles(conn: Connection, kind: Kind) -> list[sql.Identifier]:
    return [sql.Identifier(row.name) for row in execute(conn, "access.roles", kind=kind)]


def make_role(conn: Connection, name: str, password: str | None) -> None:
    """Make a role that can log in, unless it exists, and give it any password."""
    role = sql.Identifier(name)
    try:
        if not scalar(conn, "access.role_exists", name=name):
            execute(conn, "access.create_role", role=role)
        if password:
            # Hashed here, so that the password is in no statement and no server log.
            hashed = conn.pgconn.encrypt_password(
                password.encode(), name.encode(), b"scram-sha-256"
            )
            execute(conn, "access.set_password", role=role, password=hashed.decode())
    except psycopg.errors.InsufficientPrivilege:
        raise DatabaseError(
            f"You may not make or change the role {name!r}. Have an administrator make it, then "
            f"run this again without {PASSWORD_VARIABLE}."
        ) from None
    except (psycopg.ProgrammingError, psycopg.DataError) as error:
        raise InputError(f"No role can be named {name!r}: {error.diag.message_primary}") from None
