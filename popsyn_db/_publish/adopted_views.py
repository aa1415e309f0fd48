"""The views of an adopted version, where they differ from those of a version that popsyn made."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from psycopg import sql

from popsyn_db._common.columns import sql_name
from popsyn_db._facts.adopted import AdoptedTable
from popsyn_db._facts.sample import Sample
from popsyn_db._publish.views import View, attributes, views_of
from popsyn_db._store import view_columns as own
from popsyn_db._store.queries import Connection, execute, query
from popsyn_db._store.version_tables import tables_of
from popsyn_db._store.view_columns import Field

_WRITTEN = Field("adopted_id", sql.Identifier("k", "Written"), "Its id in the adopted file.")
# The values of our own columns. No method has fitted the zones, so nothing has converged.
_VALUES = {
    "households": {"household_id": 'k."Household"', "group_quarters": "k._resident"},
    "persons": {
        "person_id": 'k."Person"',
        "household_id": 'k."Household"',
        "member": "k._member",
        "group_quarters": "k._resident",
    },
    "weights": {"weight": "k.copies"},
    "zones": {"converged": "null::boolean", "iterations": "null::integer"},
}


def adopted_views(
    conn: Connection, version: int, households: AdoptedTable, persons: AdoptedTable
) -> dict[str, View]:
    """Describe each view of an adopted version, by its name."""
    [version_row] = execute(conn, "runs.version", version=version)
    [stored] = execute(conn, "sample.get", id=version_row.sample)
    sample, views = Sample.from_row(stored), views_of(conn, version)
    values: dict[str, Any] = {**tables_of(version), "levels": version_row.levels}
    heads = households.parts | values
    joins = {
        "households": query("adopting.population", **heads),
        "persons": query("adopting.population", **persons.parts, **values),
        "weights": query("adopting.weights", **heads),
        "validation": query(
            "views.validation", placed=query("adopting.placed_zones", **values), **values
        ),
        "reuse": query(
            "views.reuse",
            sample_households=households.sample,
            placed_households=query("adopting.placed_households", **heads),
        )
        if households.is_linked
        else query("adopting.no_reuse", **heads),
    }
    for rows in (households, persons):
        fields = _with_columns(views[rows.of].fields, rows, sample)
        views[rows.of] = replace(views[rows.of], fields=fields)
    return {
        name: replace(
            view,
            fields=[_valued(field, _VALUES.get(name, {})) for field in view.fields],
            joins=joins.get(name, view.joins),
        )
        for name, view in views.items()
    }


def _valued(field: Field, values: dict[str, str]) -> Field:
    if field.name not in values:
        return field
    comment = field.comment.replace("id, from 1.", "id, as it was adopted.")
    return Field(field.name, sql.SQL(values[field.name]), comment)


def _with_columns(fields: Sequence[Field], rows: AdoptedTable, sample: Sample) -> list[Field]:
    """Keep the sample's columns that the rows have, and add the file's others after them."""
    in_sample = sample.columns.get(rows.of, ())
    flags = [field for field in fields if field in (own.BORROWED, own.RESIDENT)]
    ids = fields[: len(fields) - len(flags) - len(in_sample)]
    stored, sampled = ({column.name for column in one} for one in (rows.own, rows.sampled))
    kept = [
        replace(field, value=sql.Identifier("k", column.name)) if column.name in stored else field
        for column, field in zip(in_sample, attributes(in_sample, [*ids, *flags]), strict=True)
        if column.name in stored | sampled
    ]
    others = [_WRITTEN] if rows.is_renumbered else []
    others += [
        Field(c.name, sql.Identifier("k", c.name), f"The adopted file's column {c.header}.")
        for c in rows.own
        if all(c.name != known.name for known in in_sample)
    ]
    taken = {field.name for field in fields}
    for field in others:
        name = sql_name(f"adopted_{field.name}", taken) if field.name in taken else field.name
        taken.add(name)
        kept.append(replace(field, name=name))
    return [*ids, *kept, *flags]
