"""Loading a population's files, with their columns of ids and their names for the sample's."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from psycopg import sql

from popsyn_db._common.columns import Column
from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import Findings
from popsyn_db._common.wording import first_few
from popsyn_db._facts.adopted import ADOPTED
from popsyn_db._facts.sample import Sample
from popsyn_db._facts.tables import Loaded
from popsyn_db._load.adopting.finding import (
    expanded_beside,
    is_expanded,
    residents_sources,
    sources,
)
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.rows.ids import id_sql
from popsyn_db._project.for_stages import Specs
from popsyn_db._project.population import Population
from popsyn_db._project.populationsim import RESIDENTS_TABLES, PopulationFiles
from popsyn_db._project.source import Source
from popsyn_db._readers.table import load_table, read_headers
from popsyn_db._store.queries import Connection

Names = Sequence[str]  # the columns that make one id

_HOUSEHOLD_IDS = [(name,) for name in ("household_id", "hh_id", "hid", "household")]
_PERSON_IDS = [(name,) for name in ("person_id", "per_id", "id")]
_ZONES = [(name,) for name in ("zone", "home_zone_id", "zone_id")]


@dataclass(frozen=True)
class File:
    """A loaded table of the population.

    Attributes:
        ids: The columns of each kind of id that it has, such as "zone".
        meanings: By a column's name, the header that it has in the sample, if that is another.
    """

    loaded: Loaded
    ids: Mapping[str, Names]
    meanings: Mapping[str, str]

    @property
    def label(self) -> str:
        return self.loaded.label

    def id(self, kind: str) -> sql.Composable:
        """The SQL for one kind of id, which is null if the file has none."""
        if not self.ids[kind]:
            return sql.NULL
        return id_sql(self.ids[kind], self.loaded.columns, self.label, _flag(kind))

    def columns_but(self, *kinds: str) -> list[Column]:
        """The columns that are no part of these kinds of id."""
        taken = {name.strip().casefold() for kind in kinds for name in self.ids[kind]}
        return [c for c in self.loaded.columns if c.header.casefold() not in taken]


@dataclass(frozen=True)
class Files:
    households: File
    persons: File | None
    expanded: File | None  # PopulationSim's list of each household's id in the sample
    residents: "Files | None" = None  # of group quarters, if those have files of their own
    record_header: str | None = None  # the sample's column that has the sample ids, if not its id

    @property
    def all(self) -> list[File]:
        own = [file for file in (self.households, self.persons, self.expanded) if file]
        return own + (self.residents.all if self.residents else [])


def load_files(inputs: Inputs, sample: Sample, population: Population, findings: Findings) -> Files:
    conn, specs = inputs.conn, inputs.specs
    main = sources(population, specs)
    apart = residents_sources(population, specs, main[0])
    if apart and not specs.group_quarters:
        message = (
            f"{apart[0].label} seems to hold residents of group quarters, and the project has no "
            "[group_quarters], so they are left out. `popsyn import --group-quarters` adds that."
        )
        findings.add("error" if population.group_quarters else "warning", ADOPTED, message)
        findings.stop_at_errors()
        apart = None
    given = filter(None, (*main, *(apart or ())))
    headers = {source.label: read_headers(conn, source, Path()) for source in given}
    _check_renaming(population.rename, [h for own in headers.values() for h in own], sample)
    loader = _Loader(inputs, sample, headers, findings)
    files = loader.load(*main, population, None)
    if apart is None:
        return files
    # The residents' files may be of another set-up, so a flag holds only if they have its columns.
    own = {header.casefold() for one in filter(None, apart) for header in headers[one.label]}
    absent: dict[str, Any] = {
        kind: ()
        for kind in ("id", "zone", "sample_id", "person_id", "person_household")
        if not own.issuperset(map(str.casefold, getattr(population, kind)))
    }
    return replace(files, residents=loader.load(*apart, replace(population, **absent), main[0]))


@dataclass(frozen=True)
class _Loader:
    inputs: Inputs
    sample: Sample
    headers: Mapping[str, Names]  # by a file's label
    findings: Findings

    def load(
        self, households: Source, persons: Source | None, said: Population, main: Source | None
    ) -> Files:
        """Load one pair of files. For those of residents, `main` is the households' file."""
        specs, findings, are_residents = self.inputs.specs, self.findings, main is not None
        names = specs.populationsim
        set_up = names.of_residents if names and are_residents else names
        ids = _household_ids(specs, set_up, said, households, self.headers[households.label])
        members = expanded = None
        if persons:
            person_ids = _person_ids(said, ids, households, persons, self.headers[persons.label])
            members = self._file(persons, person_ids, "persons", said, are_residents)
        is_listed = households.file is not None and not ids["sample_id"]
        if is_listed and (source := expanded_beside(households, specs, main)):
            own = read_headers(self.inputs.conn, source, Path())
            if zone := _first([ids["zone"]], own):
                kinds = {"zone": zone, "sample_id": _id_in_expanded(own)}
                expanded = _load(self.inputs.conn, source, own, kinds, (), {})
        heads = self._file(households, ids, "households", said, are_residents)
        for file in filter(None, (heads, members)):
            read = [f"{_flag(kind)} {' + '.join(own)}" for kind, own in file.ids.items() if own]
            whose = ", as group quarters," if are_residents else ""
            findings.add("note", ADOPTED, f"Read {file.label}{whose} with {', '.join(read)}.")
        if not (ids["id"] or is_expanded(households, specs)):
            message = (
                f"{households.label} has no column of ids that popsyn knows, so the households are "
                "numbered by their rows. To keep their own ids, name the column with --id."
            )
            findings.add("warning", ADOPTED, message)
        files = Files(heads, members, expanded)
        if names and names.group_quarters and are_residents:
            name = names.group_quarters.sample_id
            return replace(files, record_header=specs.renamed.group_quarters.get(name, name))
        return files

    def _file(
        self, source: Source, ids: Mapping[str, Names], of: str, said: Population, is_apart: bool
    ) -> File:
        renamed, headers = self.inputs.specs.renamed, self.headers[source.label]
        names, known = getattr(renamed, of), self.sample.columns.get(of, ())
        if is_apart:  # the sample has all of a resident's columns among the households'
            known = (*self.sample.columns["households"], *known)
            own = {column.header.casefold() for column in known}
            names = {name: header for name, header in names.items() if name.casefold() not in own}
            names |= getattr(renamed, RESIDENTS_TABLES[of])
        usual = _still_renamed(names, headers, said.rename)
        file = _load(self.inputs.conn, source, headers, ids, known, usual | dict(said.rename))
        for note in file.loaded.notes:
            self.findings.add("note", "files", note)
        taken = [c.header for c in file.columns_but(*ids) if c.name in file.meanings]
        if pairs := [f"{name} is {usual[name]}" for name in taken if name in usual]:
            message = f"In {file.label}, by the project's [renamed], {first_few(pairs, 12)}."
            self.findings.add("note", ADOPTED, message)
        return file


