"""The rows that may enter the sample: households, residents of group quarters, and persons.

A resident, and a person in a sample of persons alone, is a household of one.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

from psycopg import sql

from popsyn_db._common.columns import Column, SqlType, find_column
from popsyn_db._common.findings import Findings
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.odd_values.in_tables import check_households, check_table
from popsyn_db._load.rows.extra_rows import without_lines
from popsyn_db._load.rows.ids import id_sql
from popsyn_db._load.rows.pivots import filled_down
from popsyn_db._load.rows.records import Records, as_loaded, derived, number_column
from popsyn_db._load.sample.residents_persons import check_one_person_each, with_persons
from popsyn_db._project import model
from popsyn_db._project.expressions.compiler import compile_expression
from popsyn_db._store.queries import Connection, query

# What PUMS, PopulationSim, ActivitySim and PopGen call a person's place in the household.
MEMBER_COLUMNS = ("sporder", "per_num", "pnum", "pernum", "member", "pid")
_OURS = ("_id", "_area", "_weight", "_resident", "Kept", "Vacant")


@dataclass(frozen=True)
class Members:
    """The persons of households, each with its household's `_id`."""

    records: Records
    number: sql.Composable | None  # a person's place in the household, if a column gives it
    order: sql.Composable  # within a household
    sums: dict[Column, sql.Composable]  # a household's new column, and what a person adds to it


def members_of(inputs: Inputs) -> Members | None:
    """Build the rows of the households' persons. None if the project has no such table."""
    households, spec = inputs.specs.households, inputs.specs.persons
    if households is None or spec is None:
        return None
    records = derived(spec, as_loaded(inputs.tables["persons"]), "persons")
    columns, file = records.columns, records.file
    if spec.member is not None:
        named = [find_column(columns, spec.member, file, "persons.member").name]
    else:
        numbers = {column.name for column in columns if column.is_number}
        named = [name for name in MEMBER_COLUMNS if name in numbers][:1]
    sums, taken = {}, as_loaded(inputs.tables["households"])
    for header, text in households.sums.items():
        key = f"households.sums.{header}"
        value = compile_expression(text, columns, file=file, key=key, want="number")
        column = Column(taken.new_name(header, key), header, value.type)
        sums[column], taken = value.sql, taken.adding({column.name: sql.NULL}, column)
    return Members(
        records.adding({"_id": id_sql(spec.household, columns, file, "persons.household")}),
        sql.Identifier(named[0]) if named else None,
        sql.SQL(", ").join(sql.Identifier("p", name) for name in (*named, "_row")),
        sums,
    )


def households_of(
    conn: Connection,
    inputs: Inputs,
    members: Members | None,
    findings: Findings,
    *,
    linked: bool,
    without: Collection[int] = (),
) -> Records:
    """Build the rows that may be households, with the columns in `_OURS`.

    Sums over persons are null until the persons are `linked`. The rows numbered in `without` are
    left out; those of a file of residents have negative numbers.
    """
    specs, residents = inputs.specs, inputs.specs.group_quarters
    key = "households" if specs.households else "persons"
    spec = specs.households or specs.persons
    assert spec is not None
    records = as_loaded(inputs.tables[key])
    if spec.count is not None:
        variables = {c.header.casefold() for c in records.columns} - {spec.count.casefold()}
        records = filled_down(conn, records, variables, findings)
    for number, column in enumerate(members.sums if members else ()):
        value = query("sample.sum_of_row", number=number + 1) if linked else sql.NULL
        typed = sql.SQL("{}::{}").format(value, sql.SQL(column.type))
        records = records.adding({column.name: typed}, column)
    records = without_lines(derived(spec, records, key), without)
    weight = _weight(conn, spec, records, key, findings)
    is_resident: sql.Composable = sql.Literal(False)
    if residents and not residents.is_given:
        is_resident = records.condition(residents.where, "group_quarters.where")
        if residents.weight is not None:
            own = _weight(conn, residents, records, "group_quarters", findings)
            weight = sql.SQL("case when {} then {} else {} end").format(is_resident, own, weight)
    has_size = key == "households" and any(c.name == "np" and c.is_number for c in records.columns)
    records = _keyed(
        spec, records, key, weight, is_resident, "coalesce(np = 0, false)" if has_size else "false"
    )
    if linked:
        check_households(conn, specs, inputs.tables[key], records, findings)
    if not residents or not residents.is_given:
        return records
    key = "group_quarters"
    others = as_loaded(inputs.tables[key])
    if residents.persons:
        others = with_persons(others, as_loaded(inputs.tables[f"{key}.persons"]), residents.persons)
    others = derived(residents, others, key)
    others = without_lines(others, [-line for line in without])
    if linked:
        check_table(conn, residents, inputs.tables[key], others, key, findings)
        if residents.persons:
            check_one_person_each(conn, others, residents.persons, findings)
    weight = _weight(conn, residents, others, key, findings)
    return _stacked(records, _keyed(residents, others, key, weight, sql.Literal(True), "false"))


def _weight(
    conn: Connection, spec: model.Records, records: Records, key: str, findings: Findings
) -> sql.Composable:
    if spec.weight is None:
        return sql.Literal(1)
    column = find_column(records.columns, spec.weight, records.file, f"{key}.weight")
    return number_column(conn, records, column, findings)


def _keyed(
    spec: model.Households | model.Persons | model.GroupQuarters,
    records: Records,
    key: str,
    weight: sql.Composable,
    is_resident: sql.Composable,
    is_vacant: str,
) -> Records:
    """Add the id, the area, the weight and the flags under the names in `_OURS`."""
    numbered = query("sample.row_as_id", prefix="gq-" if key == "group_quarters" else "")
    return records.adding(
        {
            "_id": id_sql(spec.id, records.columns, records.file, f"{key}.id")
            if spec.id
            else numbered,
            "_area": id_sql(spec.area, records.columns, records.file, f"{key}.area"),
            "_weight": sql.SQL("({})::double precision").format(weight),
            "_resident": is_resident,
            "Vacant": sql.SQL(is_vacant),
        }
    )


def _stacked(households: Records, residents: Records) -> Records:
    """Put both tables' rows under all their columns. The residents' rows get negative numbers."""
    columns = {column.name: column for column in households.columns}
    for column in residents.columns:
        known = columns.setdefault(column.name, column)
        if known.type != column.type:
            both: SqlType = "double precision" if known.is_number and column.is_number else "text"
            columns[column.name] = Column(known.name, known.header, both)
        columns[column.name] = replace(columns[column.name], fault=known.fault or column.fault)

    def selected(records: Records, row: str, kept: str) -> sql.Composable:
        has = {column.name for column in records.columns}
        values = [
            sql.SQL("{}::{} as {}").format(
                sql.Identifier(name) if name in has else sql.NULL,
                sql.SQL(c.type),
                sql.Identifier(name),
            )
            for name, c in columns.items()
        ]
        listed = sql.SQL(", ").join([sql.SQL(row), *map(sql.Identifier, _OURS), *values])
        return sql.SQL("select {} from {} r where {}").format(listed, records.rows, sql.SQL(kept))

    both_rows = selected(households, "_row", "true"), selected(residents, "-_row", '"Kept"')
    return Records(
        households.file, sql.SQL("({} union all {})").format(*both_rows), tuple(columns.values())
    )
