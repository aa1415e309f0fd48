"""The tables of a project file, and their keys. `project.py` has the top level."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictStr,
    field_validator,
    model_validator,
)

from popsyn_db._project.key_types import (
    Columns,
    LevelName,
    Limit,
    OptionalColumns,
    Text,
    Totals,
    Values,
    filled,
)
from popsyn_db._project.source import Source

MAX_CONTROLS = 500
MAX_CELLS = 10_000
BOUNDARIES_KEY = "zones.boundaries"
MAX_COMBINATIONS = 100_000

FROZEN = ConfigDict(frozen=True, extra="forbid", populate_by_name=True)


class Table(Source):
    """An input, with the columns that the project adds to it and the rows that it keeps."""

    where: Text | None = None
    columns: dict[Text, Text] = Field(default_factory=dict)
    totals: Totals = None


class Records(Table):
    """A table of the sample."""

    weight: Text | None = None
    area: OptionalColumns = ()

    @field_validator("weight", mode="before")
    @classmethod
    def _one_is_no_column(cls, weight: Any) -> Any:
        return None if weight == 1 and weight is not True else weight


class SampleTable(Records):
    """The sample's households or persons. With `count` or `values`, a table's cells stand in."""

    id: OptionalColumns = ()
    count: Text | None = None
    values: dict[Text, Values] = Field(default_factory=dict)

    @property
    def is_sample(self) -> bool:
        return self.count is None and not self.values

    @property
    def may_be_absent(self) -> bool:
        return bool(self.values)

    @field_validator("values")
    @classmethod
    def _few_enough(cls, values: dict[str, Values]) -> dict[str, Values]:
        if (cells := math.prod(map(len, values.values()))) > MAX_COMBINATIONS:
            raise ValueError(f"make {cells:,} cells, and the limit is {MAX_COMBINATIONS:,}")
        return values


class Households(SampleTable):
    id: Columns = ()  # a sample needs one
    sums: dict[Text, Text] = Field(default_factory=dict)  # over each household's persons


class Persons(SampleTable):
    """The sample's persons. Without households, `id`, `weight` and `area` replace `household`."""

    household: OptionalColumns = ()
    member: Text | None = None


class Lookup(Source):
    """A table whose columns are added to another's rows, from the row whose `id` is their `on`."""

    id: Columns
    on: Columns


class GroupQuarters(Records):
    """A row for each resident: in its own table, or the households' rows that `where` picks."""

    id: OptionalColumns = ()
    persons: Lookup | None = None  # for a table of its own, a second one with each one's person

    @property
    def may_be_absent(self) -> bool:
        return True


class Boundaries(BaseModel):
    model_config = FROZEN

    file: Text
    id: Columns
    layer: Text | None = None


class Zones(Table):
    id: OptionalColumns = ()  # without one, the rows are numbered from 1
    lookups: dict[Text, Lookup] = Field(default_factory=dict)
    area: OptionalColumns = ()
    parents: dict[LevelName, Columns] = Field(default_factory=dict)
    boundaries: Boundaries | None = None

    @field_validator("parents")
    @classmethod
    def _levels_differ(cls, parents: dict[str, Columns]) -> dict[str, Columns]:
        seen: dict[str, str] = {}
        for level in parents:
            if (first := seen.setdefault(level.lower(), level)) != level:
                raise ValueError(f"{first!r} and {level!r} differ only in letter case. Rename one")
        return parents


class Margins(Source):
    """The margins of error of some marginals: in a table of the same shape, or beside them."""

    z: float = Field(default=1.645, gt=0, allow_inf_nan=False, strict=True)
    suffix: Text | None = None  # what a margin's header adds to its estimate's
    count: Text | None = None  # in a long table, the column of margins
    where: Text | None = None

    @property
    def may_be_absent(self) -> bool:
        return True

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        if not isinstance(value, dict | cls | str) and value is not True:
            raise ValueError('must be true, a file in quotes, or { file = "...", z = 1.645 }')
        return {} if value is True else {"file": value} if isinstance(value, str) else value


class Weights(BaseModel):
    """A column that says where things are, in a file of shapes. Without one, in the zones'."""

    model_config = FROZEN

    column: Text
    file: Text | None = None
    layer: Text | None = None


class Crosswalk(Source):
    """How the places of some marginals are shared among the zones: a table, or their shapes."""

    model_config = FROZEN

    source: OptionalColumns = Field(default=(), alias="from")
    to: OptionalColumns = ()
    share: Text | None = None
    weight: Text | None = None
    boundaries: Boundaries | None = None
    weights: Weights | None = None
    uncovered: Literal["drop", "spread"] | None = None

    @property
    def may_be_absent(self) -> bool:
        return self.boundaries is not None

    @field_validator("weights", mode="before")
    @classmethod
    def _from_short_form(cls, weights: Any) -> Any:
        return {"column": weights} if isinstance(weights, str) else weights

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.boundaries:
            if self.is_given or self.source or self.to or self.share or self.weight:
                raise ValueError(
                    "with `boundaries` the shares are computed. Remove `file`, `table`, `from`, "
                    "`to`, `share` and `weight`; a column of the shapes goes in `weights`"
                )
        elif not (self.source and self.to):
            raise ValueError("needs `from` and `to`, the columns of the two kinds of id")
        elif self.share and self.weight:
            raise ValueError("has both `share` and `weight`. Keep one")
        elif self.weights:
            raise ValueError("`weights` goes only with `boundaries`. A table's column is `weight`")
        return self


