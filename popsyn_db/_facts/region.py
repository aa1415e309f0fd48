"""All that loading knows of a project's inputs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from popsyn_db._facts.conditionals import ConditionalTable
from popsyn_db._facts.controls import CompiledControl, Given
from popsyn_db._facts.marginals import Marginal
from popsyn_db._facts.sample import Sample
from popsyn_db._facts.sample_mix import SampleMix
from popsyn_db._facts.summed_values import SummedValues, read_summed_values
from popsyn_db._facts.types import RecordBounds, Types
from popsyn_db._facts.zones import Zones
from popsyn_db._project.for_stages import Settings
from popsyn_db._store.queries import Connection
from popsyn_db.core._arrays import Floats
from popsyn_db.core._statement import Method

Of = Literal["households", "persons", "group_quarters"]


@dataclass(frozen=True)
class Base:
    """The finished version that a step of `[repopulate]` builds on."""

    id: int
    run: str
    number: int
    is_latest_of_this_run: bool  # the step names no other run and no version
    last_household: int
    last_person: int
    tables: tuple[str, ...]  # the keys of its controls and validation tables, as controls.size
    built_on: str | None  # its own base as RUN@N, if it is a step too
    marginals: frozenset[str]  # a hash of each source of zones' numbers that its households meet
    zone_totals: dict[str, int]  # the households by zone, before any step


@dataclass(frozen=True, kw_only=True)
class Region:
    """The zones, the sample and the numbers that the controls give.

    Attributes:
        conn: The connection whose transaction holds the sample's tables.
        method_name: The project's method, or the one that "auto" stands for.
        method: That method's statement; for a name that is no method's, the defaults.
        placed: The key of the table whose rows are placed in the zones.
        is_sample: Whether those rows are microdata, and not the cells of a table.
        files: For messages, the file that has each kind of record.
        given: Each control with its numbers, in the order of their cells.
        stated_totals: By control, each geography's total where its table has one beside the cells.
        variances: By control, those of its numbers, if they have margins of error.
        smoothed: The keys of the marginals that are to be smoothed.
        conditionals: The conditional tables in the order of a sweep; none if one is faulty.
        keeps_table: Whether the first control is the cross-table that stands in for a sample.
        faults: The kinds of the errors that loading found, whose effects no rule need report.
    """

    conn: Connection
    settings: Settings
    base: Base | None
    method_name: str
    method: Method
    zones: Zones
    sample: Sample
    placed: Of
    is_sample: bool
    has_group_quarters: bool
    files: dict[str, str]
    given: list[Given]
    stated_totals: dict[str, Floats]
    variances: dict[str, Floats]
    smoothed: frozenset[str]
    validation: list[Given]
    conditionals: list[ConditionalTable]
    keeps_table: bool
    faults: frozenset[str]

    @property
    def controls(self) -> list[CompiledControl]:
        return [control for control, _ in self.given]

    @cached_property
    def summed_values(self) -> list[SummedValues]:
        return read_summed_values(self.conn, self.sample, self.controls)

    @property
    def has_whole_households(self) -> bool:
        return self.settings.draw or self.method.has_whole_weights

    @property
    def merges_categories(self) -> bool:
        return self.method.fits_tables and self.settings.options.zero_cells == "merge"


@dataclass(frozen=True)
class Part:
    """The households, or the residents of group quarters. Each has its own controls and units."""

    region: Region
    of: Of
    types: Types
    areas: list[str]  # the zones' areas, as the sample writes them
    sample_mix: SampleMix
    marginals: list[Marginal]
    bounds: dict[str, RecordBounds] | None  # by the sample's areas

    @property
    def is_group_quarters(self) -> bool:
        return self.of == "group_quarters"

    @property
    def keeps_table(self) -> bool:
        return self.region.keeps_table and not self.is_group_quarters

    @property
    def may_borrow(self) -> bool | Literal["areas"]:
        """The project's `borrow`, as it holds for this part."""
        settings = self.region.settings
        if self.is_group_quarters:
            # Samples of residents are thin, so an area without any is ordinary.
            return "areas" if settings.borrow and self.types.areas else False
        # Bounds hold for all copies of a household, which two areas cannot count together.
        return False if settings.bounds is not None else settings.borrow
