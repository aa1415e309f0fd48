"""PopulationSim's settings, and the tables that they name."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import Field, NonNegativeFloat

from popsyn_db._common.errors import InputError
from popsyn_db._starting.importing.input_file import InputFile
from popsyn_db._starting.importing.settings import Settings, read_yaml


class TableSettings(Settings):
    tablename: str
    filename: str | None = None
    column_map: dict[str, str] = Field(default_factory=dict)
    rename_columns: dict[str, str] = Field(default_factory=dict)
    drop_columns: list[str] = Field(default_factory=list)
    recode_columns: dict[str, str] = Field(default_factory=dict)
    dtypes: dict[str, str] = Field(default_factory=dict)


class _RunList(Settings):
    steps: list[str] = Field(default_factory=list)


class ProjectSettings(Settings):
    geographies: list[str] = Field(min_length=1)
    seed_geography: str
    input_table_list: list[TableSettings] = Field(default_factory=list)
    household_weight_col: str
    household_id_col: str
    total_hh_control: str
    control_file_name: str = "controls.csv"
    repop_control_file_name: str = "repop_controls.csv"
    data_dir: str = "data"
    models: list[str] = Field(default_factory=list)
    run_list: _RunList = _RunList()
    rng_base_seed: int | None = Field(default=None, ge=0, lt=2**63)
    min_expansion_factor: NonNegativeFloat = 0
    max_expansion_factor: NonNegativeFloat = 0
    absolute_lower_bound: NonNegativeFloat = 0
    absolute_upper_bound: NonNegativeFloat = 0
    absolute_lower_bounds: NonNegativeFloat = 0
    absolute_upper_bounds: NonNegativeFloat = 0
    USE_HARD_CONSTRAINTS: bool = False
    NO_INTEGERIZATION_EVER: bool = False

    @property
    def steps(self) -> list["Step"]:
        return [*map(Step.parsed, self.run_list.steps or self.models)]


@dataclass(frozen=True)
class Step:
    """A step of a run, as written and in its parts: `name.flag;key=value`."""

    text: str
    name: str
    arguments: dict[str, str]

    @classmethod
    def parsed(cls, text: str) -> Self:
        name, _, rest = text.partition(".")
        pairs = (item.partition("=") for item in rest.split(";") if item)
        arguments = {key.strip(): value.strip() for key, _, value in pairs}
        return cls(text, name.strip().removeprefix("_"), arguments)  # _ only skips a checkpoint


class Table:
    """An input table, whose columns the settings know by their new names."""

    def __init__(self, settings: TableSettings, data: InputFile) -> None:
        self.settings, self.data = settings, data
        self.header_of: dict[str, str] = {}
        for header in self.data.headers:
            name = settings.column_map.get(header, header)
            if header and header not in settings.drop_columns:
                self.header_of[settings.rename_columns.get(name, name)] = header

    @property
    def renamed(self) -> dict[str, str]:
        """The header of each column that the settings know by another name."""
        return {name: header for name, header in self.header_of.items() if name != header}

    def column(self, name: str, asked_by: str) -> str:
        return self.header_of.get(name) or self.data.column(name, asked_by)


class SetUp:
    """A PopulationSim set-up. `tables` holds the input tables that have been asked for.

    `configs` and `data` are the folders that its command line names, of which the first that has
    a file wins. `folder` is its working directory.
    """

    def __init__(
        self,
        path: Path,
        configs: Sequence[Path] = (),
        data: Sequence[Path] = (),
        folder: Path | None = None,
    ) -> None:
        self.path, self.folder = path, folder or project_folder(path)
        usual = [self.folder / "configs"]
        self._configs = list(dict.fromkeys([path.parent, *(configs or usual)]))
        if path.parent in configs:
            self._configs = list(dict.fromkeys(configs))
        self.files_read: list[Path] = []
        hint = "Name PopulationSim's settings.yaml, or PopGen's file with the key `project`."
        self.settings = ProjectSettings.checked(self._inherited(path), path, hint)
        usual = [self.folder / self.settings.data_dir, self.folder / "data", self.folder]
        self._data = list(dict.fromkeys(data or usual))
        self.tables: dict[str, Table] = {}

    def entry(self, name: str) -> TableSettings | None:
        """Find a table's settings. A later entry replaces an earlier one."""
        entries = reversed(self.settings.input_table_list)
        return next((one for one in entries if one.tablename == name), None)

    def config_file(self, name: str, seen: Sequence[Path] = ()) -> Path:
        """Find a file in the folders of settings, other than those already `seen`."""
        if found := _first(name, self._configs, seen):
            return found
        raise InputError(
            f"{self.path} needs {'another ' * bool(seen)}{name!r}, which is not in "
            f"{' or '.join(map(str, self._configs))}. "
            "Put it there, or name its folder with --config."
        )

    def table(self, name: str) -> Table:
        if name in self.tables:
            return self.tables[name]
        entry = self.entry(name)
        if entry is None:
            raise InputError(f"{self.path}: input_table_list has no table {name!r}. Add it.")
        if entry.filename is None or entry.filename.endswith(".h5"):
            raise InputError(
                f"{self.path}: the table {name!r} is in no CSV file, and popsyn does not read "
                "HDF5. Save it as CSV, and name that as its `filename`."
            )
        if not (path := _first(entry.filename, self._data, ())):
            raise InputError(
                f"{self.path}: the table {name!r} needs {entry.filename}, which does not exist in "
                f"{' or '.join(map(str, self._data))}. Name its folder with --data."
            )
        data = InputFile(path, **({"comments": True} if _has_comments(path) else {}))
        return self.tables.setdefault(name, Table(entry, data))

    def _inherited(self, path: Path) -> dict[Any, Any]:
        """Read a settings file, merged over the files that it includes or inherits from."""
        settings = read_yaml(path)
        self.files_read.append(path.resolve())
        inherits = settings.pop("inherit_settings", None)
        named = settings.pop("include_settings", None) or inherits
        if isinstance(named, str):
            named = named if named.lower().endswith((".yaml", ".yml")) else f"{named}.yaml"
            settings = self._inherited(self.config_file(named, self.files_read)) | settings
        # PopulationSim lets the last file of a chain inherit too.
        if inherits and (above := _first(path.name, self._configs, self.files_read)):
            settings = self._inherited(above) | settings
        return settings


def project_folder(settings: Path) -> Path:
    """The folder that, in PopulationSim's usual layout, holds `configs` and `data`."""
    is_in_configs = settings.parent.name.lower().startswith("config") or (
        (settings.parent.parent / "data").is_dir() and "config" in settings.parent.name.lower()
    )
    return settings.parent.parent if is_in_configs else settings.parent


def _first(name: str, folders: Sequence[Path], seen: Sequence[Path]) -> Path | None:
    paths = (folder / name.replace("\\", "/") for folder in folders)
    return next((path for path in paths if path.is_file() and path.resolve() not in seen), None)


def _has_comments(path: Path) -> bool:
    """Whether a line may start with #, which PopulationSim skips. A packed file is not read."""
    if path.suffix == ".gz":
        return True
    with path.open("rb") as file:
        return any(line.startswith(b"#") for line in file)
