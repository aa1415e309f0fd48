"""What a task can do. Each job takes the served folder and the database's URL, if one is given.

A job imports only what it needs, since each has a new process.
"""

import logging
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from popsyn_db._common.fence import opening_only_under, under
from popsyn_db._common.progress import tracking
from popsyn_db._pipeline import run as _run

Result = dict[str, Any]
REPORT = "report"  # among the formats of an export

logger = logging.getLogger("popsyn")


def _check(root: Path, url: str | None, project: str) -> Result:
    from popsyn_db._project.fenced import read_fenced

    return {"findings": [*map(asdict, _run.check(read_fenced(under(root, project), root), url))]}


def _synthesize(root: Path, url: str | None, project: str) -> Result:
    from popsyn_db._project.fenced import read_fenced

    status, _ = _run.run(read_fenced(under(root, project), root), url, None)
    return {"version": f"{status['run']}@{status['version']}"}


def _resume(root: Path, url: str | None, run: str) -> Result:
    status = _run.finish(run, url)
    return {"version": f"{status['run']}@{status['version']}"}


def _fetch(
    root: Path, url: str | None, folder: str, places: list[str], year: int | None, level: str | None
) -> Result:
    from popsyn_db._starting.fetching.project import FILES, fetch_project

    under(root, Path(folder, FILES))
    path, draft = fetch_project(under(root, folder), places, year=year, level=level)
    for warning in draft.warnings:
        logger.warning("%s", warning)
    return {"project": path.relative_to(root).as_posix(), "report": draft.report()}


def _import(root: Path, url: str | None, source: str, folder: str) -> Result:
    from popsyn_db._starting.importing.project import import_project
    from popsyn_db._starting.starter import write_project

    with opening_only_under(root), tracking("Reading the set-up"):
        imported = import_project(under(root, source), under(root, folder))
    path = write_project(under(root, folder), imported.text())
    return {"project": path.relative_to(root).as_posix(), "report": imported.report()}


def _export(
    root: Path,
    url: str | None,
    version: str,
    folder: str,
    format: str,
    points: bool,
    crs: str | None,
    mapping: str,
) -> Result:
    to, given = under(root, folder), None
    with _run.database(url, only_reads=True) as (_, conn), tracking("Writing the files"):
        if format == REPORT:
            from popsyn_db._report import report

            files = [report(conn, [version], to / "report.html")]
        else:
            from popsyn_db._common.whole_files import write_file
            from popsyn_db._export.export import export

            if mapping:
                given = write_file(
                    to / "mapping.toml", lambda new: new.write_text(mapping, "utf-8")
                )
            files = export(conn, version, to, format, mapping=given, points=points, crs=crs)
    found = [one for path in files for one in (sorted(path.rglob("*")) or [path]) if one.is_file()]
    return {"files": {file.relative_to(to).as_posix(): file.stat().st_size for file in found}}


JOBS: dict[str, Callable[..., Result]] = {
    "check": _check,
    "run": _synthesize,
    "resume": _resume,
    "fetch": _fetch,
    "import": _import,
    "export": _export,
}
