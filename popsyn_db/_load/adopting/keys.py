"""Giving each household and person its id, its zone and its record in the sample.

These go into the temporary tables `adopted_households` and `adopted_persons`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from psycopg import sql

from popsyn_db._common.findings import Findings, Severity
from popsyn_db._common.wording import counted
from popsyn_db._facts.adopted import ADOPTED
from popsyn_db._facts.draft import MAX_HOUSEHOLDS
from popsyn_db._facts.region import Region
from popsyn_db._load.adopting.files import File, Files
from popsyn_db._load.rows.ids import match_ids
from popsyn_db._load.sample.candidates import MEMBER_COLUMNS
from popsyn_db._project.population import Population
from popsyn_db._store.queries import Connection, execute, query, scalar, table

_HOUSEHOLDS, _PERSONS = sql.Identifier("written_households"), sql.Identifier("written_persons")
_AS_NUMBER = query("adopting.as_number", id=sql.Identifier("w", "id"))


@dataclass(frozen=True)
class Numbering:
    """How the rows of a table get their ids."""

    number: sql.Composable  # a row's id
    has_own: bool = False  # the file has ids
    is_renumbered: bool = False  # those are no whole numbers
    least: int = 0
    greatest: int = 0  # of the file's own ids


def place_households(
    region: Region, files: Files, population: Population, findings: Findings
) -> Numbering:
    conn, file = region.conn, files.households
    if not file.loaded.rows:
        findings.add("error", ADOPTED, f"{file.label} has no rows.")
    execute(
        conn,
        "adopting.read_households",
        file=table(file.loaded.table),
        id=file.id("id") if file.ids["id"] else query("adopting.place_in_file"),
        zone=file.id("zone"),
        sample_id=file.id("sample_id"),
    )
    mend = "If they are the sample's, name that column with --sample-id; else name another by --id."
    _report_faulty_ids(conn, _HOUSEHOLDS, file, mend, findings)
    zones = _match_zones(region, file, population, findings)
    findings.stop_at_errors()
    written, samples = _match_sample(region, files, findings)
    in_order = sql.SQL("row_number() over (order by length(w.id), w.id)")
    numbering = _numbering(conn, _HOUSEHOLDS, file, in_order, findings)
    is_small = max(-numbering.least, numbering.greatest) <= MAX_HOUSEHOLDS
    execute(
        conn,
        "adopting.place_households",
        written=written,
        number=numbering.number,
        type=sql.SQL("integer" if is_small else "bigint"),
        zones=[*zones],
        places=[*zones.values()],
        written_ids=[*samples],
        sample_ids=[*samples.values()],
        sample=region.sample.table("households"),
    )
    return numbering


def _match_zones(
    region: Region, file: File, population: Population, findings: Findings
) -> dict[str, int]:
    """Map each zone's id, as the file writes it, to its place among the project's zones."""
    conn, zones = region.conn, region.zones
    sizes = _counts_of(conn, _HOUSEHOLDS, "zone")
    matches = match_ids(sizes, zones.ids, (file.label, zones.file), findings)
    lacking = {f"zone {zone!r}": size for zone, size in sizes.items() if zone not in matches}
    if without := file.loaded.rows - sum(sizes.values()):
        lacking["no zone"] = without
    examples = [f"{zone}: {counted(size, 'household')}" for zone, size in lacking.items()]
    what = f"{counted(sum(lacking.values()), 'household')} in no zone of {zones.file}"
    if not matches:
        message = f"{file.label} has all its {what}. Name the column of zones with --zone."
        findings.add("error", ADOPTED, message, len(examples), examples)
    else:
        severity, message = _unmatched(file, what, population)
        findings.add(severity, ADOPTED, message, len(examples), examples)
    places = {zone: place for place, zone in enumerate(zones.ids)}
    return {written: places[zone] for written, zone in matches.items()}


def _unmatched(file: File, what: str, population: Population) -> tuple[Severity, str]:
    if population.skips_unmatched:
        return "warning", f"{file.label}: left out {what}."
    return (
        "error",
        f"{file.label} has {what}. Mend the files, or leave those out by --skip-unmatched.",
    )


def _match_sample(
    region: Region, files: Files, findings: Findings
) -> tuple[sql.Composable, dict[str, str]]:
    """Return the households with their sample ids, and the sample's spelling of each such id."""
    conn, file = region.conn, files.households
    written: sql.Composable = _HOUSEHOLDS
    if expanded := files.expanded:
        ids = {kind: expanded.id(kind) for kind in expanded.ids}
        execute(conn, "adopting.read_expanded", file=table(expanded.loaded.table), **ids)
        others = scalar(conn, "adopting.not_in_expanded")
        if others and expanded.loaded.rows == file.loaded.rows:
            execute(conn, "adopting.expanded_by_rank")
            others = scalar(conn, "adopting.not_in_expanded")
        if others:
            message = (
                f"{expanded.label} was not used, as it seems to be of another run: it lacks "
                f"{counted(others, 'household')} of {file.label}, or has them in other zones. "
                "Its rows must be in the order of the households' ids."
            )
            findings.add("warning", ADOPTED, message)
        else:
            written, file = query("adopting.with_expanded"), expanded
            whose = "residents" if files.record_header else "households"
            findings.add("note", ADOPTED, f"Took the {whose}' sample ids from {file.label}.")
    sizes = _counts_of(conn, written, "sample_id")
    if not file.ids["sample_id"]:
        return written, {}
    records = _records_by_id(region, files.record_header)
    labels = file.label, region.files["households"]
    matches = {k: records[v] for k, v in match_ids(sizes, records, labels, findings).items()}
    if unknown := files.households.loaded.rows - sum(sizes[one] for one in matches):
        examples = [f"sample id {one!r}" for one in sizes if one not in matches]
        message = (
            f"{file.label}: the sample of {labels[1]} has no record for "
            f"{counted(unknown, 'household')}. Those have only the columns of the files."
        )
        findings.add("warning", ADOPTED, message, len(examples) or 1, examples)
    return written, matches


