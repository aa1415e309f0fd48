"""Linking persons to households, and reporting the records that cannot be in the sample."""

from psycopg import sql

from popsyn_db._db.queries import Connection, execute, query
from popsyn_db._findings import Findings, Severity, counted
from popsyn_db._plan.ids import match_ids
from popsyn_db._plan.records import Records
from popsyn_db._project.model import Project

_NO_PERSONS = sql.SQL("""(select '' collate "C" as _id, 0 as _row, true as "Kept" where false)""")

_FAULTS: dict[str, tuple[Severity, str]] = {
    "no id": ("error", "{households}: no id in {rows}. Fill it in, or leave them out by `where`."),
    "no area": (
        "error",
        "{households}: no area in {rows}. Fill it in, or leave them out by `where`.",
    ),
    "bad weight": (
        "error",
        "{households}: an empty or negative weight in {rows}. "
        "Mend it, or leave them out by `where`.",
    ),
    "vacant": ("warning", "{households}: set aside {rows} with no persons, as vacant."),
    "zero weight": ("warning", "{households}: set aside {rows} with a weight of 0."),
    "no household": ("warning", "{persons}: set aside {people} with no household in {households}."),
}


def fault_sql(has_persons: bool) -> sql.Composable:
    return query("sample.fault", has_persons=has_persons)


def link_records(
    conn: Connection,
    project: Project,
    households: Records,
    persons: Records | None,
    findings: Findings,
) -> None:
    """Fill the temporary table `links`, with a finding for each kind of record left out."""
    person_rows = persons.rows if persons else _NO_PERSONS
    execute(conn, "sample.link", households=households.rows, persons=person_rows)
    _find_repeated_ids(conn, project, households.file, findings)
    if persons:
        _link_ids_written_otherwise(conn, (persons.file, households.file), findings)
    files = {"households": households.file, "persons": persons.file if persons else ""}
    for found in execute(conn, "sample.faults", fault=fault_sql(persons is not None)):
        is_of_persons = found.fault == "no household"
        if found.fault not in _FAULTS or (is_of_persons and not found.persons):
            continue
        severity, message = _FAULTS[found.fault]
        sizes = {
            "rows": counted(found.rows, "row"),
            "people": counted(found.persons or 0, "person"),
        }
        examples = (
            f"row {line}" if one is None else f"row {line}, household {one!r}"
            for line, one in zip(found.lines, found.ids, strict=True)
        )
        findings.add(severity, "records", message.format(**files, **sizes), found.rows, examples)


def _find_repeated_ids(conn: Connection, project: Project, file: str, findings: Findings) -> None:
    # Unfiltered persons of a household that is filtered out would join its namesake.
    filtered_too = project.persons is not None and project.persons.where is None
    repeats = execute(conn, "sample.repeated_ids", filtered_too=filtered_too).fetchall()
    findings.add(
        "error",
        "ids",
        f"{file}: household ids are repeated. Remove the copies or, if ids are unique only within "
        'a state or year, name both columns: id = ["ST", "SERIALNO"].',
        repeats[0].ids if repeats else 0,
        (f"{one.id!r} in rows {one.lines[0]} and {one.lines[1]}" for one in repeats),
    )


def _link_ids_written_otherwise(
    conn: Connection, files: tuple[str, str], findings: Findings
) -> None:
    [unlinked] = execute(conn, "sample.unlinked")
    matches = match_ids(unlinked.of_persons, unlinked.of_households, files, findings)
    if matches:
        execute(conn, "sample.relink", of_persons=[*matches], of_households=[*matches.values()])
