"""What a place would hold if its households were mixed as its area's sample is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from popsyn_db._facts.controls import CompiledControl
from popsyn_db._facts.types import Types
from popsyn_db._facts.zones import Level, Zones
from popsyn_db.core._arrays import Floats


@dataclass(frozen=True)
class SampleMix:
    zones: Zones
    types: Types
    areas: list[str]  # the zones' areas, as the sample writes them

    def shares(self, control: CompiledControl, level: Level, totals: Floats) -> Floats:
        """Geographies × cells: the share of the control's kind of record that is in each cell."""
        return self._shares(self.types.cells_of(control), control, level, totals)

    def left_out(self, control: CompiledControl, level: Level, totals: Floats) -> Floats:
        """For each geography, the share of the control's kind of record that is in no cell."""
        is_out = self.types.cells_of(control).sum(axis=1) == 0
        return self._shares(sparse.csc_array(is_out[:, None]), control, level, totals)[:, 0]

    def _shares(
        self, chosen: sparse.csc_array, control: CompiledControl, level: Level, totals: Floats
    ) -> Floats:
        """`chosen` is profiles × columns, and `totals` has each zone's households."""
        records = self._records[control.is_of_members]
        # The floor gives a place without households the mix of its areas too.
        entries = np.maximum(totals, 1e-9), (level.of_zone, self.zones.areas.of_zone)
        households = sparse.csr_array(entries, shape=(len(level.ids), len(self.areas)))
        everyone = households @ records.sum(axis=1)
        return households @ (records @ chosen).toarray() / np.maximum(everyone, 1e-300)[:, None]

    @cached_property
    def _records(self) -> dict[bool, sparse.csc_array]:
        """Areas × profiles for one household: of the household itself, and of its members.

        An area without a sample has the region's mix.
        """
        types = self.types
        weights = sparse.vstack([types.weights, sparse.csr_array(types.region_weights[None])])
        weights = weights.tocsr()[
            [types.row_of_area.get(area, len(types.areas)) for area in self.areas]
        ]
        both = weights / np.maximum(weights.sum(axis=1), 1e-300)[:, None] @ types.type_profiles
        return {kind: (both * (types.profiles.is_person == kind)).tocsc() for kind in (False, True)}
