"""The steps of reading a population, in order, which end with its two stored tables."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

from psycopg import sql
from psycopg.types.json import Jsonb

from popsyn_db._common.findings import Findings
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._facts.adopted import HOUSEHOLDS_KEY, PERSONS_KEY, AdoptedTable, Unlinked
from popsyn_db._facts.region import Region
from popsyn_db._load.adopting.columns import Attributes, further
from popsyn_db._load.adopting.files import File, Files
from popsyn_db._load.adopting.keys import Numbering, place_households, place_persons
from popsyn_db._load.inputs import Inputs
from popsyn_db._project.for_stages import Specs
from popsyn_db._project.population import Population
from popsyn_db._store.queries import Connection, comment_on, execute, query, scalar, table

_COMMENTS = {
    "Household": "The household's id.",
    "Written": "The row's id in its file, if that is no whole number.",
    "Zone": "The zone's place among the version's zones, from 0.",
    "_record": "The sample household, as _record in the sample; null if it is not known.",
    "_resident": "Whether it is a resident of group quarters.",
}
_OF_PERSONS = {"Person": "The person's id.", "_member": "The person's number in the household."}


@dataclass(frozen=True)
class Stored:
    """A stored population.

    Attributes:
        lacking: For "households" and "persons", why each column cannot be counted, by its name.
        has_all_persons: False if they come from the sample, and some household has no record.
        inputs: The entries for the version's list of inputs.
    """

    households: AdoptedTable
    persons: AdoptedTable
    lacking: dict[str, dict[str, str]]
    has_all_persons: bool
    inputs: list[dict[str, Any]]
    unlinked: list[Unlinked]


def load_population(
    inputs: Inputs, region: Region, files: Files, population: Population, findings: Findings
) -> Stored:
    conn, specs = region.conn, inputs.specs
    execute(conn, "sample.linking_settings")
    numbering = place_households(region, files, population, findings)
    households = Attributes(conn, "households", region.sample, files.households)
    # Ids of the sample that lead nowhere are kept as any other column is.
    used = ("id", "zone", "sample_id") if households.is_linked else ("id", "zone")
    households.take(files.households, files.households.columns_but(*used))
    records = specs.sample_table[1]
    households.check_links([*records.id, *records.area], findings)
    persons, of_persons = _persons(specs, region, files, population, findings)
    persons.check_links([*records.id, *records.area], findings)

    persons.gather()
    households.gather()
    for header, text in specs.persons.columns.items() if specs.persons else ():
        persons.derive(header, text)
    has_all_persons = bool(persons.file or households.is_linked)
    for header, text in specs.households.sums.items() if specs.households else ():
        if has_all_persons:
            households.derive(header, text, persons)
    for header, text in records.columns.items():
        households.derive(header, text)

    rows, is_resident = _with_residents(specs, region, households)
    heads = _store(households, numbering, files.households, rows=rows, is_resident=is_resident)
    file = files.persons or files.households
    members = _store(persons, of_persons, file, rows=persons.rows, households=heads.table)
    execute(conn, "crew.usual_settings")
    entries = [(HOUSEHOLDS_KEY, files.households, heads), (PERSONS_KEY, file, members)]
    if files.expanded and households.linked:
        entries.append(("adopted.sample_ids", files.expanded, heads))
    listed = [
        {"key": key, "file": one.label, "sha256": one.loaded.sha256, "source": stored.source}
        for key, one, stored in entries
    ]
    lacking = {one.of: one.lacking for one in (households, persons)}
    kinds = (False, True) if specs.group_quarters else (False,)
    unlinked = [
        Unlinked(of=one.of, residents=kind, columns=one.unknown(residents=kind))
        for one in (households, persons)
        for kind in kinds
        if not one.is_linked
    ]
    return Stored(heads, members, lacking, has_all_persons, listed, unlinked)


def drop_files(conn: Connection, files: Files, kept: Iterable[int]) -> None:
    """Drop the files' tables as they were loaded, unless a version or `kept` has their ids."""
    for one in {file.loaded.id for file in files.all} - {*kept}:
        if not scalar(conn, "adopting.is_used_source", id=one):
            execute(conn, "adopting.drop_source", id=one, table=table(f"source_{one}"))


def _persons(
    specs: Specs, region: Region, files: Files, population: Population, findings: Findings
) -> tuple[Attributes, Numbering]:
    """Place the persons: those of their file or, without one, those of the households' records."""
    conn, sample, file = region.conn, region.sample, files.persons
    if specs.households is None and files.households.ids["id"]:  # each is a household of one
        own = files.households.ids
        ids = {"person_household": own["id"], "person_id": own["id"], "zone": own["zone"]}
        file = replace(files.households, ids=ids | {"sample_id": own["sample_id"]})
    if file is None:
        rows = sample.table("persons") if "persons" in sample.columns else query("views.no_persons")
        execute(conn, "adopting.persons_of_sample", sample=rows)
        return Attributes(conn, "persons", sample, None), Numbering(sql.NULL)
    member = specs.persons.member if specs.persons else None
    numbering = place_persons(region, file, files.households, member, population, findings)
    persons = Attributes(conn, "persons", sample, file)
    used = [kind for kind in file.ids if kind != "person_id" or numbering.has_own]
    persons.take(file, file.columns_but(*used))
    return persons, numbering


def _with_residents(
    specs: Specs, region: Region, households: Attributes
) -> tuple[sql.Composable, sql.Composable]:
    """Return the households' rows, and the test for a resident of group quarters among them."""
    spec, flag = specs.group_quarters, households.own.get("group_quarters")
    if spec is None:
        return households.rows, sql.Literal(False)
    if flag and flag.name not in households.in_sample:
        del households.own[flag.name]
        return households.rows, query("adopting.flagged_resident")
    if spec.where and not spec.is_given:
        test = households.compile(spec.where, "condition")
        if households.can_give(test):
            return households.with_sampled(test), sql.SQL("({} is true)").format(test.sql)
    sample = region.sample.table("households")
    return households.rows, query("adopting.sample_says_resident", sample=sample)


def _store(
    attributes: Attributes, numbering: Numbering, file: File, **parts: sql.Composable
) -> AdoptedTable:
    """Store the rows among the loaded inputs, so that they go when their version is deleted."""
    conn, of, own = attributes.conn, attributes.of, tuple(attributes.own.values())
    stored = AdoptedTable(
        of,
        scalar(conn, "load.next_id"),
        own,
        tuple(attributes.sampled),
        attributes.sample,
        attributes.is_linked,
        numbering.is_renumbered,
        max(numbering.greatest, attributes.size),
    )
    execute(
        conn,
        f"adopting.store_{of}",
        table=stored.table,
        written=sql.Identifier("r", "Written") if stored.is_renumbered else sql.SQL("null::text"),
        columns=further(sql.Identifier("r", column.name) for column in own),
        **parts,
    )
    comments = _COMMENTS | (_OF_PERSONS if of == "persons" else {})
    comments |= {column.name: f"The population's column {column.header}." for column in own}
    comment_on(conn, "table", stored.table, f"Adopted {of}, from {file.label}.", comments)
    execute(
        conn,
        "load.record",
        id=stored.source,
        fingerprint=fingerprint(HOUSEHOLDS_KEY, stored.source),
        sha256=file.loaded.sha256,
        label=file.label,
        rows=attributes.size,
        columns=Jsonb([asdict(column) for column in own]),
        notes=Jsonb([]),
    )
    return stored
