"""Reading one pair of files, households and persons, into rows with the sample's columns."""

from dataclasses import dataclass, replace

from psycopg import sql

from popsyn_db._common.findings import Findings
from popsyn_db._facts.adopted import Unlinked
from popsyn_db._facts.region import Region
from popsyn_db._load.adopting.columns import Attributes
from popsyn_db._load.adopting.files import File, Files
from popsyn_db._load.adopting.keys import Numbering, place_households, place_persons
from popsyn_db._project.for_stages import Specs
from popsyn_db._project.population import Population
from popsyn_db._store.queries import execute, query


@dataclass
class Part:
    """The rows of one pair of files: the households', or the residents'."""

    files: Files
    tables: dict[str, Attributes]
    numberings: dict[str, Numbering]
    has_all_persons: bool

    @property
    def lacking(self) -> dict[str, dict[str, str]]:
        return {of: one.lacking for of, one in self.tables.items()}

    def unlinked(self, *kinds: bool) -> list[Unlinked]:
        return [
            Unlinked(of=of, residents=kind, columns=one.unknown(residents=kind))
            for of, one in self.tables.items()
            for kind in kinds
            if not one.is_linked
        ]

    def inputs(self, start: str) -> list[tuple[str, File, str]]:
        """Each file's key among the version's inputs, with the kind of table that it went into."""
        files = self.files
        entries = [
            (f"{start}households", files.households, "households"),
            (f"{start}persons", files.persons or files.households, "persons"),
        ]
        if files.expanded and self.tables["households"].linked:
            entries.append((f"{start}sample_ids", files.expanded, "households"))
        return entries


def read_part(
    specs: Specs,
    region: Region,
    files: Files,
    population: Population,
    findings: Findings,
    *,
    are_residents: bool,
) -> Part:
    numbering = place_households(region, files, population, findings)
    households = Attributes(region.conn, "households", region.sample, files.households)
    # Ids of the sample that lead nowhere are kept as any other column is.
    used = ("id", "zone", "sample_id") if households.is_linked else ("id", "zone")
    households.take(files.households, files.households.columns_but(*used))
    records = specs.sample_table[1]
    households.check_links([*records.id, *records.area], findings)
    persons, of_persons = _persons(specs, region, files, population, findings)
    persons.check_links([*records.id, *records.area], findings)

    persons.gather()
    households.gather()
    has_all_persons = bool(persons.file or households.is_linked)
    if are_residents and specs.group_quarters and specs.group_quarters.is_given:
        # As in the sample, such a resident has one row, from which its person takes its columns.
        households.borrow(persons)
        for header, text in specs.group_quarters.columns.items():
            households.derive(header, text)
        for name in (persons.own.keys() - persons.in_sample.keys()) & households.in_sample.keys():
            del persons.own[name]
        persons.borrow(households)
    else:
        for header, text in specs.persons.columns.items() if specs.persons else ():
            persons.derive(header, text)
        for header, text in specs.households.sums.items() if specs.households else ():
            if has_all_persons:
                households.derive(header, text, persons)
        for header, text in records.columns.items():
            households.derive(header, text)
    tables = {"households": households, "persons": persons}
    return Part(files, tables, {"households": numbering, "persons": of_persons}, has_all_persons)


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
