"""The child tables that hold one version's rows.

Each of the PARENTS has a child for each version, such as `weights_7`. Deleting a version drops its
children, which frees their space at once.
"""

import logging
import time
from contextlib import suppress
from itertools import count
from typing import Any

import psycopg
from psycopg import sql

from popsyn_db._store.queries import Connection, execute, table

# What the workers write.
RESULTS = ("weights", "synthetic_households", "drawn_persons", "zone_fits", "unit_copies")
PARENTS = (
    "zones",
    "marginals",
    "shares",
    "profiles",
    "types",
    "area_types",
    "member_profiles",
    "validation_given",
    "validation_adds",
    *RESULTS,
)

logger = logging.getLogger("popsyn")


def tables_of(version: int) -> dict[str, sql.Identifier]:
    """Name the version's child of each parent, as values for a query's placeholders."""
    return {parent: table(f"{parent}_{version}") for parent in PARENTS}


def create_tables(conn: Connection, version: int) -> None:
    for parent, child in tables_of(version).items():
        execute(
            conn,
            "database.create_version_table",
            child=child,
            parent=table(parent),
            version=version,
            comment=f"The rows of {parent} for the version with id {version}.",
        )
    execute(conn, "database.tune_version_tables", **tables_of(version))


def detach_tables(conn: Connection) -> None:
    """Take every version's tables from their parents, one in each transaction.

    A change to a parent would otherwise lock the children of all versions at once. Runs and views
    name the children themselves, so they work meanwhile.
    """
    for pair in _version_tables(conn, is_attached=True):
        _alter(conn, "database.detach", pair)


def has_detached_tables(conn: Connection) -> bool:
    return bool(_version_tables(conn, is_attached=False))


def attach_tables(conn: Connection) -> None:
    """Undo `detach_tables`, and give each child the nullable columns that its parent has gained."""
    for pair in _version_tables(conn, is_attached=False):
        names = {"child": f"popsyn.{pair.child}", "parent": f"popsyn.{pair.parent}"}
        additions = sql.Composed(
            [
                sql.SQL("add {} {},").format(sql.Identifier(column.name), sql.SQL(column.type))
                for column in execute(conn, "database.missing_columns", **names)
            ]
        )
        _alter(conn, "database.attach", pair, additions=additions)


def _alter(conn: Connection, statement: str, pair: Any, **values: Any) -> None:
    """Alter a child table, trying again while a reader has it locked."""
    for tries in count():
        with suppress(psycopg.errors.LockNotAvailable), conn.transaction():
            execute(conn, "database.begin_altering")
            execute(conn, statement, child=table(pair.child), parent=table(pair.parent), **values)
            return
        if tries == 2:
            logger.info("The upgrade waits for a transaction that has read popsyn.%s.", pair.child)
        time.sleep(0.5)


def _version_tables(conn: Connection, *, is_attached: bool) -> list[Any]:
    which = {"parents": list(PARENTS), "is_attached": is_attached}
    return execute(conn, "database.version_tables", **which).fetchall()


def view_name(version: int, name: str) -> str:
    """Name one of a version's views in the schema popsyn."""
    return f"version_{version}_{name}"


def view_of(version: int, name: str) -> sql.Identifier:
    return table(view_name(version, name))
