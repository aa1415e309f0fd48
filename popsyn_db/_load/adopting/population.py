"""The steps of reading a population, in order, which end with its two stored tables."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from psycopg import sql
from psycopg.types.json import Jsonb

from popsyn_db._common.findings import Findings
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._facts.adopted import ADOPTED, HOUSEHOLDS_KEY, AdoptedTable, Unlinked
from popsyn_db._facts.region import Region
from popsyn_db._load.adopting import residents
from popsyn_db._load.adopting.columns import Attributes, further
from popsyn_db._load.adopting.files import File, Files
from popsyn_db._load.adopting.keys import Numbering
from popsyn_db._load.adopting.part import Part, read_part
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
        lacking_of_residents: The same for the residents of group quarters.
        has_all_persons: False if they come from the sample, and some household has no record.
        lacks_persons: Whether that is so of any household or resident.
        inputs: The entries for the version's list of inputs.
    """

    households: AdoptedTable
    persons: AdoptedTable
    lacking: dict[str, dict[str, str]]
    lacking_of_residents: dict[str, dict[str, str]]
    has_all_persons: bool
    lacks_persons: bool
    inputs: list[dict[str, Any]]
    unlinked: list[Unlinked]


def load_population(
    inputs: Inputs, region: Region, files: Files, population: Population, findings: Findings
) -> Stored:
    conn, specs, apart = region.conn, inputs.specs, None
    execute(conn, "sample.linking_settings")
    if files.residents:
        apart = read_part(specs, region, files.residents, population, findings, are_residents=True)
        apart.tables["households"].own.pop("group_quarters", None)
        _flag(apart.tables["households"], apart.tables["households"].rows, sql.Literal(True))
        residents.set_aside(*apart.tables.values())
    main = read_part(specs, region, files, population, findings, are_residents=False)
    households, persons = main.tables.values()
    _flag(households, *_with_residents(specs, region, households))

    has_residents = bool(specs.group_quarters) and (apart is None or _any_resident(households))
    unlinked = main.unlinked(False, True) if has_residents else main.unlinked(False)
    entries, of_residents = main.inputs(f"{ADOPTED}."), main.lacking
    if apart:
        unlinked += apart.unlinked(True)
        entries += apart.inputs(f"{ADOPTED}.group_quarters.")
        of_residents = {
            of: (main.lacking[of] if has_residents else {}) | apart.lacking[of]
            for of in main.tables
        }
        _add_residents(main, apart, findings)

    flag = residents.IS_RESIDENT
    heads = _store(households, main.numberings["households"], files.households, is_resident=flag)
    file = files.persons or files.households
    members = _store(persons, main.numberings["persons"], file, households=heads.table)
    execute(conn, "crew.usual_settings")
    sources = {"households": heads.source, "persons": members.source}
    listed = [
        {"key": key, "file": one.label, "sha256": one.loaded.sha256, "source": sources[of]}
        for key, one, of in entries
    ]
    lacks_persons = not all(part.has_all_persons for part in (main, apart) if part)
    return Stored(
        heads,
        members,
        main.lacking,
        of_residents,
        main.has_all_persons,
        lacks_persons,
        listed,
        unlinked,
    )


def _flag(households: Attributes, rows: sql.Composable, is_resident: sql.Composable) -> None:
    households.rows = query("adopting.with_flag", rows=rows, is_resident=is_resident)


def _any_resident(households: Attributes) -> bool:
    parts = {"rows": households.rows, "test": residents.IS_RESIDENT}
    return execute(households.conn, "adopting.any_row", **parts).fetchone() is not None


def _add_residents(main: Part, apart: Part, findings: Findings) -> None:
    offsets = {}
    for of, one in main.tables.items():
        main.numberings[of], offsets[of] = residents.numbered_after(
            one, main.numberings[of], apart.tables[of], apart.numberings[of], findings
        )
        residents.stack(one, apart.tables[of], offsets, main.numberings["households"].greatest)


def drop_files(conn: Connection, files: Files, kept: Iterable[int]) -> None:
    """Drop the files' tables as they were loaded, unless a version or `kept` has their ids."""
    for one in {file.loaded.id for file in files.all} - {*kept}:
        if not scalar(conn, "adopting.is_used_source", id=one):
            execute(conn, "adopting.drop_source", id=one, table=table(f"source_{one}"))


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
        rows=attributes.rows,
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