def _records_by_id(region: Region, header: str | None) -> dict[str, str]:
    """Map the ids that a file may name to the sample's. With `header`, only the residents'."""
    sample = region.sample
    column = next((c for c in sample.columns["households"] if c.header == header), None)
    values = {"id": sql.Identifier(column.name if column else "_id"), "of_all": header is None}
    rows = execute(region.conn, "adopting.sample_ids", sample=sample.table("households"), **values)
    return dict(rows.fetchall())


def place_persons(
    region: Region,
    file: File,
    households: File,
    member: str | None,
    population: Population,
    findings: Findings,
) -> Numbering:
    """Place the persons of a file. `member` is the project's column for their order, if any."""
    conn = region.conn
    numbers = {
        file.meanings.get(c.name, c.header).casefold(): sql.Identifier(c.name)
        for c in file.loaded.columns
        if c.is_number
    }
    order = [numbers[n] for n in ((member or "").casefold(), *MEMBER_COLUMNS) if n in numbers]
    execute(
        conn,
        "adopting.read_persons",
        file=table(file.loaded.table),
        id=file.id("person_id"),
        household=file.id("person_household"),
        zone=file.id("zone"),
        member=order[0] if order else sql.NULL,
    )
    _match_households(conn, file, households, population, findings)
    faults = Findings()
    if file.ids["person_id"]:
        _report_faulty_ids(conn, _PERSONS, file, "Name another column with --person-id.", faults)
    if population.person_id:
        findings.extend(faults)
    elif faults.has_errors:
        message = (
            f"{file.label}: {file.ids['person_id'][0]} is no id of each person alone, so it is "
            "kept as a column, and the persons are numbered from 1."
        )
        findings.add("warning", ADOPTED, message)
    findings.stop_at_errors()
    numbering = Numbering(query("adopting.persons_in_order"))
    if file.ids["person_id"] and not faults.has_errors:
        numbering = _numbering(conn, _PERSONS, file, numbering.number, findings)
    execute(conn, "adopting.place_persons", number=numbering.number)
    if empty := execute(conn, "adopting.without_persons").fetchall():
        message = f"{file.label} has no persons for {counted(empty[0].rows, 'household')}."
        examples = (f"household {row.id!r}" for row in empty)
        findings.add("warning", ADOPTED, message, empty[0].rows, examples)
    return numbering


