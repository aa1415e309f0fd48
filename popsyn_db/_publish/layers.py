"""The views of a version that repopulates another: its own rows laid over its base's."""

from typing import Any

from psycopg import sql

from popsyn_db._publish.views import View
from popsyn_db._store.queries import Connection, comment_on, execute, query, table
from popsyn_db._store.version_tables import tables_of, view_name, view_of
from popsyn_db._store.view_columns import parent_columns

_LAYERING = {"fit": "fit", "validation": "cells", "reuse": "reuse", "boundaries": "boundaries"}
# The type that holds a column's values in both layers, where that is not text.
_WIDER = {
    frozenset({"integer", "bigint"}): "bigint",
    frozenset({"bigint", "double precision"}): "float8",
}
# How a view's rows of the same keys merge where households were added to a zone. "root" stands for
# the root of the sum of squares.
_SUMMED = ("weight", "given", "target", "weighted", "result")
_MERGED = {
    "weights": dict.fromkeys(_SUMMED, "sum"),
    "fit": dict.fromkeys(_SUMMED, "sum") | {"margin": "root"},
    "validation": dict.fromkeys(_SUMMED, "sum"),
    "zones": dict.fromkeys(("households", "group_quarters", "persons", "error"), "sum")
    | {"converged": "bool_and", "p": "min"},  # and the greatest of the others
}


def create_layered(conn: Connection, version_row: Any, view: View) -> None:
    """Make a view of the base's rows and the version's own, under the columns of both."""
    layers = {
        "base": view_name(version_row.base, view.name),
        "own": view_name(version_row.id, f"own_{view.name}"),
    }
    listed = {
        layer: execute(conn, "publish.columns", view=f"popsyn.{name}").fetchall()
        for layer, name in layers.items()
    }
    types: dict[str, str] = {}
    for column in (*listed["base"], *listed["own"]):
        both = {types.get(column.name, column.type), column.type}
        types[column.name] = column.type if len(both) == 1 else _WIDER.get(frozenset(both), "text")

    def select(layer: str) -> sql.Composable:
        """One layer's rows, with null or an inherited parent for each column that it lacks."""
        has: dict[str, sql.Composable] = {}
        if layer == "own" and view.name in ("households", "zones"):
            has = _inherited_parents(conn, version_row.base)
        has |= {column.name: sql.Identifier("r", column.name) for column in listed[layer]}
        cast = sql.SQL("{}::{} as {}")
        values = (
            cast.format(has.get(n, sql.NULL), sql.SQL(t), sql.Identifier(n))
            for n, t in types.items()
        )
        return sql.SQL("select {} from {} r").format(
            sql.SQL(", ").join(values), table(layers[layer])
        )

    replaces = version_row.project["repopulate"]["mode"] == "replace"
    join = _LAYERING.get(view.name, "rows")
    values = {
        "base": select("base"),
        "own": select("own"),
        "replaces": replaces,
        "zones": tables_of(version_row.id)["zones"],
        "levels": version_row.levels,
    }
    rows: sql.Composable = query(
        f"layers.{join}",
        **values,
        kept=query("layers.kept_cells", **values),
        parts=view_of(version_row.base, "parts"),
        placed=view_of(version_row.id, "households" if version_row.is_drawn else "weights"),
        amount=1 if version_row.is_drawn else sql.Identifier("weight"),
    )
    if not replaces and view.name in _MERGED:
        rows = _merged(rows, types, _MERGED[view.name], view.name)
    name = view_of(version_row.id, view.name)
    execute(conn, "publish.create_view", view=name, select=rows)
    comments = {column.name: column.comment for columns in listed.values() for column in columns}
    comment_on(conn, "view", name, view.comment, comments)


def _inherited_parents(conn: Connection, version: int) -> dict[str, sql.Composable]:
    """The SQL for each zone's parents in earlier steps, for levels that this step does not name."""
    zones, base = view_of(version, "zones"), version
    found: dict[str, sql.Composable] = {}
    while base is not None:
        [earlier] = execute(conn, "runs.version", version=base)
        for name in parent_columns(earlier.levels):
            found[name] = query("layers.parent", column=sql.Identifier(name), zones=zones)
        base = earlier.base
    return found


def _merged(
    rows: sql.Composable, types: dict[str, str], functions: dict[str, str], view: str
) -> sql.Composable:
    """Group the rows that have the same keys, for a step that adds households to zones."""
    keys = ["zone"] if view == "zones" else [name for name in types if name not in functions]
    plain, root = sql.SQL("{0}({1})::{2} as {1}"), sql.SQL("sqrt(sum({1} ^ 2))::{2} as {1}")
    values = (
        sql.Identifier(name)
        if name in keys
        else (root if functions.get(name) == "root" else plain).format(
            sql.SQL(functions.get(name, "max")), sql.Identifier(name), sql.SQL(kind)
        )
        for name, kind in types.items()
    )
    listed = sql.SQL(", ").join(values), rows, sql.SQL(", ").join(map(sql.Identifier, keys))
    return sql.SQL("select {} from ({}) r group by {}").format(*listed)
