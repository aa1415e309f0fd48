"""Logging in as a role that can only read runs, for queries that must not have the owner's rights.

The session begins as that role, so `reset role` and the like have nothing stronger to go back to.
"""

import os
import secrets

import psycopg
from psycopg import sql
from psycopg.conninfo import make_conninfo

from popsyn_db._common.errors import DatabaseError
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._store import access, locks
from popsyn_db._store.connection import given_url, plain_connection
from popsyn_db._store.queries import Connection, execute, scalar

READER_VARIABLE = "POPSYN_READER_URL"
_MEND = (
    "Queries never run with the owner's rights. Ask the administrator for CREATEROLE, or for a "
    f"role made with `popsyn db grant --reader`, and start the app with its URL in "
    f"{READER_VARIABLE}."
)


def connect_as_reader(conn: Connection, url: str, runs: list[str]) -> Connection:
    """Open a reader's session. `conn` is the owner's at `url`, and `runs` are popsyn's schemas."""
    if named := os.environ.get(READER_VARIABLE):
        reader = plain_connection(given_url(named) or named)
    else:
        reader = _as_our_reader(conn, url, runs)
    # Asked of the session itself, since a pooler may log in as another role than the one named.
    if excess := scalar(reader, "asking.excess"):
        [(_, role)] = execute(reader, "asking.who")
        reader.close()
        raise DatabaseError(f"The role {role!r} {excess}, so no query is run as it. {_MEND}")
    return reader


def _as_our_reader(conn: Connection, url: str, runs: list[str]) -> Connection:
    """Log in as popsyn's own reader, whose password lasts only for the moment of logging in."""
    [(database, user)] = execute(conn, "asking.who")
    name, password = f"popsyn_web_{fingerprint(database, user)[:8]}", secrets.token_hex(24)
    role = sql.Identifier(name)
    try:
        with locks.held_for_session(conn, locks.READER_LOGIN):
            exists = scalar(conn, "access.role_exists", name=name)
            if not (exists and scalar(conn, "asking.is_ready", name=name)):
                access.grant(conn, name, "reader", None, runs)
            if not scalar(conn, "asking.may_connect", name=name):
                execute(conn, "asking.let_connect", database=sql.Identifier(database), role=role)
            access.make_role(conn, name, password)
            try:
                login = make_conninfo(url, user=name, password=password, dbname=database)
                return psycopg.connect(login, autocommit=True, client_encoding="utf8")
            except psycopg.OperationalError as error:
                raise _Refused(f"The server does not let {name!r} log in: {error}") from None
            finally:
                execute(conn, "asking.forget_password", role=role)
    except _Refused as refusal:
        raise DatabaseError(f"{refusal}\n{_MEND}") from None
    except DatabaseError:
        raise DatabaseError(
            f"Queries need a role that can only read, and {user!r} may not make one. {_MEND}"
        ) from None


class _Refused(Exception):
    """The role is there, but the server's rules of access keep it out."""
