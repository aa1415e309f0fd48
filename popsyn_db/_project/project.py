"""A whole project: its top-level keys, and the tables of `model.py`."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, Field, field_validator, model_validator

from popsyn_db._project.accept import Accept
from popsyn_db._project.key_types import RunName, Text
from popsyn_db._project.model import (
    FROZEN,
    Bounds,
    Conditional,
    Control,
    GroupQuarters,
    Households,
    Marginals,
    Persons,
    Repopulate,
    Zones,
)
from popsyn_db._project.populationsim import PopulationSimFiles, Renamed
from popsyn_db.core._options import Options

MAX_SEED = 2**63 - 1


class Project(BaseModel):
    """A project file's keys. `read_project` makes one, and also checks across its keys."""

    model_config = FROZEN

    name: RunName
    seed: int = Field(default=0, ge=0, le=MAX_SEED, strict=True)
    method: Text = "auto"
    borrow: bool | Literal["areas"] = True
    draw: bool = Field(default=True, strict=True)
    publish: Literal["views", "tables"] = "views"
    repopulate: Repopulate | None = None
    options: Options = Options()
    bounds: Bounds | None = None
    accept: Accept | None = None
    households: Households | None = None
    persons: Persons | None = None
    group_quarters: GroupQuarters | None = None
    zones: Zones
    marginals: dict[Text, Marginals] = Field(min_length=1)
    controls: dict[Text, Control] = Field(min_length=1)
    validation: dict[Text, Control] = Field(default_factory=dict)
    conditionals: dict[Text, Conditional] = Field(default_factory=dict)  # by their variable
    populationsim: PopulationSimFiles | None = None
    renamed: Renamed = Renamed()
    # No key of the file: the number of the replicate, from 1, that this project stands for.
    replicate: int | None = None
    folder: Path = Field(default=Path(), exclude=True)

    @field_validator("borrow", mode="before")
    @classmethod
    def _known_borrowing(cls, borrow: Any) -> Any:
        if not isinstance(borrow, bool) and borrow != "areas":
            raise ValueError('must be true, false or "areas"')
        return borrow

    @property
    def builds_on_itself(self) -> bool:
        """Whether the project repopulates whichever version of its own run is published."""
        return self.repopulate is not None and self.repopulate.run in (None, self.name)

    @model_validator(mode="after")
    def _fill_in_sources(self) -> Self:
        whole = [name for name, table in self.marginals.items() if table.overrides is None]
        if len(whole) == 1:
            (only,) = whole
            for tables in (self.controls, self.validation):
                for name, table in tables.items():
                    tables[name] = table.model_copy(update={"source": table.source or only})
        return self
