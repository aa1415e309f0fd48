"""The project file's tables [populationsim] and [renamed]: an imported set-up's files and names."""

import re
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BaseModel, Field, StrictStr, field_validator, model_validator

from popsyn_db._project.key_types import Text
from popsyn_db._project.model import FROZEN

# What some system allows in no file's name.
NOT_IN_A_NAME = re.compile(r'[<>:"/\\|?*\x00-\x1f]')
EVERY_ID = "*"
OF_RESIDENTS = "gq_"  # comes before the name of a file of the residents of group quarters

Kind = Literal[
    "expanded_ids",
    "crosswalk",
    "controls",
    "incidence",
    "groups",
    "seed_weights",
    "weights",
    "sparse_weights",
    "summary",
    "meta_summary",
    "aggregate",
    "weights_summary",
]


class OutputTable(NamedTuple):
    """What the name of one of PopulationSim's tables means."""

    kind: Kind
    geography: str = ""  # which it has rows for
    balanced: str = ""  # the geography whose step of balancing it reports on, if any
    id: str = ""  # for a meta summary: of its geography


def _without_folder(name: str) -> str:
    if NOT_IN_A_NAME.search(name) or name in (".", ".."):
        raise ValueError("must be part of a file's name, without a folder or any of <>:\"|?*")
    return name


class Renamed(BaseModel):
    """For each table of the sample, a column's header by the name that the set-up gave it."""

    model_config = FROZEN

    households: dict[Text, Text] = Field(default_factory=dict)
    persons: dict[Text, Text] = Field(default_factory=dict)
    group_quarters: dict[Text, Text] = Field(default_factory=dict)
    group_quarters_persons: dict[Text, Text] = Field(default_factory=dict)


# By the kind of file, the key of `Renamed` for residents who have a table of their own.
RESIDENTS_TABLES = {"households": "group_quarters", "persons": "group_quarters_persons"}


class PopulationFile(BaseModel):
    model_config = FROZEN

    filename: Annotated[Text, AfterValidator(_without_folder)]
    columns: tuple[Text, ...] | None = None  # without a list, all of the sample's


class PopulationFiles(BaseModel):
    """The files of one set-up's households and persons."""

    model_config = FROZEN

    sample_id: Text = "hh_id"
    household_id: Text = "HH_ID"
    grouped: bool = Field(default=False, strict=True)
    floats: tuple[Text, ...] = ()
    households: PopulationFile | None = None
    persons: PopulationFile | None = None

    @field_validator("households", "persons", mode="before")
    @classmethod
    def _false_is_none(cls, file: Any) -> Any:
        return None if file is False else file

    @property
    def asked(self) -> dict[str, PopulationFile]:
        return {of: file for of in ("households", "persons") if (file := getattr(self, of))}


class PopulationSimFiles(PopulationFiles):
    """Whatever has an order is a list, since the database stores tables without theirs."""

    geographies: tuple[Text, ...] = Field(min_length=1)
    seed_geography: Text
    levels: dict[Text, Text] = Field(default_factory=dict)  # unless the geography in lower case
    repop: bool = Field(default=False, strict=True)
    prefix: Annotated[StrictStr, AfterValidator(_without_folder)] = "final_"
    tables: tuple[Text, ...] = ()
    controls: tuple[tuple[Text, Text, Text], ...] = ()  # name, geography, column of marginals
    group_quarters: PopulationFiles | None = None  # of a separate set-up

    @field_validator("controls", mode="before")
    @classmethod
    def _are_triples(cls, rows: Any) -> Any:
        lists = list | tuple
        if not isinstance(rows, lists) or any(
            not isinstance(r, lists) or len(r) != 3 for r in rows
        ):
            raise ValueError('must be a list of ["NAME", "GEOGRAPHY", "COLUMN OF MARGINALS"]')
        return rows

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        for geography in (self.seed_geography, *self.levels, *(row[1] for row in self.controls)):
            if geography not in self.geographies:
                raise ValueError(f"{geography!r} is not among its `geographies`. Add it")
        for name in self.tables:
            if self.table(name) is None:
                known = ", ".join(self.known_tables())
                raise ValueError(f"popsyn cannot write the table {name!r}. Choose from: {known}")
        files = [file.filename for one in (self, self.of_residents) for file in one.asked.values()]
        files += map(self.file_of, set(self.tables))
        for name in files:
            if [other.casefold() for other in files].count(name.casefold()) > 1:
                raise ValueError(f"two of its files are named {name!r}. Rename one")
        return self

    @property
    def of_residents(self) -> PopulationFiles:
        """The files of group quarters: their own set-up's, or else like the households'."""
        alike = {
            of: file.model_copy(update={"filename": OF_RESIDENTS + file.filename})
            for of, file in self.asked.items()
        }
        return self.group_quarters or self.model_copy(update=alike)

    @property
    def from_seed_down(self) -> tuple[str, ...]:
        return self.geographies[self.geographies.index(self.seed_geography) :]

    def file_of(self, table: str) -> str:
        return f"{self.prefix}{table}.csv"

    def table(self, name: str) -> OutputTable | None:
        """Find what a table's name means. None if popsyn cannot write the table."""
        known, meta = self.known_tables(), self.geographies[0]
        if NOT_IN_A_NAME.search(name.removesuffix(f"_{EVERY_ID}")):
            return None
        found = re.fullmatch(f"summary_{re.escape(meta)}_(.+)", name)
        return known.get(name, found and OutputTable("meta_summary", meta, id=found[1]))

    def known_tables(self) -> dict[str, OutputTable]:
        """The tables that popsyn can write: all of PopulationSim's but traces and its inputs."""
        meta, (seed, *below) = self.geographies[0], self.from_seed_down
        tables = {
            "expanded_household_ids": OutputTable("expanded_ids"),
            "crosswalk": OutputTable("crosswalk"),
            "incidence_table": OutputTable("incidence"),
            "household_groups": OutputTable("groups"),
            f"{seed}_weights": OutputTable("seed_weights", seed),
            "summary_hh_weights": OutputTable("weights_summary"),
            f"summary_{meta}_{EVERY_ID}": OutputTable("meta_summary", meta, id=EVERY_ID),
        }
        tables |= {f"{one}_controls": OutputTable("controls", one) for one in self.geographies}
        for one in below:
            tables[f"{one}_weights"] = OutputTable("weights", one, one)
            tables[f"{one}_weights_sparse"] = OutputTable("sparse_weights", one, one)
            tables[f"summary_{one}"] = OutputTable("summary", one, one)
            tables[f"summary_{one}_aggregate"] = OutputTable("aggregate", seed, one)
            for above in self.geographies[: -len(below)]:
                tables[f"summary_{one}_{above}"] = OutputTable("summary", above, one)
        return tables
