"""Replicates: populations that differ as the uncertainty of a project's inputs says they should.

Each is a version of a run of their own, so that it is resumed, read and deleted like any other.
"""

import logging
from collections.abc import Callable, Sequence

import psycopg

from popsyn_db._common.columns import MAX_NAME_BYTES
from popsyn_db._common.errors import InputError, RunError
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._common.progress import tracking
from popsyn_db._common.wording import counted
from popsyn_db._project.project import MAX_SEED, Project
from popsyn_db._publish.replicates import show_together
from popsyn_db._publish.schemas import claim_schema, refuse_others_schema
from popsyn_db._store import locks
from popsyn_db._store.access import become_owner
from popsyn_db._store.queries import Connection, execute, scalar
from popsyn_db._store.status import Status

# A query of all replicates locks the tables of each, and a default server has some 6,000 locks.
MOST = 200

logger = logging.getLogger("popsyn")


def run_of_replicates(name: str) -> str:
    return f"{name}_replicates"


def refuse_unsuited(conn: Connection, project: Project, count: int) -> None:
    """Raise InputError, before any work is done, if the replicates cannot be made."""
    name = run_of_replicates(project.name)
    if not 2 <= count <= MOST:
        raise InputError(f"--replicates must be from 2 to {MOST}. For 90% intervals, try 40.")
    if project.repopulate:
        raise InputError("--replicates makes whole populations. Remove it, or [repopulate].")
    if len(name.encode()) > MAX_NAME_BYTES:
        raise InputError(
            f"The replicates' run would be {name!r}, which is too long. Shorten --name."
        )
    refuse_others_schema(conn, name)
    if scalar(conn, "runs.has_other_than_replicates", name=name):
        raise InputError(
            f"The replicates go in a run named {name!r}, and you have a run of that name. Delete "
            "it, or give this project another name with --name."
        )
    if not any(table.margins for table in project.marginals.values()):
        logger.warning(
            "No marginals have `margins`, so they are taken as exact: the replicates will differ "
            "only by the sample and the draw."
        )


def make_replicates(project: Project, count: int, finish: Callable[[Project], Status]) -> list[int]:
    """Have each replicate finished in turn, and return their versions' ids."""
    done = []
    with tracking("Making replicates", count, noun="replicates") as progress:
        for number in range(1, count + 1):
            try:
                done.append(finish(_replicate(project, number)))
            except InputError as error:
                raise InputError(f"Replicate {number}, with its inputs redrawn: {error}") from None
            progress.done = number
            logger.info("Replicate %s of %s is done.", number, count)
    if poor := [str(status["version"]) for status in done if status["verdict"] == "poor"]:
        logger.warning(
            "The verdict is poor for %s: see popsyn.warnings for version %s of %s.",
            counted(len(poor), "replicate"),
            poor[0],
            run_of_replicates(project.name),
        )
    return [status["version_id"] for status in done]


def publish_replicates(conn: Connection, project: Project, versions: Sequence[int]) -> None:
    name = run_of_replicates(project.name)
    try:
        with locks.held(conn, locks.SUBMIT):
            become_owner(conn)
            execute(conn, "versions.wait_briefly")
            claim_schema(conn, name)
            show_together(conn, name, versions)
    except (psycopg.errors.LockNotAvailable, psycopg.errors.DeadlockDetected):
        raise RunError(
            f"Another session is reading {name}, whose views all_* still show the earlier "
            "replicates. The new ones are kept; run this again."
        ) from None
    except psycopg.errors.RaiseException as error:
        raise InputError(str(error.diag.message_primary)) from None


def _replicate(project: Project, number: int) -> Project:
    """The project of one replicate. It is kept whatever its fit, or the intervals would narrow."""
    seed = int(fingerprint(project.seed, number), 16) % MAX_SEED
    changes = {"name": run_of_replicates(project.name), "replicate": number, "seed": seed}
    return project.model_copy(update=changes | {"accept": None, "publish": "views"})
