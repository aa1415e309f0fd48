"""A run's schema and the views in it."""

import psycopg
from psycopg import sql

from popsyn_db._db.queries import Connection, comment_on, execute, scalar
from popsyn_db._errors import InputError
from popsyn_db._publish.views import View, views_of

_MARK = "A synthetic population, published by popsyn."


def claim_schema(conn: Connection, name: str) -> bool:
    """Make sure that the schema is popsyn's own. Returns whether it had to be made."""
    is_ours = scalar(conn, "runs.schema_owner", name=name, mark=_MARK)
    if is_ours is None:
        execute(conn, "runs.create_schema", schema=sql.Identifier(name), mark=_MARK)
    elif not is_ours:
        raise InputError(
            f"The database has a schema {name!r} that popsyn did not make, so no run can have "
            "that name. Choose another with --name."
        )
    return is_ours is None


def replace_views(conn: Connection, version: int) -> None:
    [settings] = execute(conn, "runs.version", version=version)
    claim_schema(conn, settings.name)
    for view in views_of(conn, version).values():
        _replace(conn, sql.Identifier(settings.name, view.name), view)


def _replace(conn: Connection, name: sql.Identifier, view: View) -> None:
    try:
        with conn.transaction():
            execute(conn, "publish.create_view", view=name, select=view.select)
    except psycopg.errors.InvalidTableDefinition:  # the columns have changed
        execute(conn, "publish.drop_view", view=name)
        execute(conn, "publish.create_view", view=name, select=view.select)
    comment_on(conn, "view", name, view.comment, {f.name: f.comment for f in view.fields})
