"""The one problem that every method takes.

A *profile* is a cell of the joint household table or of the joint person table: the records that
fall in the same control cells. A *type* is the sample households that have the same household
profile and the same person profiles. Only profiles that occur are listed, so the joint tables are
sparse however many controls there are.
"""

from __future__ import annotations  # help() then prints the short names of types

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from popsyn_db.core._arrays import Bools, Floats, Ints, Totals
from popsyn_db.core._options import Options

Tables = Mapping[str, tuple[ArrayLike, ArrayLike]]  # by name, frequencies and targets


@dataclass(frozen=True, kw_only=True)
class Control:
    """Targets for a run of neighbouring cells.

    Attributes:
        cells: The control's columns in `Problem.profiles` and `Problem.counts`. `packed` sets them.
        targets: Geographies × cells. NaN leaves a cell free in that geography.
        geography: For a parent level, each zone's row in `targets`. None for the zones' own.
        is_sum: The cell adds a value, such as income, where others count records.
        whole: What the draw should add up to, where fractional targets were rounded together with
            those of other units. For a parent level it is like `targets`; for the zones' own it is
            one row, for all of them together. NaN, or None, leaves the rounding to the draw.
        variances: Like `targets`: the square of each one's standard error, or 0 if it is exact.
            None if all are exact.
        is_settled: The targets have given way already, so only the draw still minds the variances.
    """

    name: str
    of: Literal["households", "persons"]
    cells: slice = field(default_factory=lambda: slice(0))
    targets: Floats
    geography: Ints | None = None
    importance: float = 1.0
    is_sum: bool = False
    whole: Floats | None = None
    variances: Floats | None = None
    is_settled: bool = False

    @property
    def by_zone(self) -> Floats:
        """Zones × cells: the targets of the geography that each zone is in."""
        return self.targets if self.geography is None else self.targets[self.geography]

    def of_zones(self, zones: Ints) -> Control:
        """The control for a problem that has only these zones."""
        if self.geography is None:
            variances = None if self.variances is None else self.variances[zones]
            return replace(self, targets=self.targets[zones], whole=None, variances=variances)
        return replace(self, geography=self.geography[zones])

    def pooled(self, by_zone: np.ndarray) -> np.ndarray:
        """Add up values of the zones, as the rows of `targets` do."""
        if self.geography is None:
            return by_zone
        sums = np.zeros((len(self.targets), *by_zone.shape[1:]))
        np.add.at(sums, self.geography, by_zone)
        return sums


def packed(controls: Iterable[Control]) -> tuple[Control, ...]:
    """Number the controls' cells from 0, in this order and without gaps."""
    renumbered, first = [], 0
    for control in controls:
        cells = slice(first, first := first + control.targets.shape[1])
        renumbered.append(replace(control, cells=cells))
    return tuple(renumbered)


@dataclass(frozen=True)
class Bounds:
    """Limits on each type's or household's weight, summed over all zones.

    Attributes:
        of_copies: The limits on the copies, where those are wider than these rounded outwards.
    """

    lower: Floats
    upper: Floats
    of_copies: Bounds | None = None

    @property
    def whole(self) -> Bounds:
        """The limits for a draw: copies may be the whole number on either side of a bound."""
        return self.of_copies or Bounds(np.floor(self.lower + 1e-9), np.ceil(self.upper - 1e-9))

    def summed(self, starts: Ints) -> Bounds:
        """The bounds of groups, each of which runs from one start to the next."""
        lower, upper, fewest, most = (
            np.add.reduceat(values, starts[:-1])
            for bounds in (self, self.whole)
            for values in (bounds.lower, bounds.upper)
        )
        return Bounds(lower, upper, Bounds(fewest, most))


@dataclass(frozen=True, kw_only=True)
class SamplePersons:
    """For each sample person: the household's type and weight, the number in it, the profile."""

    type: Ints
    weight: Floats
    member: Ints  # from 1
    profile: Ints