def _household_ids(
    specs: Specs,
    files: PopulationFiles | None,
    population: Population,
    source: Source,
    headers: Names,
) -> dict[str, Names]:
    of_marginals = [one.id for one in specs.marginals.values() if one.level == "zone"]

    def of_set_up(name: str | None) -> Names:
        """Only as it is spelled, since a set-up may have both HH_ID and hh_id."""
        return [name] if name and name in headers else ()

    zone = population.zone or of_set_up(
        specs.populationsim.geographies[-1] if specs.populationsim else None
    )
    zone = zone or _first([specs.zones.id, *_ZONES, *of_marginals], headers)
    if not zone:
        raise _no_column("zone", "each household's zone", source, headers)
    sample_id, in_sample = population.sample_id, specs.sample_table[1].id
    if not sample_id and is_expanded(source, specs):
        sample_id = _id_in_expanded(headers)
    usual = [*_HOUSEHOLD_IDS, ("id",)] if specs.households else _PERSON_IDS
    own = population.id or of_set_up(files.household_id if files else None)
    own = own or _first([*usual, in_sample], headers, but=[*sample_id, *zone])
    if files and files.sample_id not in own:
        # popsyn's own export has sample_id, and may have the set-up's name for another column.
        sample_id = sample_id or _first([("sample_id",)], headers) or of_set_up(files.sample_id)
    sample_id = sample_id or _first([("sample_id",), in_sample, ("hh_id",)], headers, but=own)
    return {"id": own, "zone": zone, "sample_id": sample_id}


