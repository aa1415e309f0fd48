"""Queries in SQL."""

import tempfile
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from starlette.background import BackgroundTask
from starlette.responses import FileResponse, Response

from popsyn_db._common.errors import InputError, PopsynError
from popsyn_db._pipeline import asking
from popsyn_db._report import by_zone
from popsyn_db._report.worked_queries import VIEWS, spelled, worked_queries
from popsyn_db._report.zone_map import map_of
from popsyn_db._store.status import FINISHED, Version, statuses
from popsyn_db._web import kept
from popsyn_db._web.later import BRIEFLY, NotYet
from popsyn_db._web.pages.looking import framed
from popsyn_db._web.visit import Visit

_SHOWN_ROWS, _SHOWN_LETTERS = 500, 300
_RUNNING = "Running the query"


def query(visit: Visit) -> Response:
    if not (run := visit["run"] or _newest(visit)):
        return visit.page("nothing_to_query.html")
    version, values = framed(visit, run)
    worked, text = worked_queries(visit.conn, version), visit["sql"]
    values |= {"worked": worked, "text": text or next(iter(worked.values()))}
    values["seconds"] = asking.SECONDS
    values["views"] = {
        spelled(visit.conn, version, view): by_zone.columns_of(visit.conn, version, view)
        for view in VIEWS
    }
    try:
        if text.strip():
            values |= (_mapped if visit["as"] == "map" else _table)(visit, version, text)
    except NotYet as waiting:
        return visit.page("query.html", 202, **values, doing=waiting.doing)
    except PopsynError as error:
        return visit.page("query.html", 400, **values, refusal=str(error))
    return visit.page("query.html", **values)


def _newest(visit: Visit) -> str | None:
    """Name the newest published version or, without any, the newest that is finished."""
    finished = [one for one in statuses(visit.conn) if one["state"] in FINISHED]
    finished.sort(key=lambda one: (one["state"] == "published", one["submitted_at"]))
    return next((f"{one['run']}@{one['version']}" for one in reversed(finished)), None)


def _table(visit: Visit, version: Version, text: str) -> dict[str, Any]:
    example = spelled(visit.conn, version, "households")

    def read() -> list[asking.Row]:
        with closing(asking.answer(visit.site.url, text, example)) as rows:
            return [[*map(_cut, row)] for row in islice(rows, _SHOWN_ROWS + 2)]

    header, *rows = visit.site.later.get(("query", version, text), _RUNNING, read, keep=BRIEFLY)
    return {"header": header, "rows": rows[:_SHOWN_ROWS], "has_more": len(rows) > _SHOWN_ROWS}


def _cut(cell: str | None) -> str | None:
    return f"{cell[:_SHOWN_LETTERS]}…" if cell and len(cell) > _SHOWN_LETTERS else cell


def _mapped(visit: Visit, version: Version, text: str) -> dict[str, Any]:
    example = spelled(visit.conn, version, "households")

    def read() -> by_zone.Layer:
        with closing(asking.answer(visit.site.url, text, example)) as rows:
            return by_zone.layer_of_answer(rows)

    if not (outlines := kept.shapes(visit.site, version, patience=0.2)):
        raise InputError(f"{version} has no map. Give its project `zones.boundaries`.")
    layer = visit.site.later.get(("mapped", version, text), _RUNNING, read, keep=BRIEFLY)
    if not layer.values.index.isin(outlines.ids).any():
        raise InputError(f"The query's first column has no zone of {version}, so it has no map.")
    return {"map": map_of(outlines, layer)}


def rows(visit: Visit) -> Response:
    # Written first, so that a query that fails halfway gives an error, and not half a file.
    scratch = tempfile.TemporaryDirectory(prefix="query-", dir=visit.site.own_folder())
    try:
        asking.write_answer(visit.site.url, visit["sql"], file := Path(scratch.name, "query.csv"))
    except BaseException:
        scratch.cleanup()
        raise
    return FileResponse(file, filename=file.name, background=BackgroundTask(scratch.cleanup))