@dataclass(frozen=True, kw_only=True)
class Conditional:
    """The probabilities of one variable's categories, given some of the other variables.

    Attributes:
        control: The name of the control whose cells are the variable's categories.
        probabilities: Geographies × an axis for each of `Problem.conditionals`. An axis has length
            1 if its variable is not given. They add up to 1 or 0 along the variable's own axis.
        geography: Each zone's row in `probabilities`.
    """

    control: str
    probabilities: Floats
    geography: Ints


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A sample of households, the zones to fill with them, and the targets to meet.

    Build one with `Problem.from_tables`, and hand it to `solve`. The attributes and the plain
    constructor are for popsyn's own methods and workers: they may change in any release.

    Households of 1 and of 4 persons, for a zone of 10 households and 31 persons:

    >>> from popsyn_db.core import Problem, solve
    >>> problem = Problem.from_tables(10, persons={"all": ([[1], [4]], [31])})
    >>> solve(problem, "entropy").copies
    array([[3, 7]])
    """

    # Types × profiles: 1 for the household's own profile, and its number of persons in each other.
    type_profiles: sparse.csr_array
    # Profiles × cells: what one record of the profile adds to each cell.
    profiles: sparse.csr_array
    # For each profile, whether it is of persons.
    is_person: Bools
    # For each type, the sum of its households' sample weights.
    prior: Floats
    # For each zone, its households, which are always met exactly. Whole, if they are drawn.
    totals: Totals
    # In the order of their cells, which together are all the cells.
    controls: tuple[Control, ...]
    # For each type, its number of sample households. None means one each.
    records: Ints | None = None
    # For each type, whether it comes from outside the zones' area.
    borrowed: Bools | None = None
    # For each profile, its share of the region's households or persons. Needed with `borrowed`.
    region_share: Floats | None = None
    # For each type. The zones' totals must lie between the sums of the bounds.
    bounds: Bounds | None = None
    # The persons of the types' households, for a method that draws members.
    persons: SamplePersons | None = None
    # One for each variable, in the order in which a sweep redraws them.
    conditionals: tuple[Conditional, ...] = ()
    # False asks for weights alone.
    is_drawn: bool = True
    options: Options = field(default_factory=Options)

    @staticmethod
    def from_tables(
        totals: ArrayLike,
        *,
        households: Tables | None = None,
        persons: Tables | None = None,
        sums: Tables | None = None,
        prior: ArrayLike = 1.0,
        importance: Mapping[str, float] | None = None,
        parents: Mapping[str, ArrayLike] | None = None,
        draw: bool = True,
    ) -> Problem:
        """Build a problem from frequency matrices, like Table 1 of Ye et al. (2009).

        Each control has a name and a pair (frequencies, targets). Frequencies have a row for each
        sample household and a column for each cell. Targets have a row for each zone, or are flat
        for one zone, with a number for each cell. NaN leaves a target free.

        Args:
            totals: The number of households in each zone, or in the one zone.
            households: Controls of households. A frequency is 1 in the household's cell, else 0.
            persons: Controls of persons. A frequency is the household's persons in the cell.
            sums: Controls that add a value, such as income. A frequency is the household's value.
            prior: Each household's sample weight.
            importance: By control. In a conflict the less important gives way. The default is 1.
            parents: For a control of larger geographies, each zone's row in its targets.
            draw: False asks for weights alone, and lets the totals have fractions.

        Returns:
            A problem for `solve`.

        Raises:
            InputError: A shape or a number is wrong. The message names the argument.

        Three sample households for two zones, whose children are known only for both together:

        >>> from popsyn_db.core import Problem, solve
        >>> problem = Problem.from_tables(
        ...     [10, 20],
        ...     households={"tenure": ([[1, 0], [0, 1], [0, 1]], [[10, 0], [5, 15]])},
        ...     persons={"children": ([[0], [0], [2]], [12])},
        ...     parents={"children": [0, 0]},
        ... )
        >>> solve(problem, "entropy").copies
        array([[10,  0,  0],
               [ 5,  9,  6]])
        """
        from popsyn_db.core._from_tables import from_tables  # here, because it imports this module

        kinds = {"households": households, "persons": persons, "sums": sums}
        return from_tables(totals, kinds, prior, importance or {}, parents or {}, draw)

    @cached_property
    def counts(self) -> sparse.csr_array:
        """Types × cells: what one household of each type adds to each cell."""
        return sparse.csr_array(self.type_profiles @ self.profiles)


def problem_of_rows(
    counts: Floats | sparse.csr_array, controls: Iterable[Control], prior: Floats, totals: Totals
) -> Problem:
    """Make a problem in which each row of `counts` is a type, and its own one profile.

    The controls take the columns of `counts` in turn, whatever their `cells` say.
    """
    return Problem(
        type_profiles=sparse.eye_array(len(prior), format="csr"),
        profiles=sparse.csr_array(counts),
        is_person=np.zeros(len(prior), np.bool_),
        prior=prior,
        totals=totals,
        controls=packed(controls),
    )


def with_only(problem: Problem, controls: Sequence[Control]) -> Problem:
    """Keep these of the problem's controls, and drop the cells of the others."""
    cells = [cell for c in controls for cell in range(c.cells.start, c.cells.stop)]
    profiles = problem.profiles[:, np.array(cells, np.int64)]
    return replace(problem, profiles=profiles, controls=packed(controls))


def sums_by_control(counts: sparse.csr_array, controls: Sequence[Control], worth: Floats) -> Floats:
    """Controls × types: Σ worth · count over each control's cells. `counts` is types × cells."""
    types, cells = counts.shape
    control_of = np.full(cells, len(controls))
    for number, control in enumerate(controls):
        control_of[control.cells] = number
    places = control_of[counts.indices] * types + np.arange(types).repeat(np.diff(counts.indptr))
    sums = np.bincount(places, counts.data * worth[counts.indices], (len(controls) + 1) * types)
    return sums.astype(np.float64, copy=False).reshape(-1, types)[:-1]


def added_up(copies: Ints, counts: sparse.csr_array) -> Floats:
    """`copies @ counts`, but quick where a zone has few of the types."""
    zones, types = copies.shape
    places = np.flatnonzero(copies != 0)
    starts = places.searchsorted(np.arange(zones + 1) * types)
    held = sparse.csr_array((copies.take(places) + 0.0, places % types, starts), copies.shape)
    return (held @ counts).toarray()


def record_units(problems: Sequence[Problem]) -> Floats:
    """For each cell, what one record is worth: 1 in a count, and its mean size in a sum.

    Measured in these, a sum in dollars and in thousands are the same problem.
    """
    if not any(control.is_sum for control in problems[0].controls):
        return np.ones(problems[0].profiles.shape[1])
    records = sum(problem.prior @ problem.type_profiles for problem in problems)
    values = abs(problems[0].profiles)
    sums, adding = records @ values, records @ (values > 0)
    units = np.divide(sums, adding, np.ones(len(sums)), where=sums > 0)
    for control in problems[0].controls:
        if not control.is_sum:
            units[control.cells] = 1.0
    return units
