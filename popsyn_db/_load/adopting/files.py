"""Finding a population's files and their columns of ids, and loading them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from psycopg import sql
from pydantic import ValidationError

from popsyn_db._common.columns import Column
from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import Findings
from popsyn_db._common.wording import first_few
from popsyn_db._facts.adopted import ADOPTED
from popsyn_db._facts.sample import Sample
from popsyn_db._facts.tables import Loaded
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.rows.ids import id_sql
from popsyn_db._project.for_stages import Specs
from popsyn_db._project.population import Population
from popsyn_db._project.source import Source
from popsyn_db._readers.table import load_table, read_headers
from popsyn_db._store.queries import Connection

Names = Sequence[str]  # the columns that make one id

_FILES = {f"{start}households": f"{start}persons" for start in ("synthetic_", "final_", "")}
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

    @property
    def all(self) -> list[File]:
        return [file for file in (self.households, self.persons, self.expanded) if file]


def load_files(inputs: Inputs, sample: Sample, population: Population, findings: Findings) -> Files:
    conn, specs = inputs.conn, inputs.specs
    households, persons = _sources(population, specs)
    headers = read_headers(conn, households, Path())
    person_headers = read_headers(conn, persons, Path()) if persons else ()
    _check_renaming(population.rename, [*headers, *person_headers], sample)
    ids = _household_ids(inputs, population, households, headers)

    def load(source: Source, own: Names, ids: Mapping[str, Names], of: str) -> File:
        usual = _still_renamed(getattr(specs.renamed, of, {}), own, population.rename)
        rename = usual | dict(population.rename)
        file = _load(conn, source, own, ids, sample.columns.get(of, ()), rename)
        for note in file.loaded.notes:
            findings.add("note", "files", note)
        taken = [c.header for c in file.columns_but(*ids) if c.name in file.meanings]
        if pairs := [f"{name} is {usual[name]}" for name in taken if name in usual]:
            message = f"In {file.label}, by the project's [renamed], {first_few(pairs, 12)}."
            findings.add("note", ADOPTED, message)
        return file

    members = expanded = None
    if persons:
        person_ids = _person_ids(population, ids, households, persons, person_headers)
        members = load(persons, person_headers, person_ids, "persons")
    beside, expanded_names = Path(households.label).parent, _expanded_names(specs)
    if not (ids["sample_id"] or population.are_tables) and (
        path := _file_in(beside, expanded_names)
    ):
        own = read_headers(conn, source := Source(file=str(path)), Path())
        if zone := _first([ids["zone"]], own):
            expanded = load(source, own, {"zone": zone, "sample_id": _id_in_expanded(own)}, "")
    files = Files(load(households, headers, ids, "households"), members, expanded)
    for file in filter(None, (files.households, files.persons)):
        read = [f"{_flag(kind)} {' + '.join(names)}" for kind, names in file.ids.items() if names]
        findings.add("note", ADOPTED, f"Read {file.label} with {', '.join(read)}.")
    if not (ids["id"] or _is_expanded(households, specs)):
        message = (
            f"{households.label} has no column of ids that popsyn knows, so the households are "
            "numbered by their rows. To keep their own ids, name the column with --id."
        )
        findings.add("warning", ADOPTED, message)
    return files


def _sources(population: Population, specs: Specs) -> tuple[Source, Source | None]:
    households, persons = population.households, population.persons
    is_of_persons = specs.households is None
    if is_of_persons and persons:
        raise InputError("The project has no households, so name the persons' file alone.")
    if population.are_tables:
        return Source(table=str(households)), Source(table=str(persons)) if persons else None
    for path in filter(None, (households, persons)):
        if not path.exists():
            raise InputError(f"{path} does not exist. If it is in the database, add --tables.")
    if persons and persons.is_dir():
        raise InputError(f"{persons} is a folder. Name the persons' file.")
    if (folder := households).is_dir():
        pairs = _file_names(specs)
        names = [*pairs.values()] if is_of_persons else [*pairs, *_expanded_names(specs)]
        if (found := _file_in(folder, names)) is None:
            raise InputError(
                f"{folder} has no CSV or Parquet file named any of {', '.join(names)}. Name the "
                "households' file and the persons' file in place of the folder."
            )
        households = found
        if not (persons or is_of_persons):
            persons = _file_in(folder, [pairs[n] for n in pairs if _file_in(folder, [n]) == found])
    return _file(households, population), _file(persons, population) if persons else None


def _file_names(specs: Specs) -> dict[str, str]:
    """The persons' file for each file of households. Those of an imported set-up come first."""
    files = specs.populationsim
    if not (files and files.households):
        return _FILES
    return {files.households.filename: files.persons.filename if files.persons else ""} | _FILES


def _expanded_names(specs: Specs) -> list[str]:
    prefixes = [specs.populationsim.prefix] if specs.populationsim else []
    return [*{f"{prefix}expanded_household_ids": None for prefix in (*prefixes, "final_", "")}]


def _is_expanded(source: Source, specs: Specs) -> bool:
    return Path(source.label).stem.lower() in map(str.lower, _expanded_names(specs))


def _file(path: Path, population: Population) -> Source:
    keys = {"file": str(path), "encoding": population.encoding, "decimal": population.decimal}
    try:
        return Source.model_validate(keys)
    except ValidationError as error:
        [first, *_] = error.errors()
        reason = first["msg"].removeprefix("Value error, ")
        raise InputError(f"--{first['loc'][0]}: {reason}.") from None


def _file_in(folder: Path, stems: Iterable[str]) -> Path | None:
    present = {path.name.lower(): path for path in folder.iterdir() if path.is_file()}
    names = (stem.lower() + end for stem in stems if stem for end in (".csv", ".parquet", ""))
    return next((present[name] for name in names if name in present), None)


def _household_ids(
    inputs: Inputs, population: Population, source: Source, headers: Names
) -> dict[str, Names]:
    specs = inputs.specs
    of_marginals = [one.id for one in specs.marginals.values() if one.level == "zone"]
    files = specs.populationsim

    def of_set_up(name: str | None) -> Names:
        """Only as it is spelled, since a set-up may have both HH_ID and hh_id."""
        return [name] if name and name in headers else ()

    zone = population.zone or of_set_up(files and files.geographies[-1])
    zone = zone or _first([specs.zones.id, *_ZONES, *of_marginals], headers)
    if not zone:
        raise _no_column("zone", "each household's zone", source, headers)
    sample_id, in_sample = population.sample_id, specs.sample_table[1].id
    if not sample_id and _is_expanded(source, specs):
        sample_id = _id_in_expanded(headers)
    usual = [*_HOUSEHOLD_IDS, ("id",)] if specs.households else _PERSON_IDS
    own = population.id or of_set_up(files and files.household_id)
    own = own or _first([*usual, in_sample], headers, but=[*sample_id, *zone])
    if files and files.sample_id not in own:
        sample_id = sample_id or of_set_up(files.sample_id)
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
