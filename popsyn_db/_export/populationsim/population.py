"""PopulationSim's files with a row for each synthetic household or person."""

from dataclasses import replace

from psycopg import sql

from popsyn_db._common.columns import find_column
from popsyn_db._export.populationsim.scope import Scope, version_of, with_point
from popsyn_db._export.tables import HOUSEHOLD_ID, Field, Table, columns_of
from popsyn_db._project.populationsim import PopulationFile
from popsyn_db._store.queries import query

_SAMPLE_ID, _COPIES = sql.Identifier("Sample id"), sql.Identifier("Copies")


def expanded_ids(scope: Scope) -> Table:
    fields = _leading(scope, has_sample_id=True)
    return Table("ids", tuple(fields), _rows(scope, "households", False), HOUSEHOLD_ID)


def population(scope: Scope, of: str, file: PopulationFile, *, residents: bool) -> Table:
    """Make the table of the households or the persons: of dwellings, or of group quarters."""
    files, columns = scope.files, scope.columns(of)
    names = [column.header for column in columns] if file.columns is None else file.columns
    own_id = Field(files.household_id, HOUSEHOLD_ID, "bigint")
    leading, attributes = _leading(scope, has_sample_id=files.sample_id in names), []
    for name in names:
        if name in (files.sample_id, files.seed_geography, files.household_id):
            continue
        header, key = getattr(scope.renamed, of).get(name, name), f"populationsim.{of}.columns"
        column = find_column(columns, header, f"the sample of {scope.version}", key)
        value = sql.Identifier(column.name)
        if column.is_number and f"{of}.{name}" in files.floats:
            attributes.append(with_point(name, value))
        else:  # as text, since pandas would not read PostgreSQL's t and f as booleans
            attributes.append(Field(name, sql.SQL("{}::text").format(value), "text"))
    # pandas tells apart a column that both sides of a merge have.
    both = {field.name for field in leading} & {field.name for field in attributes}
    leading, attributes = (
        [replace(f, name=f.name + suffix) if f.name in both else f for f in fields]
        for fields, suffix in ((leading, "_x"), (attributes, "_y"))
    )
    if of == "persons":
        fields, order = (*leading, own_id, *attributes), sql.Identifier("person_id")
    else:
        fields, order = (own_id, *leading, *attributes, *_added_by_export(scope)), HOUSEHOLD_ID
    return Table(of, fields, _rows(scope, of, residents), order)


def _leading(scope: Scope, *, has_sample_id: bool) -> list[Field]:
    """The columns of PopulationSim's expanded ids, which its households and persons start from."""
    fields = scope.fields(*scope.files.from_seed_down)
    if has_sample_id:
        fields.append(Field(scope.files.sample_id, _SAMPLE_ID, "text"))
    if not scope.files.grouped:
        fields.append(Field("integer_weight", _COPIES, "bigint"))
    return fields


def _added_by_export(scope: Scope) -> list[Field]:
    """The columns that other flags of the export have added to the stored view of households."""
    views = scope.version.view("households"), version_of(scope.row).view("households")
    shown, stored = (columns_of(scope.conn, view) for view in views)
    return [Field(c.name, sql.Identifier(c.name), c.type) for c in shown if c not in stored]


def _rows(scope: Scope, of: str, residents: bool) -> sql.Composable:
    return query(
        f"populationsim.{of}",
        households=scope.version.view("households"),
        persons=scope.version.view("persons"),
        places=scope.places,
        sample_id=scope.sample_id.value,
        residents=residents,
    )
