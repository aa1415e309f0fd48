"""One zone of a version: its targets, its results and its households."""

from dataclasses import dataclass
from typing import Any

from psycopg.rows import dict_row

from popsyn_db._common.errors import InputError
from popsyn_db._store.queries import Connection, execute, query
from popsyn_db._store.status import Version
from popsyn_db._store.view_columns import parent_columns
from popsyn_db.core._result import REASONS

PAGE_ROWS = 25


@dataclass(frozen=True)
class ZoneDetail:
    row: dict[str, Any]  # of the view `zones`
    why_missed: str | None
    parents: dict[str, str]  # the id at each level
    cells: dict[tuple[str, str], list[dict[str, Any]]]  # rows of `fit`, by level and geography
    records: str  # "households", or "persons" if the sample is of persons alone
    headers: list[str]
    households: list[list[str | None]]  # one page of them


def zone_detail(conn: Connection, version: Version, zone: str, start: int) -> ZoneDetail:
    """Read a zone, with a page of its households from the position `start`."""
    found = _dicts(conn, "looking.zone", view=version.view("zones"), zone=zone)
    if not found:
        raise InputError(f"{version} has no zone {zone!r}. Give the id as it is in your file.")
    [row], [version_row] = found, execute(conn, "runs.version", version=version.id)
    levels = version_row.levels
    parents = {level: row[c] for level, c in zip(levels, parent_columns(levels), strict=True)}
    listed = execute(conn, "report.cells", version=version.id)
    order = {key: n for n, key in enumerate(dict.fromkeys(cell[:2] for cell in listed))}
    cells = {}
    for level, geography in {"zone": zone, **parents}.items():
        place = {"level": level, "geography": geography}
        if level == "zone" or _has_marginals(version_row.project, level):
            rows = _dicts(conn, "looking.cells", view=version.view("fit"), **place)
            rows.sort(key=lambda cell: order.get((cell["control"], cell["category"]), 0))
            cells[level, geography] = rows
    page = {"zone": zone, "start": start, "rows": PAGE_ROWS}
    records = _dicts(conn, "looking.households", view=version.view("households"), **page)
    headers = [name for name in (records or [{}])[0] if name != "zone"]
    households = [[_text(record[name]) for name in headers] for record in records]
    reason = REASONS.get(row.get("why_missed") or "")
    kind = "households" if version_row.project["households"] else "persons"
    return ZoneDetail(row, reason, parents, cells, kind, headers, households)


def _has_marginals(project: dict[str, Any], level: str) -> bool:
    return any(table["level"].lower() == level.lower() for table in project["marginals"].values())


def _dicts(conn: Connection, name: str, **values: Any) -> list[dict[str, Any]]:
    """Rows as dicts, since users' columns may have names that a named tuple cannot."""
    return conn.cursor(row_factory=dict_row).execute(query(name, **values)).fetchall()


def _text(value: Any) -> str | None:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return None if value is None else str(value)
