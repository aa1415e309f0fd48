"""The stages after the work, in order: seal the version, judge and index it, and publish it."""

import logging
from dataclasses import asdict
from typing import Any

from psycopg.types.json import Jsonb

from popsyn_db._check.result import check_outcome
from popsyn_db._common.findings import Finding
from popsyn_db._common.timing import stage
from popsyn_db._facts.outcome import read_outcome
from popsyn_db._pipeline.workers.queue import INDEX_BY_ZONE, INDEXES, offer_steps
from popsyn_db._publish.publish import index, seal, try_to_publish
from popsyn_db._store import locks
from popsyn_db._store.queries import Connection, execute

logger = logging.getLogger("popsyn")


def finish(conn: Connection, version: int) -> None:
    """Finish a version whose units are all done. Each step may be done twice."""
    with stage("work: seal"):
        seal(conn, version)
    [row] = execute(conn, "runs.version", version=version)
    if row.verdict is None and row.state == "working":
        offer_steps(conn, version, INDEXES)  # for idle workers, while this one judges
        with stage("work: judge"):
            outcome = read_outcome(conn, row)
            findings, rejection = check_outcome(outcome)
        for step in [step for step in INDEXES if not try_to_index(conn, version, step)]:
            with locks.held(conn, locks.of_step(version, step)):  # its holder may have died
                index(conn, version, by_zone=step == INDEX_BY_ZONE)
        _conclude(conn, row, outcome.verdict.grade, findings, rejection)
    with stage("work: publish"):
        try_to_publish(conn, version)


def try_to_index(conn: Connection, version: int, step: int) -> bool:
    """Build one kind of a sealed version's indexes. Returns False if another worker is at it."""
    with stage("work: index"), conn.transaction():
        if is_ours := locks.try_for_transaction(conn, locks.of_step(version, step)):
            index(conn, version, by_zone=step == INDEX_BY_ZONE)
    return is_ours


def _conclude(
    conn: Connection, row: Any, grade: str, findings: list[Finding], rejection: str | None
) -> None:
    """Store the verdict. A version that fails its limits ends as rejected."""
    execute(
        conn,
        "judge.conclude",
        version=row.id,
        verdict=grade,
        findings=Jsonb([asdict(finding) for finding in findings]),
        rejection=rejection,
    )
    level = logging.WARNING if rejection or grade == "poor" else logging.INFO
    text, fields = "\n".join(map(str, findings)), {"run": row.name, "version": row.number}
    logger.log(level, "%s@%s: %s", row.name, row.number, text, extra=fields)
