"""Queries to start from, spelled for one run."""

from psycopg import sql

from popsyn_db._report.by_zone import attributes
from popsyn_db._store.queries import Connection, query, scalar
from popsyn_db._store.status import Version

_NAMES = ("sizes", "mean", "members", "errors", "worst", "copies", "versions")


def worked_queries(conn: Connection, version: Version) -> dict[str, str]:
    """Give each query by its title. `version` is the run's published one."""
    columns = attributes(conn, version, "households").values()
    numbers = [column.quoted for column in columns if column.is_number]
    values = {
        "run": sql.SQL(scalar(conn, "looking.quoted", name=version.run)),
        "number": sql.SQL(numbers[-1] if numbers else "null"),
        "zone": scalar(conn, "looking.first_zone", view=version.view("zones")),
    }
    names = (name for name in _NAMES if numbers or name != "mean")
    texts = (query(f"worked.{name}", **values).as_string(conn).strip() for name in names)
    return dict(text.removeprefix("-- ").split("\n", 1) for text in texts)
