"""PopulationSim's files with a row for each synthetic household or person."""

from dataclasses import replace

from psycopg import sql

from popsyn_db._common.columns import Column, find_column
from popsyn_db._common.errors import InputError
from popsyn_db._common.wording import first_few
from popsyn_db._export.gaps import way_to_add_columns
from popsyn_db._export.populationsim.scope import Scope, version_of, with_point
from popsyn_db._export.tables import HOUSEHOLD_ID, Field, Table, columns_of
from popsyn_db._project.populationsim import RESIDENTS_TABLES
from popsyn_db._store.queries import query

_SAMPLE_ID, _COPIES = sql.Identifier("Sample id"), sql.Identifier("Copies")


def expanded_ids(scope: Scope, *, residents: bool) -> Table:
    fields = _leading(scope, residents, has_sample_id=True)
    return Table("ids", tuple(fields), _rows(scope, "households", residents), HOUSEHOLD_ID)


def view_for(scope: Scope, of: str, *, residents: bool) -> str:
    """Residents of a set-up of their own have all their columns, the person's too, in one row."""
    return "households" if residents and scope.files.group_quarters else of


def listed_columns(scope: Scope, of: str, *, residents: bool) -> dict[str, Column]:
    """Find the view's column for each name that a file lists, but for its ids and its area."""
    files, view = scope.files_of(residents), view_for(scope, of, residents=residents)
    columns, names = scope.columns(view), files.asked[of].columns
    ids = files.sample_id, scope.files.seed_geography, files.household_id
    if names is None:
        return {column.header: column for column in columns if column.header not in ids}
    is_apart = files is scope.files.group_quarters
    renamed = getattr(scope.renamed, RESIDENTS_TABLES[of] if is_apart else of)
    key = f"populationsim.{'group_quarters.' * is_apart}{of}.columns"
    headers = {name: renamed.get(name, name) for name in names if name not in ids}
    present = {column.header.casefold() for column in columns}
    if lacking := [header for header in headers.values() if header.casefold() not in present]:
        raise InputError(
            f"{files.asked[of].filename} needs columns that {scope.version} lacks: "
            f"{first_few(lacking, 12, count_rest=True)}. Take them out of {key} in the project "
            f"file, and run or adopt again. Or {way_to_add_columns(scope.conn, scope.version)}."
        )
    return {n: find_column(columns, h, str(scope.version), key) for n, h in headers.items()}


def population(scope: Scope, of: str, *, residents: bool) -> Table:
    """Make the table of the households or the persons: of dwellings, or of group quarters."""
    files, view = scope.files_of(residents), view_for(scope, of, residents=residents)
    names = files.asked[of].columns
    if names is None:
        names = tuple(column.header for column in scope.columns(view))
    own_id = Field(files.household_id, HOUSEHOLD_ID, "bigint")
    leading, attributes = _leading(scope, residents, has_sample_id=files.sample_id in names), []
    for name, column in listed_columns(scope, of, residents=residents).items():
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
        fields = (*leading, own_id, *attributes)
    else:
        fields = (own_id, *leading, *attributes, *_added_by_export(scope))
    order = sql.Identifier("person_id") if view == "persons" else HOUSEHOLD_ID
    return Table(of, fields, _rows(scope, view, residents), order)


def _leading(scope: Scope, residents: bool, *, has_sample_id: bool) -> list[Field]:
    """The columns of PopulationSim's expanded ids, which its households and persons start from."""
    fields, files = scope.fields(*scope.files.from_seed_down), scope.files_of(residents)
    if has_sample_id:
        fields.append(Field(files.sample_id, _SAMPLE_ID, "text"))
    if not files.grouped:
        fields.append(Field("integer_weight", _COPIES, "bigint"))
    return fields


def _added_by_export(scope: Scope) -> list[Field]:
    """The columns that other flags of the export have added to the stored view of households."""
    views = scope.version.view("households"), version_of(scope.row).view("households")
    shown, stored = (columns_of(scope.conn, view) for view in views)
    return [Field(c.name, sql.Identifier(c.name), c.type) for c in shown if c not in stored]


def _id_in_own_file(scope: Scope) -> sql.Composable | None:
    """A resident's id in its set-up's sample, which is not its sample_id if a household has it."""
    if not (files := scope.files.group_quarters):
        return None
    header = scope.renamed.group_quarters.get(files.sample_id, files.sample_id).casefold()
    found = (c.name for c in scope.columns("households") if c.header.casefold() == header)
    return next(map(sql.Identifier, found), None)


def _rows(scope: Scope, of: str, residents: bool) -> sql.Composable:
    return query(
        f"populationsim.{of}",
        households=scope.version.view("households"),
        persons=scope.version.view("persons"),
        places=scope.places,
        sample_id=(_id_in_own_file(scope) if residents else None) or scope.sample_id.value,
        residents=residents,
    )
