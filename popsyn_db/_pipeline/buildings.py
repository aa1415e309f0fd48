"""Loading the buildings that an export places its households in."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from popsyn_db._common.findings import Findings
from popsyn_db._common.timing import stage
from popsyn_db._facts.buildings import Buildings
from popsyn_db._pipeline.run import log_finding
from popsyn_db._store.queries import Connection, execute
from popsyn_db._store.status import finished_version


@contextmanager
def buildings_for(
    conn: Connection, run: str, path: str | PathLike[str] | None
) -> Iterator[Buildings | None]:
    """Yield the buildings that the TOML file at `path` describes, if there is a path.

    The block is one transaction, which is rolled back. So the export's temporary tables go with
    it, and work behind any pooler.
    """
    if path is None:
        yield None
        return
    with conn.transaction(force_rollback=True):
        with stage("load the buildings"):
            from popsyn_db._load.buildings import load_buildings
            from popsyn_db._project.buildings import read_buildings_file

            file, findings = read_buildings_file(Path(path)), Findings()
            zones = finished_version(conn, run).view("zones")
            zone_ids = [row.zone for row in execute(conn, "export.zone_ids", zones=zones)]
            buildings = load_buildings(conn, file, Path(path).parent, zone_ids, findings)
        for finding in findings:
            log_finding(finding)
        yield buildings
