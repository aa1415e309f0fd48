"""The sample households of each area's types: its own, and a few near ones of a borrowed type."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popsyn_db._facts.draft import AreaTypes
from popsyn_db._facts.region import Part
from popsyn_db.core._arrays import Bools, Floats, Ints
from popsyn_db.core._numerics.expansion import ranges

# A borrowed type brings this many households or, if more, its share by weight of the second number.
_RECORDS_A_TYPE = 20
_RECORDS_AN_AREA = 50_000


@dataclass(frozen=True)
class AreaSample:
    """One area's types in rising order, with their households laid end to end."""

    types: Ints
    is_borrowed: Bools
    starts: Ints  # where each type's households start, and where the last type's end
    records: Ints  # places in the part's typed records
    weights: Floats  # scaled, for a borrowed type, to add up to the weight that it has here


def area_samples(part: Part, area_types: AreaTypes) -> Iterator[AreaSample]:
    """Yield the sample of each of the zones' areas."""
    typed, lenders, borrowed = part.types.typed, _Lenders(part), area_types.borrowed
    totals = area_types.own.sum(axis=1) + borrowed.sum(axis=1)
    for index, area in enumerate(part.areas):
        row = part.types.row_of_area.get(area)
        records = np.arange(0) if row is None else np.arange(*typed.starts[row : row + 2])
        weights, span = typed.weights[records], slice(*borrowed.indptr[index : index + 2])
        if len(types := borrowed.indices[span]):
            given = borrowed.data[span]
            most = np.ceil(_RECORDS_AN_AREA * given / totals[index]).clip(_RECORDS_A_TYPE)
            lent, of_type = lenders.nearest(area, types, most.astype(np.int64))
            scales = given / np.bincount(of_type, typed.weights[lent])
            records = np.concatenate([records, lent])
            weights = np.concatenate([weights, typed.weights[lent] * scales[of_type]])
        of_record = typed.types[records].astype(np.int64)
        order = np.argsort(of_record << 32 | records)
        listed, starts = np.unique(of_record[order], return_index=True)
        starts = np.append(starts, len(order))
        yield AreaSample(listed, np.isin(listed, types), starts, records[order], weights[order])


class _Lenders:
    """The region's households, by type and then by their area's place on a line.

    The line has the areas of one parent together, and otherwise follows their ids, since
    statistical offices number neighbours alike.
    """

    def __init__(self, part: Part) -> None:
        self._part = part

    @cached_property
    def _place_of_area(self) -> dict[str, int]:
        zones, areas = self._part.region.zones, self._part.areas
        coarsest_first = sorted(zones.levels[1:], key=lambda level: len(level.ids))
        nested = (zones.areas.parents_in(level) for level in coarsest_first)
        levels = [parents.tolist() for parents in nested if parents is not None]
        parents = {area: [level[index] for level in levels] for index, area in enumerate(areas)}
        # An area that has no zones takes the parents of the one before it.
        line, last = list[tuple[list[int], int, str]](), next(iter(parents.values()))
        for area in sorted({*areas, *self._part.types.areas}, key=lambda one: (len(one), one)):
            line.append((last := parents.get(area, last), len(line), area))
        return {area: place for place, (*_, area) in enumerate(sorted(line))}

    @cached_property
    def _sorted(self) -> tuple[Ints, Ints]:
        """The households' keys, type << 32 | place, in rising order, and the households."""
        types = self._part.types
        places = np.array([self._place_of_area[area] for area in types.areas], np.int64)
        keys = types.typed.types.astype(np.int64) << 32
        keys |= places.repeat(np.diff(types.typed.starts))
        order = np.argsort(keys, kind="stable")
        return keys[order], order

    def nearest(self, area: str, types: Ints, most: Ints) -> tuple[Ints, Ints]:
        """Choose up to `most` households of each type, from both sides of the area on the line.

        Returns the households, and for each the place of its type in `types`.
        """
        keys, order = self._sorted
        lowest = types.astype(np.int64) << 32
        first, here, end = (
            np.searchsorted(keys, lowest + place)
            for place in (0, self._place_of_area[area], 1 << 32)
        )
        counts = np.minimum(most, end - first)
        starts = np.clip(here - counts // 2, first, end - counts)
        return order[ranges(starts, counts)], np.arange(len(types)).repeat(counts)
