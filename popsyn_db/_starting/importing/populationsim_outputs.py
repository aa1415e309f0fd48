"""Recording the files that a PopulationSim set-up asks for, so that an export can write them."""

import re
from collections.abc import Iterator
from typing import Any, Literal

import tomlkit
from pydantic import Field, ValidationError

from popsyn_db._common.errors import InputError
from popsyn_db._project.populationsim import (
    NOT_IN_A_NAME,
    OF_RESIDENTS,
    OutputTable,
    PopulationSimFiles,
)
from popsyn_db._starting.drafting import listed
from popsyn_db._starting.importing.imported import Imported
from popsyn_db._starting.importing.populationsim_controls import control_rows
from popsyn_db._starting.importing.populationsim_settings import SetUp, Table
from popsyn_db._starting.importing.settings import Settings
from popsyn_db._starting.importing.terms import column_term

_SAMPLE = ("households", "persons")
_SUMMARIES = ("summary", "meta_summary", "aggregate", "weights_summary")
# pandas packs a file by its ending. Of those endings, an export knows only .gz.
_OTHER_PACKING = re.compile(r"(?i)\.(zip|bz2|xz|zst|tar(\.\w+)?)$")


class _File(Settings):
    filename: str | None = None
    columns: list[str] = Field(default_factory=list)


class _Population(Settings):
    household_id: str = "HH_ID"
    households: _File = _File()
    persons: _File = _File()


class _Named(Settings):
    tablename: str


class _Tables(Settings):
    action: Literal["include", "skip"]
    tables: list[str | _Named] | None = None
    prefix: str = "final_"
    h5_store: bool = False


class _Asked(Settings):
    output_tables: _Tables | None = None
    output_synthetic_population: _Population | None = None
    GROUP_BY_INCIDENCE_SIGNATURE: bool = False


def add_outputs(setup: SetUp, imported: Imported, residents: SetUp | None = None) -> None:
    """Add [populationsim]. Call it after the tables and controls, and before the notes."""
    try:
        _Outputs(setup, imported).add(_Outputs(residents, imported) if residents else None)
    except InputError as error:  # the population does not depend on them
        imported.left_out.append(f"The output files. To get them, mend {error}")


