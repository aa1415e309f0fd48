"""A finished version: its report, its map, its zones and its exports."""

from contextlib import suppress
from typing import Any

from starlette.responses import Response

from popsyn_db._common.errors import InputError
from popsyn_db._export.export import formats
from popsyn_db._export.obstacles import obstacles
from popsyn_db._report import by_zone
from popsyn_db._report.zone_detail import PAGE_ROWS, zone_detail
from popsyn_db._report.zone_map import Layer, map_of
from popsyn_db._starting.importing.imported import plain_name
from popsyn_db._store.queries import Connection, execute
from popsyn_db._store.status import FINISHED, Version, finished_version, statuses
from popsyn_db._web import kept
from popsyn_db._web.jobs import REPORT
from popsyn_db._web.later import NotYet
from popsyn_db._web.pages.starting import EXPORTS, new_folder
from popsyn_db._web.visit import Visit, go_to

_RANKED = 8


def framed(visit: Visit, run: str) -> tuple[Version, dict[str, Any]]:
    """Find the version, and what the heading and the tabs of its pages need."""
    version = finished_version(visit.conn, run)
    finished = [s for s in statuses(visit.conn) if s["state"] in FINISHED]
    [status] = (one for one in finished if one["version_id"] == version.id)
    others = [f"{s['run']}@{s['version']}" for s in reversed(finished) if s is not status]
    others.sort(key=lambda name: name.rpartition("@")[0] != version.run)
    return version, {"version": version, "status": status, "others": others}


def report(visit: Visit) -> Response:
    version, values = framed(visit, visit["run"])
    before = finished_version(visit.conn, visit["before"]) if visit["before"] else None
    with suppress(NotYet):
        kept.shapes(visit.site, version, patience=0)  # begun now, beside the reading of the cells
    try:
        sections = kept.sections(visit.site, version, before)
    except NotYet:
        return visit.page("version.html", 202, **values, sections=None)
    return visit.page("version.html", **values, sections=sections)


def zone_map(visit: Visit) -> Response:
    version, values = framed(visit, visit["run"])
    [row] = execute(visit.conn, "runs.version", version=version.id)
    records = [of for of in by_zone.RECORDS if row.project.get(of) and row.is_drawn]
    values |= {"records": records, "signs": by_zone.SIGNS, "layer": None, "refusal": ""}
    if not records:
        return visit.page("zone_map.html", **values)
    given = zip(*map(visit.all, ("where", "sign", "value")), strict=False)
    measure = by_zone.Measure(
        visit["kind"] or "count",
        visit["of"] if visit["of"] in records else records[0],
        visit["column"] if visit["kind"] == "mean" else "",
        tuple((column, sign, value.strip()) for column, sign, value in given if column),
    )
    columns = {of: by_zone.attributes(visit.conn, version, of) for of in records}
    values |= {"measure": measure, "columns": columns}

    def read(conn: Connection) -> tuple[Layer, str]:
        layer = by_zone.measured(conn, version, measure)
        return layer, by_zone.why_empty(conn, version, measure, layer)

    try:
        with suppress(NotYet):
            kept.shapes(visit.site, version, patience=0)
        layer, values["why_empty"] = visit.read_later(
            ("layer", version, measure), "Counting the population", read, patience=0.5
        )
        outlines = kept.shapes(visit.site, version, patience=0.2)
    except NotYet as waiting:
        return visit.page("zone_map.html", 202, **values, doing=waiting.doing)
    except InputError as error:
        return visit.page("zone_map.html", 400, **values | {"refusal": str(error)})
    values |= {"layer": layer, "ranked": layer.values.nlargest(_RANKED)}
    return visit.page("zone_map.html", **values, map=outlines and map_of(outlines, layer))


def zone(visit: Visit) -> Response:
    version, values = framed(visit, visit["run"])
    id, start = visit["zone"].strip(), visit.whole_number("start") or 0
    values |= {"zone": id, "start": start, "rows": PAGE_ROWS, "detail": None, "refusal": ""}
    try:
        if id:
            values["detail"] = visit.read_later(
                ("zone", version, id, start),
                "Reading the zone",
                lambda conn: zone_detail(conn, version, id, start),
                keep=10,
            )
    except InputError as error:
        return visit.page("zone.html", 404, **values | {"refusal": str(error)})
    return visit.page("zone.html", **values)


def export(visit: Visit) -> Response:
    version, values = framed(visit, visit["run"])
    earlier = [
        task
        for task in visit.site.tasks.newest_first()
        if task.state == "done" and task.about.get("version") == _mark(version, values)
    ]
    values |= {"formats": [*formats(), REPORT], "obstacles": obstacles(visit.conn, version)}
    return visit.page("export.html", **values, earlier=earlier)


def start_export(visit: Visit) -> Response:
    version, values = framed(visit, visit["run"])
    site, format = visit.site, visit["format"]
    name = f"{plain_name(version.run, 'run')}_v{version.number}_{plain_name(format, 'export')}"
    orders = {
        "version": str(version),
        "folder": site.name_of(new_folder(site, f"{EXPORTS}/{name}")),
        "format": format,
        "points": bool(visit["points"]),
        "crs": visit["crs"].strip() or None,
        "mapping": visit["mapping"].strip(),
    }
    title = f"Export {version} as {format}"
    return go_to(
        "task", id=site.tasks.start("export", title, orders, version=_mark(version, values)).id
    )


def _mark(version: Version, values: dict[str, Any]) -> str:
    """Tell a version from an earlier one of the same name, which was deleted."""
    return f"{version} {values['status']['submitted_at'].timestamp()}"
