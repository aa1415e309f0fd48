"""The two parts of a project that the stages are handed, in place of the whole."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal

from popsyn_db._project import model
from popsyn_db._project.populationsim import PopulationSimFiles, Renamed
from popsyn_db._project.project import Project
from popsyn_db.core._options import Options


@dataclass(frozen=True)
class Specs:
    """What the project file says of its inputs: where the tables are, and what they count.

    Only loading needs these. Each field is the project's key of that name.
    """

    folder: Path
    households: model.Households | None
    persons: model.Persons | None
    group_quarters: model.GroupQuarters | None
    zones: model.Zones
    marginals: dict[str, model.Marginals]
    controls: dict[str, model.Control]
    validation: dict[str, model.Control]
    conditionals: dict[str, model.Conditional]
    populationsim: PopulationSimFiles | None
    renamed: Renamed

    @property
    def sample_table(self) -> tuple[Literal["households", "persons"], model.SampleTable]:
        """The key and the spec of the table whose rows are placed in the zones."""
        if self.households:
            return "households", self.households
        assert self.persons is not None
        return "persons", self.persons


@dataclass(frozen=True)
class Settings:
    """How the project wants its population made. Each field is the project's key of that name."""

    method: str
    seed: int
    draw: bool
    borrow: bool | Literal["areas"]
    options: Options
    bounds: model.Bounds | None
    repopulate: model.Repopulate | None
    replicate: int | None


def for_stages(project: Project) -> tuple[Specs, Settings]:
    def values_for(part: type[Specs] | type[Settings]) -> dict[str, Any]:
        return {field.name: getattr(project, field.name) for field in fields(part)}

    return Specs(**values_for(Specs)), Settings(**values_for(Settings))
