"""Deleting versions, one in each transaction.

Dropping a version takes some 200 locks, and a server with the default settings has room for only
some thousands. So all that could refuse the deletion is checked first, and then the versions go in
turn, the newest first. An interruption leaves whole versions, which the same command deletes.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import psycopg
from psycopg import sql

from popsyn_db._common.errors import InputError, RunError
from popsyn_db._publish.schemas import is_our_schema
from popsyn_db._store import locks
from popsyn_db._store.access import as_owner
from popsyn_db._store.crew import drop_all_scratch
from popsyn_db._store.queries import Connection, execute, scalar
from popsyn_db._store.status import no_such_run, split_run
from popsyn_db._store.version_tables import PARENTS

_MOST_NAMED = 10


def delete(
    conn: Connection, run: str, *, keep: int | None = None, whole: bool = False
) -> list[str]:
    """Delete RUN@N; or all but the newest `keep`, sparing those in use; or the `whole` run."""
    name, number = split_run(conn, run)
    if [number is not None, keep is not None, whole].count(True) != 1:
        raise InputError(
            f"Name one version, as in {name}@1, or give the run with --keep N or --all."
        )
    with locks.held_for_session(conn, locks.SUBMIT):
        with as_owner(conn):
            listed = execute(conn, "versions.of_run", name=name).fetchall()
            is_scheduled = scalar(conn, "schedules.exists", run=name)
        asked = [v for v in listed[keep or 0 :] if number in (None, v.number)]
        if not listed or (number is not None and not asked):
            raise no_such_run(conn, run)
        if whole and is_scheduled:
            raise InputError(f"A schedule would make {name} again. Remove the schedule first.")
        chosen: list[Any] = []
        for version in asked:
            if not (reason := _in_use(version, chosen, whole)):
                chosen.append(version)
            elif keep is None:
                raise InputError(f"{name}@{version.number} {reason}. Nothing was deleted.")
        return _delete_in_turn(conn, name, chosen, ends_run=len(chosen) == len(listed))


def keep_newest(conn: Connection, run: str) -> list[str]:
    """Delete the versions that the run's schedule does not keep, and pass over any in use."""
    deleted: list[str] = []
    if not scalar(conn, "schedules.surplus", run=run):
        return deleted
    with locks.held_for_session(conn, locks.SUBMIT):
        for number in scalar(conn, "schedules.surplus", run=run) or ():
            [version] = (
                v for v in execute(conn, "versions.of_run", name=run) if v.number == number
            )
            if not _in_use(version, (), whole=False):
                with suppress(InputError, RunError):  # a user's view or query needs it
                    deleted += _delete_in_turn(conn, run, [version], ends_run=False)
    return deleted


def _in_use(version: Any, going: Sequence[Any], whole: bool) -> str | None:
    """Say why a version may not be deleted, or None. `going` are the later versions to delete."""
    if version.is_pinned:
        return "is pinned; unpin it first"
    for step, name in zip(version.steps, version.step_names, strict=True):
        if all(step != other.id for other in going):
            return f"holds rows of {name}, which repopulates it; delete that first"
    if version.is_published and not whole:
        return "is the published version; publish another, or delete the run with --all"
    if version.state == "working":
        return "is being worked on; cancel it first"
    return None


def _delete_in_turn(
    conn: Connection, run: str, versions: list[Any], *, ends_run: bool
) -> list[str]:
    """Delete the versions one by one. With `ends_run`, the run and its schema go with the last."""
    schema = run if ends_run and is_our_schema(conn, run) else None
    with as_owner(conn):
        going = [relation.oid for relation in _relations(conn, run, versions, ends_run=ends_run)]
        needs = execute(conn, "versions.dependents", relations=going, schema=schema).fetchall()
    if needs:
        listed = [f"  {need.dependent} depends on {need.needed}" for need in needs[:_MOST_NAMED]]
        more = [f"  and {len(needs) - _MOST_NAMED:,} more"] if len(needs) > _MOST_NAMED else []
        opening = "Something of yours needs it, so nothing was deleted. Drop that first:"
        raise InputError("\n".join([opening, *listed, *more]))
    deleted: list[str] = []
    for version in versions:
        done = f"Only {', '.join(deleted)} went" if deleted else "Nothing was deleted"
        try:
            with as_owner(conn):
                _delete_one(conn, run, version, ends_run=ends_run)
                if ends_run and version is versions[-1]:
                    _delete_run(conn, run, schema)
        except psycopg.errors.DependentObjectsStillExist as error:  # it was made meanwhile
            raise InputError(
                f"Something of yours needs {run}@{version.number}. {done}. Drop that first:\n"
                f"{error.diag.message_detail}"
            ) from None
        except (psycopg.errors.LockNotAvailable, psycopg.errors.DeadlockDetected):
            raise RunError(
                f"Another session is reading {run}@{version.number}. {done}; try again."
            ) from None
        deleted.append(f"{run}@{version.number}")
    return deleted


def _delete_one(conn: Connection, run: str, version: Any, *, ends_run: bool) -> None:
    execute(conn, "versions.wait_briefly")
    _drop(conn, _relations(conn, run, [version], ends_run=ends_run))
    if ends_run:
        execute(conn, "versions.unpublish", name=run)
    execute(conn, "versions.delete", version=version.id)


def tidy(conn: Connection) -> int:
    """Wait for any submission, and drop what no version uses. Returns the bytes that this frees."""
    with locks.held_for_session(conn, locks.SUBMIT):
        before = scalar(conn, "versions.database_bytes")
        try:
            drop_unused(conn)
        except psycopg.errors.DependentObjectsStillExist as error:
            raise InputError(
                "Something of yours needs a loaded input, so nothing was dropped. Drop that "
                f"first:\n{error.diag.message_detail}"
            ) from None
        except psycopg.errors.LockNotAvailable:
            raise RunError(
                "Another session is reading a loaded input. Nothing was dropped; try again."
            ) from None
        return max(int(before - scalar(conn, "versions.database_bytes")), 0)


def drop_unused(conn: Connection) -> None:
    """Drop the loaded files, samples and scratch tables that no version uses.

    The caller holds the lock SUBMIT. If a user's view or query needs one of them, all stay, and
    PostgreSQL's error is raised.
    """
    with as_owner(conn):
        execute(conn, "versions.wait_briefly")
        _drop(conn, _relations(conn, "", [], ends_run=False))
        execute(conn, "versions.delete", version=None)


def _drop(conn: Connection, relations: list[Any]) -> None:
    drop_all_scratch(conn)  # whose jobs read some of the relations
    for kind in ("view", "table"):
        if names := [sql.Identifier(r.schema, r.name) for r in relations if r.kind == kind]:
            execute(conn, "versions.drop", kind=sql.SQL(kind), names=sql.SQL(", ").join(names))


def _delete_run(conn: Connection, run: str, schema: str | None) -> None:
    execute(conn, "versions.delete_run", name=run)
    if schema:
        execute(conn, "versions.drop", kind=sql.SQL("schema"), names=sql.Identifier(schema))


def _relations(conn: Connection, run: str, versions: list[Any], *, ends_run: bool) -> list[Any]:
    """The tables and views of the versions, and the inputs that only they use.

    When the run ends, its published views go with the first version.
    """
    return execute(
        conn,
        "versions.relations",
        run=run,
        versions=[version.id for version in versions],
        parents=list(PARENTS),
        unpublishes=ends_run,
    ).fetchall()
