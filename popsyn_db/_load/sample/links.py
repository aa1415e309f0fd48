"""Linking persons to households, and reporting the records that cannot be in the sample."""

from psycopg import sql

from popsyn_db._common.findings import Findings, Severity
from popsyn_db._common.wording import counted
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.rows.ids import match_ids
from popsyn_db._load.rows.records import Records
from popsyn_db._load.sample.candidates import Members
from popsyn_db._load.sample.one_file import choose_heads
from popsyn_db._store.queries import Connection, execute, query

_FAULTS: dict[str, tuple[Severity, str]] = {
    "no id": ("error", "{file}: no id in {rows}. Fill it in, or leave them out by `where`."),
    "no area": ("error", "{file}: no area in {rows}. Fill it in, or leave them out by `where`."),
    "bad weight": (
        "error",
        "{file}: an empty or negative weight in {rows}. Mend it, or leave them out by `where`.",
    ),
    "crowded": (
        "error",
        "{file}: more than one person in {rows} of group quarters. Give each resident a row "
        "and an id of their own.",
    ),
    "vacant": ("warning", "{file}: set aside {rows} with no persons, as vacant."),
    "zero weight": ("warning", "{file}: set aside {rows} with a weight of 0."),
    "no household": ("warning", "{persons}: set aside {people} with no household in {file}."),
}


def link_persons(
    conn: Connection, households: Records, members: Members | None, findings: Findings
) -> None:
    """Fill the temporary table `links`: for each row of households, what its persons add up to."""
    persons = members.records.rows if members else query("sample.no_persons")
    added = sql.SQL('coalesce(sum({}) filter (where "Kept"), 0)')
    sums = sql.SQL(", ").join(map(added.format, members.sums.values() if members else ()))
    execute(conn, "sample.link", households=households.rows, persons=persons, sums=sums)
    if not members:
        return
    [unlinked] = execute(conn, "sample.unlinked")
    files = members.records.file, households.file
    if matches := match_ids(unlinked.of_persons, unlinked.of_households, files, findings):
        execute(conn, "sample.relink", of_persons=[*matches], of_households=[*matches.values()])
    if members.sums:
        execute(conn, "sample.index_links", table=sql.Identifier("links"))


def screen_records(
    conn: Connection,
    inputs: Inputs,
    households: Records,
    members: Members | None,
    findings: Findings,
) -> None:
    """Fill the temporary table `screened`, and report each kind of record that is left out."""
    execute(conn, "sample.screen", households=households.rows, has_members=members is not None)
    _find_repeated_ids(conn, inputs, households, members, findings)
    for found in execute(conn, "sample.faults"):
        if found.fault not in _FAULTS or (found.fault == "no household" and not found.persons):
            continue
        severity, message = _FAULTS[found.fault]
        text = message.format(
            file=inputs.file_of("group_quarters" if found.is_of_residents else "households"),
            persons=inputs.file_of("persons"),
            rows=counted(found.rows, "row"),
            people=counted(found.persons or 0, "person"),
        )
        examples = (
            f"row {line}" if one is None else f"row {line}, household {one!r}"
            for line, one in zip(found.lines, found.ids, strict=True)
        )
        findings.add(severity, "records", text, found.rows, examples)


def _find_repeated_ids(
    conn: Connection,
    inputs: Inputs,
    households: Records,
    members: Members | None,
    findings: Findings,
) -> None:
    """Report repeated household ids, unless they come from a file with a row for each person."""
    # Unfiltered persons of a household that is filtered out would join its namesake.
    persons, file = inputs.specs.persons, households.file
    filtered_too = bool(persons and persons.household and persons.where is None)
    repeats = execute(conn, "sample.repeated_ids", filtered_too=filtered_too).fetchall()
    mend = "Remove the copies or"
    if repeats and members and inputs.is_one_file("households", "persons"):
        if choose_heads(conn, inputs, households, members, findings):
            return
        mend = (
            "The file has a row for each person, so pick one row of each household by "
            'households.where, as in "pernum = 1", and give persons.where any other filter '
            "that it has. Or"
        )

    def row(line: int) -> str:
        return f"{line}" if line > 0 else f"{-line} of {inputs.file_of('group_quarters')}"

    findings.add(
        "error",
        "ids",
        f"{file}: household ids are repeated. {mend}, if ids are unique only within "
        'a state, a year or a file, name a second column too: id = ["ST", "SERIALNO"].',
        repeats[0].ids if repeats else 0,
        (f"{one.id!r} in rows {row(one.lines[0])} and {row(one.lines[1])}" for one in repeats),
    )
