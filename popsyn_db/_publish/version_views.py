"""Making the views of one version, which publishing shows in the run's schema."""

from typing import Any

from psycopg import sql

from popsyn_db._facts.sample import Sample
from popsyn_db._facts.verdict import FAR
from popsyn_db._project.model import BOUNDARIES_KEY
from popsyn_db._publish.layers import create_layered
from popsyn_db._publish.views import View, measures_view, views_of
from popsyn_db._store.attribute_codes import create_attributes_view
from popsyn_db._store.queries import Connection, comment_on, execute, query, table
from popsyn_db._store.version_tables import tables_of, view_name, view_of
from popsyn_db._store.view_columns import Field


def create_views(conn: Connection, version: int, views: dict[str, View] | None = None) -> None:
    """Make all of a version's views, or these in place of the usual ones.

    They are empty until its units are done.
    """
    [version_row] = execute(conn, "runs.version", version=version)
    views = (views or views_of(conn, version)) | {"boundaries": _boundaries(version_row.inputs)}
    for name, view in views.items():
        if version_row.base is None:
            _create(conn, view_name(version, name), view)
        else:
            _create(conn, view_name(version, f"own_{name}"), view)
            create_layered(conn, version_row, view)
    del views["parts"]  # only later steps read it
    fit, validation = (view_of(version, name) for name in ("fit", "validation"))
    _create(conn, view_name(version, "measures"), measures_view(fit, validation))
    _create_copies_view(conn, version_row)
    [stored] = execute(conn, "sample.get", id=version_row.sample)
    sample = Sample.from_row(stored)
    columns = sample.columns["households"] if version_row.is_drawn else ()
    create_attributes_view(conn, version, sample.table("households"), columns)
    execute(conn, "runs.set_views", version=version, views=[*views, "measures"])


def _boundaries(inputs: list[dict[str, Any]]) -> View:
    rows = query("load.no_boundaries")
    for one in inputs:
        if one["key"] == BOUNDARIES_KEY:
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


_COPIES = {
    "sample_id": "The id of the sample household.",
    "copies": "Its copies in all zones; without a draw, its weight.",
    "expected": "The copies that its share of its area's sample weight would give it.",
    "factor": "copies over expected; with a draw, over 1 if that is more.",
    "records_far": "How many records of the sample are far beyond their weight.",
    "share_far": "Their share of all copies.",
}


def _create_copies_view(conn: Connection, version_row: Any) -> None:
    """Make the view that the worker who judges the version reads, in place of the sample."""
    select = query(
        "judge.copies_view",
        unit_copies=tables_of(version_row.id)["unit_copies"],
        sample=table(f"sample_households_{version_row.sample}"),
        least_expected=1 if version_row.is_drawn else 1e-300,
        far=FAR,
    )
    view = view_of(version_row.id, "copies")
    execute(conn, "publish.create_view", view=view, select=select)
    comment_on(conn, "view", view, "The sample records furthest beyond their weight.", _COPIES)
