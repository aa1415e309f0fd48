"""Waiting for the workers of `popsyn run`, through their deaths and the database's restarts."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress

import psycopg

from popsyn_db._common.errors import DatabaseError
from popsyn_db._common.findings import Finding
from popsyn_db._common.progress import Progress, tracking
from popsyn_db._pipeline.workers.pool import Pool
from popsyn_db._store.connection import OUTAGE_SECONDS, connect, revive
from popsyn_db._store.queries import Connection, scalar
from popsyn_db._store.refusals import explain
from popsyn_db._store.status import Status, findings_of, status_of
from popsyn_db._store.version_tables import tables_of

_POLL_SECONDS = 0.05
_SECONDS_BEFORE_BLAMING_READERS = 5

logger = logging.getLogger("popsyn")


def wait_for(
    url: str, given_url: str | None, version: int, pool: Pool
) -> tuple[Status, list[Finding]]:
    """Wait until the version has stopped, and return its status and findings.

    `given_url` is None for the embedded database.
    """
    done, since, has_blamed = -1, time.monotonic(), False
    with _Stages() as stages:
        for polled in _statuses(url, given_url, version, pool, stages):
            status, findings = polled
            pool.replace_dead(has_progressed=status["units_done"] > done)
            if status["units_done"] > done or status["verdict"] is None:
                done, since = status["units_done"], time.monotonic()
            elif not has_blamed and time.monotonic() - since > _SECONDS_BEFORE_BLAMING_READERS:
                logger.info(
                    "Still publishing. A backup, or a session that reads %s's views, delays it.",
                    status["run"],
                )
                has_blamed = True
    if reused := status["units_reused"]:
        logger.info("%s of %s units were unchanged, and were copied.", reused, status["units"])
    for finding in findings:
        if finding.kind == "views":  # found while publishing
            logger.warning("%s", finding)
    return status, findings


class _Stages(ExitStack):
    """The progress of the work: first of the zones, and then of the indexes."""

    _progress: Progress | None = None

    def follow(self, conn: Connection, status: Status) -> None:
        if status["units_done"] < status["units"]:
            self._count("Fitting and drawing", status["zones"], status["zones_done"], "zones")
        elif status["verdict"] is None:
            households = tables_of(status["version_id"])["synthetic_households"].as_string(conn)
            share = scalar(conn, "publish.share_indexed", table=households)
            self._count("Indexing and judging", 1, share, "")
        else:
            self.close()

    def _count(self, doing: str, total: float, done: float, noun: str) -> None:
        if self._progress is None or self._progress.doing != doing:
            self.close()
            self._progress = self.enter_context(tracking(doing, total, done, noun))
        self._progress.done = max(done, self._progress.done)


def _statuses(
    url: str, given_url: str | None, version: int, pool: Pool, stages: _Stages
) -> Iterator[tuple[Status, list[Finding]]]:
    """Poll the version's status until it stops working. Only the last comes with findings."""
    away_since, start = None, time.monotonic()
    while True:
        try:
            with connect(url) as conn:
                away_since = None
                while (status := status_of(conn, version))["state"] == "working":
                    stages.follow(conn, status)
                    yield status, []
                    # Asking costs the workers more as the run grows, and a delay matters less.
                    time.sleep(_POLL_SECONDS + min((time.monotonic() - start) / 200, 1))
                findings = findings_of(conn, version)
            yield status, findings
            return
        except (psycopg.OperationalError, DatabaseError) as error:
            if explain(error):
                raise
            if away_since is None:
                away_since = time.monotonic()
                logger.warning("Lost the database, and will keep trying.")
            if time.monotonic() - away_since > OUTAGE_SECONDS:
                raise
            time.sleep(10 * _POLL_SECONDS)
            with suppress(DatabaseError):
                if url != (url := revive(given_url)):
                    pool.move(url, version)