def _person_ids(
    population: Population,
    of_households: Mapping[str, Names],
    households: Source,
    source: Source,
    headers: Names,
) -> dict[str, Names]:
    if not (household_id := of_households["id"]):
        raise InputError(
            f"Name the column of {households.label} that has each household's id with --id, so "
            "that its persons can be found."
        )
    # A persons' column that is called just "id" is the person's, if another may be the household's.
    usual = [*_HOUSEHOLD_IDS, household_id]
    usual = usual if _first([("id",)], household_id) else [household_id, *usual]
    if not (household := population.person_household or _first(usual, headers)):
        raise _no_column("person_household", "each person's household", source, headers)
    return {
        "person_household": household,
        "person_id": population.person_id or _first(_PERSON_IDS, headers, but=household),
        "zone": _first([of_households["zone"]], headers, but=household),
    }


def _id_in_expanded(headers: Names) -> Names:
    """PopulationSim writes the geographies, the sample's id and, in some set-ups, a weight."""
    return [header for header in headers if header != "integer_weight"][-1:]


def _first(choices: Iterable[Names], headers: Names, but: Collection[str] = ()) -> Names:
    """The first choice whose columns are all there, as the headers spell them."""
    taken = {*map(_loose, but)}
    free = {_loose(h): h for h in reversed(headers) if _loose(h) not in taken}
    for names in choices:
        if names and all(_loose(name) in free for name in names):
            return [name if name in headers else free[_loose(name)] for name in names]
    return ()


def _loose(header: str) -> str:
    """Make "Household ID", HouseholdID and household_id alike."""
    return re.sub(r"[\s_.-]", "", header.casefold())


def _flag(kind: str) -> str:
    return f"--{kind.replace('_', '-')}"


def _no_column(kind: str, what: str, source: Source, headers: Names) -> InputError:
    return InputError(
        f"Name the column of {source.label} that has {what} with {_flag(kind)}. Its columns are: "
        f"{first_few(headers, 12)}"
    )


def _check_renaming(rename: Mapping[str, str], headers: Names, sample: Sample) -> None:
    known = [column.header for columns in sample.columns.values() for column in columns]
    for old, new in rename.items():
        for name, where, names in ((old, "population", headers), (new, "sample", known)):
            if name.casefold() not in map(str.casefold, names):
                raise InputError(
                    f"--rename {old}={new}: the {where} has no column {name!r}. Its columns are: "
                    f"{first_few(dict.fromkeys(names), 12)}"
                )


def _still_renamed(
    renamed: Mapping[str, str], headers: Names, by_hand: Mapping[str, str]
) -> dict[str, str]:
    """Pick the headers that are a set-up's names for columns which the file has under no other."""
    named = {name.casefold(): header for name, header in renamed.items()}
    own = {name.casefold() for name in headers}
    by_hand = {old.casefold(): new for old, new in by_hand.items() if old.casefold() in own}
    present = (own - named.keys() - by_hand.keys()) | {new.casefold() for new in by_hand.values()}
    found = {name: named.get(name.casefold()) for name in headers if name.casefold() not in by_hand}
    return {name: new for name, new in found.items() if new and new.casefold() not in present}


def _load(
    conn: Connection,
    source: Source,
    headers: Names,
    ids: Mapping[str, Names],
    in_sample: Sequence[Column],
    rename: Mapping[str, str],
) -> File:
    """Load a table. Its ids stay text, and so does each column that is text in the sample."""
    known = {column.header.casefold(): column for column in in_sample}
    renamed = {old.casefold(): new for old, new in rename.items() if new.casefold() in known}
    as_text = {name: _flag(kind) for kind, names in ids.items() for name in names}
    for header in headers:
        column = known.get(renamed.get(header.casefold(), header).casefold())
        if column and column.type == "text":
            as_text.setdefault(header, "--rename")
    loaded = load_table(conn, source, Path(), ids=as_text)
    meanings = {c.name: new for c in loaded.columns if (new := renamed.get(c.header.casefold()))}
    return File(loaded, ids, meanings)
