"""Residents of group quarters whose sample has two tables, as a sample of households has."""

from psycopg import sql

from popsyn_db._common.findings import Findings
from popsyn_db._common.wording import counted
from popsyn_db._load.rows.ids import id_sql
from popsyn_db._load.rows.records import Records, column_list
from popsyn_db._project import model
from popsyn_db._store.queries import Connection, execute, query

_KEY = "group_quarters.persons"


def with_persons(residents: Records, persons: Records, spec: model.Lookup) -> Records:
    """Add to each resident the person's columns that it lacks, and "Found": how many it has."""
    taken = {column.name for column in residents.columns}
    added = [column for column in persons.columns if column.name not in taken]
    rows = query(
        "sample.residents_with_persons",
        residents=residents.rows,
        on=id_sql(spec.on, residents.columns, residents.file, f"{_KEY}.on"),
        persons=persons.rows,
        id=id_sql(spec.id, persons.columns, persons.file, f"{_KEY}.id"),
        columns=sql.SQL(", ").join(
            [column_list(residents.columns, "h"), *(sql.Identifier("p", c.name) for c in added)]
        ),
    )
    return Records(residents.file, rows, (*residents.columns, *added))


def check_one_person_each(
    conn: Connection, residents: Records, spec: model.Lookup, findings: Findings
) -> None:
    faulty = execute(conn, "sample.residents_not_alone", residents=residents.rows).fetchall()
    findings.add(
        "error",
        "records",
        f"{residents.file}: each resident needs exactly one person in {spec.label}. Check `on` and "
        f"`id` in [{_KEY}], or leave these out by group_quarters.where.",
        len(faulty),
        (f"row {row.line} has {counted(row.persons, 'person')}" for row in faulty),
    )
