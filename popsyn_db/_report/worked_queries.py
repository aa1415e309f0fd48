"""Queries to start from, spelled for one version."""

from psycopg import sql

from popsyn_db._report.by_zone import attributes
from popsyn_db._store.queries import Connection, execute, query, scalar
from popsyn_db._store.status import Version

_NAMES = ("sizes", "mean", "members", "errors", "worst", "copies", "versions")
VIEWS = ("households", "persons", "zones", "fit", "weights", "reuse")


def worked_queries(conn: Connection, version: Version) -> dict[str, str]:
    """Give each query by its title."""
    columns = attributes(conn, version, "households").values()
    rows = execute(conn, "looking.filled_columns", view=version.view("households"))
    filled = {row.name for row in rows}
    numbers = [column.quoted for column in columns if column.is_number and column.name in filled]
    values = {view: sql.SQL(spelled(conn, version, view)) for view in VIEWS} | {
        "number": sql.SQL(numbers[-1] if numbers else "null"),
        "zone": scalar(conn, "looking.first_zone", view=version.view("zones")),
    }
    names = (name for name in _NAMES if numbers or name != "mean")
    texts = (query(f"worked.{name}", **values).as_string(conn).strip() for name in names)
    return dict(text.removeprefix("-- ").split("\n", 1) for text in texts)


def spelled(conn: Connection, version: Version, view: str) -> str:
    """Name a version's view as a user would type it, with quotes only where they are needed."""
    return str(scalar(conn, "looking.quoted", schema=version.run, name=f"{view}_v{version.number}"))
