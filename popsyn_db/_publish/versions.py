"""Pinning a version, publishing an earlier one again, and deleting versions."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg import sql

from popsyn_db._db import locks
from popsyn_db._db.access import become_owner
from popsyn_db._db.queries import Connection, execute, scalar, table
from popsyn_db._db.version_tables import tables_of, view_name
from popsyn_db._errors import InputError, RunError
from popsyn_db._publish.publish import claim_schema, is_our_schema
from popsyn_db._status import finished_version, no_such_run, split_run


def pin(conn: Connection, run: str, pinned: bool) -> str:
    with _changing(conn):
        version = finished_version(conn, run)
        execute(conn, "versions.pin", version=version.id, pinned=pinned)
    return str(version)


def publish_again(conn: Connection, run: str) -> str:
    with _changing(conn):
        version = finished_version(conn, run)
        claim_schema(conn, version.run)
        execute(conn, "publish.publish", version=version.id)
    return str(version)


def delete(
    conn: Connection, run: str, *, keep: int | None = None, whole: bool = False
) -> list[str]:
    """Delete RUN@N; or all but the newest `keep`, sparing those in use; or the `whole` run."""
    name, number = split_run(conn, run)
    if [number is not None, keep is not None, whole].count(True) != 1:
        raise InputError(
            f"Name one version, as in {name}@1, or give the run with --keep N or --all."
        )
    deleted = []
    with _changing(conn):
        listed = execute(conn, "versions.of_run", name=name).fetchall()
        chosen = (
            [v for v in listed if v.number == number] if number is not None else listed[keep or 0 :]
        )
        if not listed or (number is not None and not chosen):
            raise no_such_run(conn, run)
        if whole and scalar(conn, "schedules.exists", run=name):
            raise InputError(f"A schedule would make {name} again. Remove the schedule first.")
        for one in chosen:
            # Read again, since deleting a later version may have freed the one that it built on.
            [version] = (v for v in execute(conn, "versions.of_run", name=name) if v.id == one.id)
            if reason := _in_use(version, whole):
                if keep is None:
                    raise InputError(f"{name}@{version.number} {reason}. Nothing was deleted.")
                continue
            deleted.append(f"{name}@{version.number}")
            _delete_version(
                conn, name, version, [view for v in listed for view in v.views] if whole else []
            )
        if len(deleted) == len(listed):
            execute(conn, "versions.delete_run", name=name)
            if is_our_schema(conn, name):
                _drop(conn, "schema", [sql.Identifier(name)])
        _delete_unused_inputs(conn)
    return deleted


def _in_use(version: Any, whole: bool) -> str | None:
    if version.is_pinned:
        return "is pinned; unpin it first"
    if version.built_on_by:
        return f"holds rows of {version.built_on_by}, which repopulates it; delete that first"
    if version.is_published and not whole:
        return "is the published version; publish another, or delete the run with --all"
    if version.state == "working":
        return "is being worked on; cancel it first"
    return None


def _delete_version(conn: Connection, run: str, version: Any, also: list[str]) -> None:
    for name in (*also, *(f"{view}_v{version.number}" for view in version.views)):
        relation = sql.Identifier(run, name)
        if kind := scalar(conn, "versions.kind", relation=relation.as_string(conn)):
            _drop(conn, kind, [relation])
    own = execute(conn, "versions.own_views", prefix=view_name(version.id, "")).fetchall()
    _drop(conn, "view", [table(view.name) for view in own])
    _drop(conn, "table", list(tables_of(version.id).values()))
    execute(conn, "versions.delete", version=version.id)


def _delete_unused_inputs(conn: Connection) -> None:
    samples = execute(conn, "versions.delete_unused_samples").fetchall()
    sources = execute(conn, "versions.delete_unused_sources").fetchall()
    names = [f"sample_{of}_{sample.id}" for sample in samples for of in ("households", "persons")]
    _drop(conn, "table", [*map(table, names), *(table(f"source_{s.id}") for s in sources)])


def _drop(conn: Connection, kind: str, relations: Sequence[sql.Identifier]) -> None:
    if relations:
        execute(conn, "versions.drop", kind=sql.SQL(kind), relations=sql.SQL(", ").join(relations))


@contextmanager
def _changing(conn: Connection) -> Iterator[None]:
    try:
        with locks.held(conn, locks.SUBMIT):
            become_owner(conn)
            execute(conn, "versions.begin_deleting")
            yield
    except psycopg.errors.DependentObjectsStillExist as error:
        raise InputError(
            f"Something of yours needs it, so nothing was deleted. Drop that first:\n"
            f"{error.diag.message_detail}"
        ) from None
    except (psycopg.errors.LockNotAvailable, psycopg.errors.DeadlockDetected):
        raise RunError("Another session is reading it. Nothing was changed; try again.") from None