def _match_households(
    conn: Connection, file: File, households: File, population: Population, findings: Findings
) -> None:
    [alone] = execute(conn, "adopting.unmatched_households")
    labels = file.label, households.label
    if matches := match_ids(alone.of_persons, alone.of_households, labels, findings):
        execute(conn, "adopting.rewrite_households", written=[*matches], ids=[*matches.values()])
    if found := execute(conn, "adopting.without_household").fetchall():
        what = f"{counted(found[0].rows, 'person')} with no household in {households.label}"
        severity, message = _unmatched(file, what, population)
        if found[0].rows == file.loaded.rows:
            mend = "Name the two columns that match with --id and --person-household."
            severity, message = "error", f"{file.label} has all its {what}. {mend}"
        examples = (f"row {row.line}, household {row.household or ''!r}" for row in found)
        findings.add(severity, ADOPTED, message, found[0].rows, examples)
    if file.ids["zone"] and (found := execute(conn, "adopting.in_other_zones").fetchall()):
        message = (
            f"{file.label} has {counted(found[0].rows, 'person')} in other zones than their "
            f"households in {households.label}. Check that both files are of one population."
        )
        examples = (f"row {r.line}: {r.zone!r}, not {r.of_household!r}" for r in found)
        findings.add("error", ADOPTED, message, found[0].rows, examples)


def _report_faulty_ids(
    conn: Connection, written: sql.Identifier, file: File, mend: str, findings: Findings
) -> None:
    column = sql.Identifier("id")
    if empty := execute(conn, "adopting.empty", table=written, column=column).fetchall():
        message = f"{file.label}: no id in {counted(empty[0].rows, 'row')}. Fill it in."
        findings.add("error", "ids", message, empty[0].rows, (f"row {r.line}" for r in empty))
    if repeats := execute(conn, "adopting.repeated", table=written).fetchall():
        names = " + ".join(file.ids.get("id") or file.ids["person_id"])
        examples = (f"{row.id!r} in rows {row.first} and {row.last}" for row in repeats)
        message = f"{file.label}: the ids in {names} are repeated. {mend}"
        findings.add("error", "ids", message, repeats[0].ids, examples)


def _numbering(
    conn: Connection,
    written: sql.Identifier,
    file: File,
    otherwise: sql.Composable,
    findings: Findings,
) -> Numbering:
    """Keep the file's ids if they are whole numbers, which the views and exports need."""
    if (text := scalar(conn, "adopting.not_a_number", table=written)) is None:
        [ends] = execute(conn, "adopting.range_of_ids", table=written, number=_AS_NUMBER)
        return Numbering(_AS_NUMBER, True, False, ends.least, ends.greatest)
    message = (
        f"{file.label} has ids such as {text!r}, which are not plain whole numbers of up to 18 "
        "digits. They are kept in the column adopted_id, and the rows are numbered from 1."
    )
    findings.add("warning", ADOPTED, message)
    return Numbering(otherwise, has_own=True, is_renumbered=True)


def _counts_of(conn: Connection, rows: sql.Composable, column: str) -> Mapping[str, Any]:
    found = execute(conn, "adopting.counts_of", table=rows, column=sql.Identifier(column))
    return {row.written: row.rows for row in found}