class Marginals(Table):
    id: OptionalColumns = ()  # without one, the rows are in the order of the zones' file
    category: OptionalColumns = ()  # with `count`, for a long table
    count: Text | None = None
    level: Text = "zone"
    overrides: Text | None = None  # other marginals, some of whose numbers these replace
    margins: Margins | None = None
    smooth: bool = Field(default=False, strict=True)
    crosswalk: Crosswalk | None = None

    @property
    def has_margins_beside(self) -> bool:
        """Whether the margins of error are further columns of this very table."""
        return self.margins is not None and self.margins_apart is None

    @property
    def margins_apart(self) -> Source | None:
        """Where the margins are, if in another file, or in another sheet or other rows of this."""
        if (margins := self.margins) is None:
            return None
        if margins.is_given and (margins.files, margins.table) != (self.files, self.table):
            return margins
        own = {key: getattr(self, key) for key in Source.model_fields}
        keys = own | margins.model_dump(include={*own}, exclude_defaults=True)
        is_apart = margins.where or any(keys[part] != own[part] for part in ("entry", "sheet"))
        return Source(**keys) if is_apart else None

    @field_validator("margins", mode="before")
    @classmethod
    def _false_is_none(cls, margins: Any) -> Any:
        return None if margins is False else margins

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.smooth and not self.margins:
            raise ValueError("`smooth` needs `margins`, which say how noisy the counts are")
        if self.overrides and (self.margins or self.crosswalk):
            raise ValueError("takes `margins` and `crosswalk` from the marginals that it overrides")
        if self.crosswalk and not self.id:
            raise ValueError("needs an `id`, by which its `crosswalk` knows the places")
        if self.margins and (self.margins.suffix if self.category else self.margins.count):
            mend = "margins.count" if self.category else "margins.suffix"
            kind = "long" if self.category else "wide"
            raise ValueError(f"is a {kind} table, whose margins are named by `{mend}` alone")
        return self


class Conditional(Table):
    """A long table of one variable's probabilities or counts, given other variables."""

    given: OptionalColumns = ()
    probability: Text | None = None
    count: Text | None = None
    id: OptionalColumns = ()  # without one, the table holds for all zones
    level: Text = "zone"


class Category(BaseModel):
    model_config = FROZEN

    where: Text
    target: Text | None = None  # without one, the marginals column named as the label

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        if isinstance(value, str):
            return {"where": filled(value)}
        if not isinstance(value, dict | cls):
            raise ValueError('must be a condition in quotes, or { where = "...", target = "..." }')
        return value


class Control(BaseModel):
    model_config = FROZEN

    of: Literal["households", "persons", "group_quarters"]
    source: Text | None = Field(default=None, alias="from")
    importance: float = Field(default=1.0, gt=0, allow_inf_nan=False, strict=True)
    where: Text | None = None
    total: Text | None = None
    sum: Text | None = None
    categories: Annotated[dict[Text, Category], Field(min_length=1)] | None = None
    by: OptionalColumns = ()  # several for a cross-table
    prefix: StrictStr | None = None
    scales_zones: bool = Field(default=False, strict=True)  # a parent's total decides its zones'


class Bounds(BaseModel):
    """How much each sample household may stand for in all zones together."""

    model_config = FROZEN

    min_factor: Limit = 0.0  # times its sample weight
    max_factor: Limit | None = None
    min_weight: Limit = 0.0
    max_weight: Limit | None = None
    # What the factors multiply: the sample weight, that weight scaled to its area's total, or each.
    relative_to: Literal["sample", "total", "both"] = "sample"

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for kind in ("factor", "weight"):
            least, most = getattr(self, f"min_{kind}"), getattr(self, f"max_{kind}")
            if most is not None and least > most:
                raise ValueError(f"min_{kind} is above max_{kind}")
        return self


class Repopulate(BaseModel):
    model_config = FROZEN

    mode: Literal["replace", "add"]
    run: Text | None = None  # without one, the project's own name
    zones: tuple[Text, ...] | None = None

    @field_validator("zones", mode="before")
    @classmethod
    def _ids_as_text(cls, zones: Any) -> Any:
        if not isinstance(zones, list | tuple | None) or zones in ([], ()):
            raise ValueError("must be a list of at least one zone's id")
        return zones and [str(zone) if type(zone) is int else zone for zone in zones]