class _Outputs:
    def __init__(self, setup: SetUp, imported: Imported) -> None:
        self.setup, self.settings, self.imported = setup, setup.settings, imported
        unused = self.settings.model_extra or {}
        self.asked = _Asked.checked(dict(unused), setup.path)
        for key in _Asked.model_fields:
            unused.pop(key, None)
        self.is_drawn = not self.settings.NO_INTEGERIZATION_EVER
        self.is_grouped = self.asked.GROUP_BY_INCIDENCE_SIGNATURE and self.is_drawn
        self.is_repop = ("repopulate",) in imported.tables
        self.floats: list[str] = []

    def add(self, residents: "_Outputs | None") -> None:
        """Write every key, so that a repop step inherits none from its base by mistake."""
        settings, asked = self.settings, self.asked
        files: dict[str, Any] = dict.fromkeys(_SAMPLE, False) | self._files()
        tables = self._tables() if self._runs("write_tables") else []
        if not tables and not any(files.values()):
            tables = [] if self.is_drawn else [f"{settings.seed_geography}_weights"]
            files |= {of: {"filename": f"synthetic_{of}.csv"} for of in self._samples()}
        weight = self._floats(self.setup.table("households"), [settings.household_weight_col])
        self.floats += ["sample_weight"] if weight and not self.is_grouped else []
        prefix = asked.output_tables.prefix if asked.output_tables else "final_"
        keys = {
            "geographies": settings.geographies,
            "seed_geography": settings.seed_geography,
            "levels": dict(self._levels()),
            **self._ids(),
            "repop": self.is_repop,
            "prefix": self._file_name(prefix),
            "tables": tables,
            "controls": self._controls(),
            "floats": self.floats,
            **(files if self.is_drawn else {}),
        }
        if residents and self.is_drawn:
            keys["group_quarters"] = residents.beside([f["filename"] for f in files.values() if f])
        try:
            PopulationSimFiles.model_validate(keys)
        except ValidationError as error:
            cause = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"{self.setup.path}: in the outputs, {cause}.") from None
        for key in ("tables", "controls"):
            keys[key] = tomlkit.item(keys[key]).multiline(bool(keys[key]))
        self.imported.add("populationsim", **keys)

    def beside(self, taken: list[str]) -> dict[str, Any]:
        """The keys for a set-up of group quarters, whose files lie beside those `taken`."""
        files = self._files()
        for of in () if files else self._samples():
            every = [*self.setup.table(of).header_of]
            files[of] = self._file(of, _File(filename=f"synthetic_{of}.csv", columns=every))
        if any(file["filename"].lower() in map(str.lower, taken) for file in files.values()):
            for file in files.values():
                file["filename"] = OF_RESIDENTS + file["filename"]
        if self.asked.output_tables:
            self.imported.left_out.append("The output tables of the group quarters' set-up.")
        return {**self._ids(), "floats": self.floats, **files}

    def _ids(self) -> dict[str, Any]:
        population = self.asked.output_synthetic_population
        return {
            "sample_id": self.settings.household_id_col,
            "household_id": population.household_id if population else "household_id",
            "grouped": self.is_grouped,
        }

    def _files(self) -> dict[str, Any]:
        population = self.asked.output_synthetic_population
        if not (population and self.is_drawn and self._runs("write_synthetic_population")):
            return {}
        return {of: self._file(of, getattr(population, of)) for of in self._samples()}

    def _samples(self) -> list[str]:
        return [of for of in _SAMPLE if of in self.setup.tables]

    def _runs(self, name: str, geography: str = "") -> bool:
        """Whether the set-up has this step. One that lists no steps is taken to have all."""
        named = [step for step in self.settings.steps if step.name == name]
        return not self.settings.steps or any(
            geography in ("", step.arguments.get("geography")) for step in named
        )

    def _levels(self) -> Iterator[tuple[str, str]]:
        """Each geography whose level is not named as the geography is, with that level."""
        parents = self.imported.tables.get(("zones",), {}).get("parents") or {}
        crosswalk = self.setup.tables.get("geo_cross_walk")
        for geography in self.settings.geographies[:-1] if crosswalk and parents else ():
            assert crosswalk is not None
            header = crosswalk.column(geography, "geographies")
            level = next((name for name, column in parents.items() if column == header), None)
            if level and level != geography.lower():
                yield geography, level

    def _controls(self) -> list[list[str]]:
        rows = control_rows(self.setup)
        headers: dict[Any, str] = {}
        for geography in self.settings.geographies:
            if not self.setup.entry(name := f"{geography}_control_data"):
                continue
            if not (own := [row for row in rows if row.geography == geography and row.target]):
                continue
            marginals = self.setup.table(name)
            own = [row for row in own if row.control_field in marginals.header_of]
            headers |= {row: marginals.header_of[row.control_field] for row in own}
            floats = self._floats(marginals, [row.control_field for row in own])
            self.floats += [f"controls.{row.target}" for row in own if row.control_field in floats]
        return [[row.target, row.geography, headers[row]] for row in rows if row in headers]

    def _tables(self) -> list[str]:
        """List the tables that PopulationSim would write, and note those that popsyn cannot."""
        if (asked := self.asked.output_tables) is None:
            return []
        settings = self.settings
        shape = PopulationSimFiles(
            geographies=tuple(settings.geographies), seed_geography=settings.seed_geography
        )
        names = [one if isinstance(one, str) else one.tablename for one in asked.tables or ()]
        inputs = [table.tablename for table in settings.input_table_list] + ["control_spec"]
        if asked.action == "skip" or asked.tables is None:
            names = [name for name in (*shape.known_tables(), *inputs) if name not in names]
        found = {name: shape.table(name) for name in names}
        if others := [name for name, table in found.items() if table is None]:
            self.imported.left_out.append(
                f"Output tables that `popsyn export` does not write: {listed(others, 50)}."
            )
        if asked.h5_store:
            self.imported.changed.append("The output tables are CSV files, in spite of h5_store.")
        return [name for name, table in found.items() if table and self._is_made(table)]

    def _is_made(self, table: OutputTable) -> bool:
        """Whether the set-up's steps make the table. PopulationSim passes over any other."""
        if table.kind == "groups":
            return self.is_grouped
        if table.kind in ("expanded_ids", "sparse_weights") and not self.is_drawn:
            return False
        if self.is_repop:  # which starts from the tables of the first run
            return True
        if table.balanced and not self._runs("sub_balancing", table.balanced):
            return False
        if table.kind == "expanded_ids":
            return self._runs("expand_households")
        return table.kind not in _SUMMARIES or self._runs("summarize")

    def _file(self, of: str, asked: _File) -> dict[str, Any]:
        table, own_id = self.setup.table(of), self.settings.household_id_col
        more = table.settings.model_extra or {}
        present = {*(more.get("keep_columns") or table.header_of)} - {more.get("index_col")}
        present = present & table.header_of.keys() | {own_id}
        if absent := [name for name in asked.columns if name not in present]:
            self.imported.left_out.append(
                f"Output columns that the {of} lack, as in PopulationSim: {listed(absent, 50)}."
            )
        columns = [name for name in asked.columns if name in present]
        own = [name for name in columns if name not in (own_id, self.settings.seed_geography)]
        self.floats += [f"{of}.{name}" for name in self._floats(table, own)]
        name = self._file_name(asked.filename or f"{of}.csv")
        return {"filename": name, "columns": columns}

    def _file_name(self, asked: str) -> str:
        name = NOT_IN_A_NAME.sub("_", _OTHER_PACKING.sub("", re.split(r"[/\\]", asked)[-1]))
        if name != asked:
            self.imported.changed.append(f"An export names its file by {name!r}, not {asked!r}.")
        return name

    @staticmethod
    def _floats(table: Table, names: list[str]) -> list[str]:
        """Pick the columns that pandas holds as floats: numbers with any point, or any gap."""
        headers = {name: table.column(name, "settings") for name in names}
        values = table.data.distinct(set(headers.values()))

        def is_float(header: str) -> bool:
            if stated := table.settings.dtypes.get(header):
                return stated.lower().startswith(("float", "double"))
            is_whole = all(re.fullmatch(r"[-+]?[0-9]+", value) for value in values[header])
            return not is_whole and column_term(header, values[header], False).kind == "number"

        return [name for name in names if is_float(headers[name])]
