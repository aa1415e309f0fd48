"""PopGen's configuration file."""

from pydantic import Field

from popsyn_db._starting.importing.settings import Settings

Files = dict[str, str | None]


class _ColumnNames(Settings):
    hid: str = "hid"
    pid: str = "pid"
    geo: str = "geo"
    region: str = "region"
    sample_geo: str = "sample_geo"


class _Location(Settings):
    geo_corr_mapping: Files = Field(default_factory=dict)
    sample: Files
    marginals: dict[str, Files | None]


class _Inputs(Settings):
    housing_entities: list[str] = Field(min_length=1)
    person_entities: list[str] = Field(default_factory=list)
    column_names: _ColumnNames = _ColumnNames()
    location: _Location


class Choice(Settings):
    ids: list[str] | str = Field(default_factory=list)
    all_ids: bool | None = None


class _Reweighting(Settings):
    procedure: str = "ipu"


class _Draws(Settings):
    seed: int = Field(default=0, ge=0, lt=2**63)


class _Parameters(Settings):
    reweighting: _Reweighting = _Reweighting()
    draws: _Draws = _Draws()


class Scenario(Settings):
    description: str = ""
    apply_cross_level: bool = True
    synthesize: bool | None = None  # without it, the project's
    control_variables: dict[str, dict[str, list[str] | None] | None]
    parameters: _Parameters = _Parameters()
    geos_to_synthesize: dict[str, Choice | None] = Field(default_factory=dict)


class _Project(Settings):
    location: str = "."
    synthesize: bool = True
    inputs: _Inputs
    scenario: list[Scenario] = Field(min_length=1)


class Configuration(Settings):
    project: _Project
