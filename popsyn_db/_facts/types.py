"""The sample as types: the households that no control can tell apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from popsyn_db._facts.controls import CompiledControl
from popsyn_db._facts.profiles import Profiles
from popsyn_db.core._arrays import Bools, Floats, Ints
from popsyn_db.core._numerics.offsets import offset_of
from popsyn_db.core._problem import Bounds

NO_FACTOR = -1.0  # in place of a bound, for a type that has none


@dataclass(frozen=True)
class TypeList:
    """What makes each type, as it is stored.

    Attributes:
        starts: Where each type's profiles start, and where the last type's end.
        factors: Types × 2: the least and the greatest multiple of its weight for a household.
        member_records: For a method that draws members, each sample person's record, in order.
        member_profiles: The same persons' profiles.
    """

    starts: Ints
    profiles: NDArray[np.int32]
    factors: Floats
    member_records: Ints
    member_profiles: Ints


@dataclass(frozen=True)
class TypedRecords:
    """The sample's households or its residents, area by area in the order of their numbers."""

    starts: Ints  # where each area's records start, and where the last area's end
    numbers: NDArray[np.int32]
    types: NDArray[np.int32]
    weights: Floats
    persons: NDArray[np.int32]


@dataclass(frozen=True)
class Types:
    """All of a version's types, with the weights of the households or of the residents."""

    profiles: Profiles
    type_profiles: sparse.csr_array  # types × profiles
    areas: list[str]  # of the sample
    weights: sparse.csr_array  # areas × types
    records: sparse.csr_array  # areas × types
    listed: TypeList
    typed: TypedRecords

    @cached_property
    def counts(self) -> sparse.csr_array:
        """Types × cells: what one household of each type adds to each cell."""
        return self.type_profiles @ self.profiles.cells

    @cached_property
    def row_of_area(self) -> dict[str, int]:
        """Each area's row in `weights` and `records`, by the sample's name for it."""
        return {area: row for row, area in enumerate(self.areas)}

    @cached_property
    def region_weights(self) -> Floats:
        """For each type, its sample weight in all areas."""
        return self.weights.sum(axis=0)

    @cached_property
    def records_by_cell(self) -> Floats:
        """Areas × cells: the sample households that add to each cell."""
        return (self.records @ (self.counts != 0)).toarray()

    @cached_property
    def has_records(self) -> Bools:
        """For each cell, whether any sample household adds to it."""
        return self.records_by_cell.sum(axis=0) > 0

    @cached_property
    def _records_by_profile(self) -> Floats:
        return self.records.sum(axis=0) @ self.type_profiles

    @cached_property
    def _profiles_by_cell(self) -> sparse.csc_array:
        return self.profiles.cells.tocsc()

    def cells_of(self, control: CompiledControl) -> sparse.csc_array:
        """Profiles × the control's cells: what a record of each profile adds."""
        return self._profiles_by_cell[:, control.span]

    def records_of(self, control: CompiledControl) -> Floats:
        """For each profile, its sample records of the kind that the control counts."""
        is_of_kind = self.profiles.is_person == control.is_of_members
        return self._records_by_profile * is_of_kind

    def coverage(self, control: CompiledControl) -> tuple[int, int]:
        """How many sample records fall in none of the control's cells, and how many in several."""
        records, cells = self.records_of(control), self.cells_of(control).sum(axis=1)
        return int(records[cells == 0].sum()), int(records[cells > 1].sum())

    def share_beyond_offset(self, control: CompiledControl) -> float:
        """The share of a sum that weights can change.

        A sum of years of birth is mostly 1900 times the number of households, which is fixed.
        """
        if control.amount is None or control.is_of_members:
            return 1.0
        records = self.records_of(control)
        values = self.cells_of(control).toarray()[records > 0, 0]
        offset = offset_of(values)
        return 1 - offset / np.average(values, weights=records[records > 0]) if offset else 1.0

    def covers_all(self, control: CompiledControl) -> bool:
        """Whether the control counts every record exactly once."""
        is_plain = control.amount is None and control.spec.where is None
        return is_plain and self.coverage(control) == (0, 0)


@dataclass(frozen=True)
class RecordBounds:
    """One area's sample households, in the order of their types, with their `[bounds]`."""

    types: Ints
    records: NDArray[np.int32]
    weights: Floats
    bounds: Bounds

    @property
    def of_types(self) -> Bounds:
        return self.bounds.summed(np.flatnonzero(np.diff(self.types, prepend=-1, append=-1)))
