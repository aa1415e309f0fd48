"""The sample as the project defines it, stored once for all versions that use it."""

from dataclasses import asdict

from psycopg.types.json import Jsonb

from popsyn_db._db.queries import Connection, comment_on, execute, scalar
from popsyn_db._findings import Finding, Findings
from popsyn_db._fingerprint import fingerprint
from popsyn_db._plan.inputs import Inputs
from popsyn_db._plan.links import fault_sql, link_records
from popsyn_db._plan.records import column_list, household_records, member_order, person_records
from popsyn_db._plan.stored_sample import Sample, describe_column

_OWN_COMMENTS = {
    "households": {
        "_record": "The household's number in this sample, from 1.",
        "_id": "The household's id.",
        "_area": "Its area's id.",
        "_weight": "Its sample weight.",
        "_persons": "Its persons in the sample.",
    },
    "persons": {
        "_record": "The number of the person's household in this sample.",
        "_member": "The person's number in the household, from 1.",
    },
}


def prepare_sample(conn: Connection, inputs: Inputs, findings: Findings) -> Sample:
    project = inputs.project
    specs = {"households": project.households, "persons": project.persons}
    key = fingerprint(
        [(spec.model_dump(), inputs.tables[of].fingerprint) for of, spec in specs.items() if spec]
    )
    if scalar(conn, "sample.find", fingerprint=key) is None:
        _create(conn, inputs, key)
    [row] = execute(conn, "sample.find", fingerprint=key)
    findings.extend(Finding(**{**f, "examples": tuple(f["examples"])}) for f in row.findings)
    return Sample.from_row(row)


def _create(conn: Connection, inputs: Inputs, key: str) -> None:
    project, findings = inputs.project, Findings()
    households = household_records(conn, project.households, inputs.tables["households"], findings)
    persons = person_records(project.persons, inputs.tables["persons"]) if project.persons else None
    findings.stop_at_errors()
    link_records(conn, project, households, persons, findings)
    findings.stop_at_errors()

    [row] = execute(
        conn,
        "sample.add",
        fingerprint=key,
        household_columns=Jsonb([asdict(column) for column in households.columns]),
        person_columns=Jsonb([asdict(column) for column in persons.columns] if persons else []),
        findings=Jsonb([asdict(finding) for finding in findings]),
    )
    sample = Sample.from_row(row)
    execute(
        conn,
        "sample.create_households",
        table=sample.table("households"),
        households=households.rows,
        columns=column_list(households.columns, "h"),
        fault=fault_sql(persons is not None),
    )
    if not scalar(conn, "sample.any_record"):
        findings.add(
            "error",
            "records",
            f"{households.file}: no household is left in the sample. Check households.where and "
            "households.weight, and that persons.household holds the same ids as households.id.",
        )
        findings.stop_at_errors()
    if project.persons and persons:
        execute(
            conn,
            "sample.create_persons",
            table=sample.table("persons"),
            persons=persons.rows,
            columns=column_list(persons.columns, "p"),
            order=member_order(project.persons, persons),
        )
    for of, columns in sample.columns.items():
        execute(conn, "sample.finish", table=sample.table(of))
        about = f"The sample's {of}, from {inputs.tables[of].label}."
        comments = _OWN_COMMENTS[of] | {c.name: describe_column(c) for c in columns}
        comment_on(conn, "table", sample.table(of), about, comments)
