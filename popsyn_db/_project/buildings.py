"""The TOML file that describes the user's buildings, and the rules of who may live in which."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from popsyn_db._common.errors import InputError
from popsyn_db._project import messages
from popsyn_db._project.key_types import OptionalColumns, Text
from popsyn_db._project.model import FROZEN, Table
from popsyn_db._project.read import read_toml

MAX_RULES = 62  # each is a bit of a bigint

_EXAMPLE = """
    [buildings]
    file = "buildings.csv"
    id = "building_id"
    zone = "zone"
    capacity = "dwellings"
"""


def _spelled(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


_Amount = Annotated[Text, BeforeValidator(_spelled)]  # a number, or an expression


class BuildingsTable(Table):
    layer: Text | None = None
    id: OptionalColumns = ()  # without one, the rows are numbered from 1
    zone: OptionalColumns = ()  # without one, the zones' boundaries decide
    capacity: _Amount
    beds: _Amount | None = None
    x: Text | None = None
    y: Text | None = None
    crs: _Amount | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if (self.x is None) != (self.y is None):
            raise ValueError("has only one of `x` and `y`. Name both columns, or neither")
        if self.totals is not None:
            raise ValueError("takes no `totals`. Leave such rows out with `where`")
        return self


class Rule(BaseModel):
    """Those who meet `households` or `residents` may live only where `buildings` holds."""

    model_config = FROZEN

    households: Text | None = None
    residents: Text | None = None
    buildings: Text

    @model_validator(mode="after")
    def _binds_someone(self) -> Self:
        if self.households is None and self.residents is None:
            raise ValueError("needs a condition in `households` or in `residents`")
        return self


class BuildingsFile(BaseModel):
    model_config = FROZEN

    buildings: BuildingsTable
    rules: dict[Text, Rule] = Field(default_factory=dict, max_length=MAX_RULES)

    @field_validator("rules", mode="before")
    @classmethod
    def _are_named(cls, rules: Any) -> Any:
        if not isinstance(rules, dict) or not all(isinstance(r, dict) for r in rules.values()):
            raise ValueError("each needs a name of its own, as in [rules.NAME]")
        return rules


def read_buildings_file(path: Path) -> BuildingsFile:
    """Read and check the file. One InputError lists all its mistakes."""
    if path.suffix.lower() != ".toml" or not path.is_file():
        fault = "is not a .toml file" if path.exists() else "does not exist"
        raise InputError(
            f"--buildings: {path} {fault}. Name a .toml file that says where the buildings are "
            f"and what their columns mean, such as:{_EXAMPLE.rstrip()}"
        )
    document = read_toml(path)
    try:
        return BuildingsFile.model_validate(document)
    except ValidationError as error:
        lines = []
        for found, mistake in zip(error.errors(), messages.reworded(error, document), strict=True):
            key, message = _unknown(found["loc"]) if found["type"] == "extra_forbidden" else mistake
            ending = "" if message.endswith("?") else "."
            lines.append(f"{path}: {messages.dotted(key)}: {message}{ending}")
        raise InputError("\n".join(lines)) from None


def _unknown(key: messages.Key) -> messages.Mistake:
    if len(key) == 1 and key[0] in BuildingsTable.model_fields:
        return key, "is not a key here. Move it under [buildings]"
    models: dict[int, type[BaseModel]] = {1: BuildingsFile, 2: BuildingsTable, 3: Rule}
    known = models[len(key)].model_fields
    return key, f"is not a key. {messages.nearest(str(key[-1]), known, 'The keys here are')}"
