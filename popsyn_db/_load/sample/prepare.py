"""The sample as the project defines it, stored once for all versions that use it."""

from dataclasses import asdict, replace
from typing import Any

from psycopg import sql
from psycopg.types.json import Jsonb

from popsyn_db._common.columns import find_column
from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import Finding, Findings
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._common.progress import tracking
from popsyn_db._common.timing import stage
from popsyn_db._facts.sample import Sample, describe_column
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.odd_values.in_tables import check_members
from popsyn_db._load.rows.extra_rows import filtered, without_lines
from popsyn_db._load.rows.records import Records, as_loaded, derived
from popsyn_db._load.sample.candidates import Members, households_of, members_of
from popsyn_db._load.sample.links import link_persons, screen_records
from popsyn_db._load.sample.slices import slices_of
from popsyn_db._load.sample.tables import Numbered, join_slices, make_slices
from popsyn_db._load.totals.sample_rows import find_sums
from popsyn_db._store.crew import drop_tables, scratch_name
from popsyn_db._store.queries import Connection, comment_on, execute, scalar, table

# Raise this when the same tables and keys would give another sample.
_RULES_VERSION = 4
_SECONDS_A_ROW = 2e-6  # that matching takes, roughly
_OWN_COMMENTS = {
    "households": {
        "_record": "The household's number in this sample, from 1, by area and id.",
        "_id": "The household's id.",
        "_area": "Its area's id.",
        "_weight": "Its sample weight.",
        "_resident": "Whether it is a resident of group quarters.",
        "_persons": "Its persons in the sample.",
    },
    "persons": {
        "_record": "The number of the person's household in this sample.",
        "_member": "The person's number in the household, from 1.",
    },
}


def prepare_sample(conn: Connection, inputs: Inputs, findings: Findings) -> Sample:
    """Find the stored sample with these inputs, or make it.

    Faulty records are reported and left out, so that the rest can still be checked.
    """
    specs = {key: getattr(inputs.specs, key) for key in ("households", "persons", "group_quarters")}
    key = fingerprint(
        _RULES_VERSION,
        {key: spec.model_dump(exclude_defaults=True) for key, spec in specs.items() if spec},
        [t.fingerprint for key, t in inputs.tables.items() if key.partition(".")[0] in specs],
    )
    if scalar(conn, "sample.find", fingerprint=key) is None:
        _create(conn, inputs, key)
    [row] = execute(conn, "sample.find", fingerprint=key)
    findings.extend(map(Finding.from_stored, row.findings))
    return Sample.from_row(row)


def _create(conn: Connection, inputs: Inputs, key: str) -> None:
    """Make and store the sample, with what was found of it."""
    findings = Findings()
    with stage("match ids"), conn.transaction():
        numbered = _number_records(conn, inputs, scratch_name(key), findings)
    with stage("store the sample"):
        made = make_slices(inputs.crew, numbered)
    households, members = numbered.households.columns, numbered.members
    persons = members.records.columns if members else households if numbered.is_of_persons else ()
    with conn.transaction():
        [row] = execute(
            conn,
            "sample.add",
            fingerprint=key,
            household_columns=Jsonb([asdict(column) for column in households]),
            person_columns=Jsonb([asdict(column) for column in persons]),
            findings=Jsonb([asdict(finding) for finding in findings]),
        )
        sample = Sample.from_row(row)
        for of, columns in sample.columns.items():
            names = join_slices(conn, sample.table_name(of), of, made[of], numbered.slices)
            about = f"The sample's {of}, from {inputs.file_of(of)}."
            comments = _OWN_COMMENTS[of] | {c.name: describe_column(c) for c in columns}
            for name in names:
                comment_on(conn, "table", table(name), about, comments)
        drop_tables(conn, [numbered.records])


def _number_records(conn: Connection, inputs: Inputs, scratch: str, findings: Findings) -> Numbered:
    """Match persons to households, leave out the faulty, and number the rest in a scratch table."""
    members, specs = members_of(inputs), inputs.specs
    execute(conn, "sample.linking_settings")
    # The shares of the time that the three steps take on a large sample.
    with tracking("Matching persons to households", 1) as progress:
        progress.guess = _SECONDS_A_ROW * sum(loaded.rows for loaded in inputs.tables.values())
        with progress.part(0.45):
            households = _linked_households(conn, inputs, members, findings)
        with progress.part(0.3):
            screen_records(conn, inputs, households, members, findings)
            if members:
                check_members(conn, specs, inputs.tables["persons"], members.records, findings)
        kinds = {"is_of_persons": specs.households is None, "has_members": members is not None}
        execute(conn, "sample.number", table=table(scratch), **kinds)
    execute(conn, "crew.usual_settings")
    if members and members.sums:
        execute(conn, "sample.index_links", table=table(scratch))
    if not (count := scalar(conn, "types.last_record", households=table(scratch))):
        cause = (
            "no household is left in the sample. Check `where` and `weight`, and that "
            "persons.household holds the same ids as households.id"
            if specs.sample_table[1].is_sample
            else "no cell is left. Check `where`, and that some counts are above 0"
        )
        findings.add("error", "records", f"{households.file}: {cause}.")
        findings.stop_at_errors()
    has_residents = specs.group_quarters is not None
    return Numbered(
        scratch, slices_of(count), households, members, specs.households is None, has_residents
    )


def _linked_households(
    conn: Connection, inputs: Inputs, members: Members | None, findings: Findings
) -> Records:
    if inputs.specs.sample_table[1].count is not None:
        cells = _filled_cells(conn, inputs, findings)
        link_persons(conn, cells, None, findings)
        return cells
    unlinked = households_of(conn, inputs, members, Findings(), linked=False)
    sums = find_sums(conn, inputs, unlinked, findings)
    link_persons(conn, without_lines(unlinked, sums), members, findings)
    return households_of(conn, inputs, members, findings, linked=True, without=sums)


def _filled_cells(conn: Connection, inputs: Inputs, findings: Findings) -> Records:
    """Take a cross-table's cells above 0 as records, each weighted by its count."""
    key, spec = inputs.specs.sample_table
    table = derived(spec, as_loaded(inputs.tables[key]), key)
    count = find_column(table.columns, spec.count or "", table.file, f"{key}.count")
    if len(table.columns) == 1:
        raise InputError(f"{table.file} has only counts. Add a column for each variable.")
    weighted: dict[str, Any] = {key: spec.model_copy(update={"weight": spec.count})}
    inputs = replace(inputs, specs=replace(inputs.specs, **weighted))

    def filled(cells: Records) -> Records:
        cells = filtered(cells, sql.SQL("_weight is distinct from 0"))
        return replace(cells, columns=tuple(c for c in cells.columns if c.name != count.name))

    every = filled(households_of(conn, inputs, None, Findings(), linked=False))
    sums = find_sums(conn, inputs, every, findings)
    return filled(households_of(conn, inputs, None, findings, linked=True, without=sums))
