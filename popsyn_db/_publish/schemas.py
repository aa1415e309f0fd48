"""The schema that each run is published in, which popsyn knows as its own by its comment."""

from psycopg import sql

from popsyn_db._common.errors import InputError
from popsyn_db._store.access import grant_on_run
from popsyn_db._store.queries import Connection, execute, scalar
from popsyn_db._store.status import run_names

_MARK = "A synthetic population, published by popsyn."


def is_our_schema(conn: Connection, name: str) -> bool | None:
    """Whether popsyn made the schema, or None if there is no such schema."""
    return scalar(conn, "runs.schema_owner", name=name, mark=_MARK)


def our_schemas(conn: Connection) -> list[str]:
    """The names of the runs whose schema is there, and is popsyn's."""
    return [run for run in run_names(conn) if is_our_schema(conn, run)]


def refuse_others_schema(conn: Connection, name: str) -> None:
    if is_our_schema(conn, name) is False:
        raise InputError(
            f"The database has a schema {name!r} that popsyn did not make, so no run can have "
            "that name. Choose another with --name."
        )


def claim_schema(conn: Connection, name: str) -> bool:
    """Make sure that the schema is popsyn's own. Returns whether it had to be made."""
    if is_our_schema(conn, name):
        return False
    refuse_others_schema(conn, name)
    execute(conn, "runs.create_schema", schema=sql.Identifier(name), mark=_MARK)
    grant_on_run(conn, name)
    return True
