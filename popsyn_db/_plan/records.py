"""A loaded file of households or persons as a subquery, with what the project derives from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from psycopg import sql

from popsyn_db._columns import RESERVED, Column, find_column, sql_name
from popsyn_db._db.queries import Connection, execute, table
from popsyn_db._errors import InputError
from popsyn_db._findings import Findings
from popsyn_db._load.table import Loaded
from popsyn_db._plan.ids import id_sql
from popsyn_db._project.expression import as_number, compile_expression
from popsyn_db._project.model import Households, Persons

# What PUMS, PopulationSim, ActivitySim and PopGen call a person's place in the household.
_MEMBER_COLUMNS = ("sporder", "per_num", "pnum", "pernum", "member", "pid")


@dataclass(frozen=True)
class Records:
    file: str
    rows: sql.Composable
    columns: tuple[Column, ...]

    def adding(self, values: Mapping[str, sql.Composable], *columns: Column) -> "Records":
        added = sql.SQL(", ").join(
            sql.SQL("{} as {}").format(value, sql.Identifier(name))
            for name, value in values.items()
        )
        rows = sql.SQL("(select *, {} from {} r)").format(added, self.rows)
        return Records(self.file, rows, (*self.columns, *columns))


def column_list(columns: Sequence[Column], alias: str) -> sql.Composable:
    return sql.SQL(", ").join(sql.Identifier(alias, column.name) for column in columns)


def household_records(
    conn: Connection, spec: Households, loaded: Loaded, findings: Findings
) -> Records:
    records = _derived(spec, loaded, "households")
    weight: sql.Composable = sql.Literal(1)
    if spec.weight is not None:
        column = find_column(records.columns, spec.weight, records.file, "households.weight")
        weight = number_column(conn, records, column, findings)
    is_size = any(column.name == "np" and column.is_number for column in records.columns)
    return records.adding(
        {
            "_id": id_sql(spec.id, records.columns, records.file, "households.id"),
            "_area": id_sql(spec.area, records.columns, records.file, "households.area"),
            "_weight": sql.SQL("{}::double precision").format(weight),
            "Vacant": sql.SQL("coalesce(np = 0, false)" if is_size else "false"),
        }
    )


def person_records(spec: Persons, loaded: Loaded) -> Records:
    records = _derived(spec, loaded, "persons")
    key = id_sql(spec.household, records.columns, records.file, "persons.household")
    return records.adding({"_id": key})


def member_order(spec: Persons, records: Records) -> sql.Composable:
    """How to number a household's persons: by their own numbers if any, else as the file does."""
    if spec.member is not None:
        named = [find_column(records.columns, spec.member, records.file, "persons.member")]
    else:
        numbers = {column.name: column for column in records.columns if column.is_number}
        named = [numbers[name] for name in _MEMBER_COLUMNS if name in numbers][:1]
    return sql.SQL(", ").join(
        sql.Identifier("p", name) for name in [*(c.name for c in named), "_row"]
    )


def number_column(
    conn: Connection, records: Records, column: Column, findings: Findings
) -> sql.Composable:
    """The column as a number. Any value that is none is an error that names its row."""
    name = sql.Identifier(column.name)
    if column.type != "text":
        return sql.SQL("{}::integer").format(name) if column.type == "boolean" else name
    rows = sql.SQL("{} r").format(records.rows)
    faults = execute(
        conn, "sample.not_numbers", table=rows, column=name, number=as_number(name)
    ).fetchall()
    findings.add(
        "error",
        "values",
        f"{records.file}: column {column.header!r} must hold numbers. Mend these, or empty them.",
        faults[0].rows if faults else 0,
        (f"row {fault.line}: {fault.value!r}" for fault in faults),
    )
    return as_number(name)


def as_loaded(loaded: Loaded) -> Records:
    return Records(loaded.label, table(loaded.table), loaded.columns)


def _derived(spec: Households | Persons, loaded: Loaded, key: str) -> Records:
    """With the derived columns, which may use earlier ones, and the filter's verdict."""
    records = as_loaded(loaded)
    for header, text in spec.columns.items():
        names = {column.name for column in records.columns}
        if header.lower() in names:
            raise InputError(
                f"{key}.columns.{header}: {loaded.label} already has a column of that name. "
                "Give the derived column another."
            )
        value = compile_expression(
            text, records.columns, file=loaded.label, key=f"{key}.columns.{header}", want="any"
        )
        column = Column(sql_name(header, names | RESERVED), header, value.type)
        typed = sql.SQL("{}::{}").format(value.sql, sql.SQL(value.type))
        records = records.adding({column.name: typed}, column)
    kept: sql.Composable = sql.Literal(True)
    if spec.where is not None:
        kept = compile_expression(
            spec.where, records.columns, file=loaded.label, key=f"{key}.where", want="condition"
        ).sql
    # Users' columns are in lower case, so a capital keeps this one apart.
    return records.adding({"Kept": sql.SQL("coalesce({}, false)").format(kept)})
