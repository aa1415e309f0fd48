"""Making the views of one version, which publishing shows in the run's schema."""

from typing import Any

from psycopg import sql

from popsyn_db._db.queries import Connection, comment_on, execute, query, table
from popsyn_db._db.version_tables import tables_of
from popsyn_db._load.shapes import KEY as BOUNDARIES
from popsyn_db._publish.views import Field, View, measures_view, views_of

_LAYERING = {"fit": "cells", "validation": "cells", "reuse": "reuse", "boundaries": "boundaries"}
# How a view's rows of the same keys merge where households were added to a zone.
_SUMMED = ("weight", "given", "target", "weighted", "result")
_MERGED = {
    "weights": dict.fromkeys(_SUMMED, "sum"),
    "fit": dict.fromkeys(_SUMMED, "sum"),
    "validation": dict.fromkeys(_SUMMED, "sum"),
    "zones": dict.fromkeys(("households", "group_quarters", "persons", "error"), "sum")
    | {"converged": "bool_and", "p": "min"},  # and the greatest of the others
}


def view_name(version: int, name: str) -> str:
    return f"version_{version}_{name}"


def create_views(conn: Connection, version: int) -> None:
    [settings] = execute(conn, "runs.version", version=version)
    views = views_of(conn, version) | {"boundaries": _boundaries(settings.inputs)}
    for name, view in views.items():
        if settings.base is None:
            _create(conn, view_name(version, name), view)
        else:
            _create(conn, view_name(version, f"own_{name}"), view)
            _create_layered(conn, settings, view)
    fit, validation = (table(view_name(version, name)) for name in ("fit", "validation"))
    _create(conn, view_name(version, "measures"), measures_view(fit, validation))
    execute(conn, "runs.set_views", version=version, views=[*views, "measures"])


def _boundaries(inputs: list[dict[str, Any]]) -> View:
    rows = query("load.no_boundaries")
    for one in inputs:
        if one["key"] == BOUNDARIES:
            rows = query("load.boundaries", table=table(f"source_{one['source']}"), crs=one["crs"])
    comments = {
        "zone": "The zone's id.",
        "wkb": "Its polygons, as well-known binary.",
        "crs": "Their coordinate system, as a code or as well-known text; null if unknown.",
    }
    fields = [Field(name, sql.Identifier("b", name), about) for name, about in comments.items()]
    return View("boundaries", "One row a zone that has a shape.", fields, rows)


def _create(conn: Connection, name: str, view: View) -> None:
    execute(conn, "publish.create_view", view=table(name), select=view.select)
    comment_on(conn, "view", table(name), view.comment, {f.name: f.comment for f in view.fields})


def _create_layered(conn: Connection, settings: Any, view: View) -> None:
    """The base's rows and the version's own, under the columns of both."""
    layers = {
        "base": view_name(settings.base, view.name),
        "own": view_name(settings.id, f"own_{view.name}"),
    }
    listed = {
        layer: execute(conn, "publish.columns", view=f"popsyn.{name}").fetchall()
        for layer, name in layers.items()
    }
    types: dict[str, str] = {}
    for column in (*listed["base"], *listed["own"]):
        both = {types.get(column.name, column.type), column.type}
        is_number = both == {"bigint", "double precision"}
        types[column.name] = column.type if len(both) == 1 else "float8" if is_number else "text"

    def select(layer: str) -> sql.Composable:
        has = {column.name: sql.Identifier(column.name) for column in listed[layer]}
        cast = sql.SQL("{}::{} as {}")
        values = (
            cast.format(has.get(n, sql.NULL), sql.SQL(t), sql.Identifier(n))
            for n, t in types.items()
        )
        return sql.SQL("select {} from {}").format(sql.SQL(", ").join(values), table(layers[layer]))

    replaces = settings.project["repopulate"]["mode"] == "replace"
    shape = _LAYERING.get(view.name, "rows")
    rows: sql.Composable = query(
        f"layers.{shape}",
        base=select("base"),
        own=select("own"),
        replaces=replaces,
        zones=tables_of(settings.id)["zones"],
        levels=settings.levels,
        placed=table(view_name(settings.id, "households" if settings.is_drawn else "weights")),
        amount=1 if settings.is_drawn else sql.Identifier("weight"),
    )
    if not replaces and view.name in _MERGED:
        rows = _merged(rows, types, _MERGED[view.name], view.name)
    name = table(view_name(settings.id, view.name))
    execute(conn, "publish.create_view", view=name, select=rows)
    comments = {column.name: column.comment for columns in listed.values() for column in columns}
    comment_on(conn, "view", name, view.comment, comments)


def _merged(
    rows: sql.Composable, types: dict[str, str], functions: dict[str, str], view: str
) -> sql.Composable:
    keys = ["zone"] if view == "zones" else [name for name in types if name not in functions]
    merge = sql.SQL("{0}({1})::{2} as {1}")
    values = (
        sql.Identifier(name)
        if name in keys
        else merge.format(sql.SQL(functions.get(name, "max")), sql.Identifier(name), sql.SQL(kind))
        for name, kind in types.items()
    )
    listed = sql.SQL(", ").join(values), rows, sql.SQL(", ").join(map(sql.Identifier, keys))
    return sql.SQL("select {} from ({}) r group by {}").format(*listed)
