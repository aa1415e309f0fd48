"""The views that show one version: their columns, with the joins of `sql/views.sql`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from psycopg import sql

from popsyn_db._common.columns import Column, sql_name
from popsyn_db._facts.adopted import adoption_of
from popsyn_db._facts.sample import Sample, describe_column
from popsyn_db._store import view_columns as own
from popsyn_db._store.queries import Connection, execute, query
from popsyn_db._store.version_tables import tables_of
from popsyn_db._store.view_columns import Field, parent_fields
from popsyn_db.core._methods import METHODS


@dataclass(frozen=True)
class View:
    name: str
    comment: str
    fields: Sequence[Field]
    joins: sql.Composable

    @property
    def select(self) -> sql.Composable:
        values = (sql.SQL("{} as {}").format(f.value, sql.Identifier(f.name)) for f in self.fields)
        return sql.SQL("select {} {}").format(sql.SQL(", ").join(values), self.joins)


def views_of(conn: Connection, version: int) -> dict[str, View]:
    """Describe each view of a version, by its name."""
    [version_row] = execute(conn, "runs.version", version=version)
    [stored] = execute(conn, "sample.get", id=version_row.sample)
    sample = Sample.from_row(stored)
    values = {
        **tables_of(version),
        "sample_households": sample.table("households"),
        "sample_persons": sample.table("persons")
        if "persons" in sample.columns
        else query("views.no_persons"),
        "version": version,
        "levels": version_row.levels,
    }
    parents = parent_fields(
        version_row.levels, [own.HOUSEHOLD_ID, own.ZONE, own.SAMPLE_ID, own.BORROWED, own.RESIDENT]
    )
    household_id = _household_id(conn, version_row)
    person = [household_id if field is own.HOUSEHOLD_ID else field for field in own.PERSON]
    household = [household_id, own.ZONE, *parents, own.SAMPLE_ID]
    columns = attributes(sample.columns["households"], [*household, own.BORROWED, own.RESIDENT])
    contents = {
        "households": (
            "One row a synthetic household.",
            [*household, *columns, own.BORROWED, own.RESIDENT],
        ),
        "persons": (
            "One row a synthetic person.",
            [
                *person,
                *attributes(sample.columns.get("persons", ()), [*own.PERSON, own.RESIDENT]),
                own.RESIDENT,
            ],
        ),
        "weights": ("The fitted weight of each sample household in each zone.", own.WEIGHTS),
        "fit": ("Each control cell in each geography, against its marginal.", own.FIT),
        "parts": ("What each zone adds to its parents' cells.", own.PARTS),
        "zones": (
            "One row a zone, with how its fit went.",
            [
                own.ZONE,
                *parent_fields(version_row.levels, [own.ZONE, *own.ZONE_FIT]),
                *own.ZONE_FIT,
            ],
        ),
    }
    method = METHODS.get(version_row.method)  # an adopted version has none
    joins = {"persons": "drawn_persons"} if method and method.draws_members else {}
    views = {
        name: View(name, comment, fields, query(f"views.{joins.get(name, name)}", **values))
        for name, (comment, fields) in contents.items()
    }
    return views | _derived_views(views, values, version_row.is_drawn)


def _household_id(conn: Connection, version_row: Any) -> Field:
    """A step's ids follow those of an adopted base, which may be too large to store as ours are."""
    adoption = adoption_of(conn, version_row.base) if version_row.base else None
    if not (adoption and adoption.id_offset):
        return own.HOUSEHOLD_ID
    value = sql.SQL("{} + {}::bigint").format(own.HOUSEHOLD_ID.value, adoption.id_offset)
    return replace(own.HOUSEHOLD_ID, value=value)


def _derived_views(
    views: dict[str, View], values: dict[str, Any], is_drawn: bool
) -> dict[str, View]:
    """Describe the views that are computed from the population: `validation` and `reuse`."""
    joins = {f"{name}_joins": view.joins for name, view in views.items()}
    kinds = ("households", "persons") if is_drawn else ("weights",)
    placed = [query(f"views.placed_{kind}", **joins) for kind in kinds]
    values = values | {
        "placed": sql.SQL(" union all ").join(placed),
        "placed_households": placed[0],
    }
    validation = View(
        "validation",
        "Each cell of the tables that were not controlled, against the population.",
        own.VALIDATION,
        query("views.validation", **values),
    )
    return {
        "validation": validation,
        "reuse": View(
            "reuse",
            "How often each sample household is used.",
            own.REUSE,
            query("views.reuse", **values),
        ),
    }


def measures_view(fit: sql.Identifier, validation: sql.Identifier) -> View:
    comment = "How well each control or validation table is met in each geography."
    return View(
        "measures", comment, own.MEASURES, query("views.measures", fit=fit, validation=validation)
    )


def attributes(columns: Sequence[Column], ours: Sequence[Field]) -> list[Field]:
    """The sample's columns, with the prefix sample_ on any that has one of our names."""
    reserved = {field.name for field in ours}
    taken, fields = reserved | {column.name for column in columns}, []
    for column in columns:
        name = sql_name(f"sample_{column.name}", taken) if column.name in reserved else column.name
        taken.add(name)
        fields.append(Field(name, sql.Identifier("s", column.name), describe_column(column)))
    return fields
