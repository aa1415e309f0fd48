"""Finding a population's files by their names."""

from collections.abc import Iterable
from pathlib import Path

from pydantic import ValidationError

from popsyn_db._common.errors import InputError
from popsyn_db._project.for_stages import Specs
from popsyn_db._project.population import Population
from popsyn_db._project.populationsim import OF_RESIDENTS
from popsyn_db._project.source import Source

_FILES = {f"{start}households": f"{start}persons" for start in ("synthetic_", "final_", "")}


def sources(population: Population, specs: Specs) -> tuple[Source, Source | None]:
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


def residents_sources(
    population: Population, specs: Specs, households: Source
) -> tuple[Source, Source | None] | None:
    """Find the files of group quarters: in the folder named for them, or beside the households'."""
    if population.are_tables and not population.group_quarters:
        return None
    main = Path(households.label)
    folder = population.group_quarters or main.parent
    if not folder.is_dir():
        raise InputError(f"--group-quarters: {folder} is no folder. Name that of their files.")
    usual, pairs = _file_names(specs), {}
    is_beside = not population.are_tables and folder.samefile(main.parent)
    if is_beside:
        usual = {n: usual[n] for n in usual if _file_in(folder, [n]) == main}
    own = specs.populationsim.of_residents if specs.populationsim else None
    if usual and own and own.households:
        pairs[own.households.filename] = own.persons.filename if own.persons else ""
    if is_beside:
        usual = usual or {main.name: population.persons.name if population.persons else ""}
    pairs |= {OF_RESIDENTS + name: other and OF_RESIDENTS + other for name, other in usual.items()}
    if not is_beside:
        pairs |= {
            name.removeprefix(OF_RESIDENTS): other.removeprefix(OF_RESIDENTS)
            for name, other in pairs.items()
        }
    for name, other in pairs.items():
        if found := _file_in(folder, [name]):
            members = _file_in(folder, [other])
            return _file(found, population), _file(members, population) if members else None
    if population.group_quarters:
        raise InputError(
            f"--group-quarters: {folder} has no CSV or Parquet file named any of "
            f"{', '.join(pairs)}. Give the residents' files one of these names."
        )
    return None


def expanded_beside(source: Source, specs: Specs, main: Source | None) -> Source | None:
    """Find PopulationSim's list of sample ids. For residents, `main` is the households' file."""
    folder, names = Path(source.label).parent, _expanded_names(specs)
    if main:
        is_shared = main.file is not None and folder.samefile(Path(main.label).parent)
        names = [OF_RESIDENTS + name for name in names] + ([] if is_shared else names)
    return Source(file=str(path)) if (path := _file_in(folder, names)) else None


def _file_names(specs: Specs) -> dict[str, str]:
    """The persons' file for each file of households. Those of an imported set-up come first."""
    files = specs.populationsim
    if not (files and files.households):
        return _FILES
    return {files.households.filename: files.persons.filename if files.persons else ""} | _FILES


def _expanded_names(specs: Specs) -> list[str]:
    prefixes = [specs.populationsim.prefix] if specs.populationsim else []
    return [*{f"{prefix}expanded_household_ids": None for prefix in (*prefixes, "final_", "")}]


def is_expanded(source: Source, specs: Specs) -> bool:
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
