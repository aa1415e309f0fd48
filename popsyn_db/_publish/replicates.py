"""The views that show several replicates together."""

from collections.abc import Sequence

from psycopg import sql

from popsyn_db._common.columns import sql_name
from popsyn_db._store.queries import Connection, comment_on, execute, table
from popsyn_db._store.version_tables import view_name, view_of

TOGETHER = ("households", "persons", "weights", "fit", "zones")
_NUMBER = "replicate"


def show_together(conn: Connection, run: str, versions: Sequence[int]) -> None:
    """Point the run's views all_households and so on at these finished versions, in this order.

    Each is published from a view of the last version, as a run's own views are.
    """
    for view in TOGETHER:
        source = f"popsyn.{view_name(versions[-1], view)}"
        columns = execute(conn, "publish.columns", view=source).fetchall()
        taken = {_NUMBER, *(column.name for column in columns)}
        names = {
            c.name: sql_name(f"sample_{c.name}", taken) if c.name == _NUMBER else c.name
            for c in columns
        }
        listed = sql.SQL(", ").join(
            sql.SQL("{} as {}").format(*map(sql.Identifier, pair)) for pair in names.items()
        )
        select = sql.SQL(" union all ").join(
            sql.SQL("select {} as replicate, {} from {}").format(number, listed, view_of(one, view))
            for number, one in enumerate(versions, 1)
        )
        own = view_name(versions[-1], f"all_{view}")
        execute(conn, "publish.replace_view", view=table(own), select=select)
        comments = {_NUMBER: "The replicate's number, from 1."}
        comments |= {names[column.name]: column.comment for column in columns}
        comment_on(conn, "view", table(own), f"The view {view} of every replicate.", comments)
        which = {"run": run, "name": f"all_{view}", "version": versions[-1]}
        execute(conn, "publish.show", source=f"popsyn.{own}", **which)
