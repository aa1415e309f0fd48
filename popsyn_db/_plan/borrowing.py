"""Which types each area draws from: its own, and those that it borrows from the region."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from popsyn_db._facts.draft import AreaTypes, Targets
from popsyn_db._facts.profiles import list_matrix
from popsyn_db._facts.region import Part
from popsyn_db._facts.types import Types
from popsyn_db.core._arrays import Floats, Ints

# The region's commonest types that stand in for a control cell, and for a joint cell.
_TYPES_FOR_A_CELL = 40
_TYPES_FOR_A_PROFILE = 3
_TYPES_FOR_A_SAMPLE = 20_000  # in an area that has none
# With many controls an area lacks most of the region's joint cells, and borrows only the
# likeliest. Each weighs at most one sample record (Ye et al. 2009), so all stay near 5% of it.
_MIN_PROFILES = 100
_RECORDS_A_PROFILE = 20

_Weighted = tuple[Ints, Floats]  # types, with their starting weights
_NOTHING: _Weighted = np.zeros(0, np.int64), np.zeros(0)


def choose_area_types(part: Part, targets: Targets) -> AreaTypes:
    """Give each area its own types, and borrowed ones for the targets that those cannot reach.

    For a method that fits joint tables, an area also borrows for the zero cells of those tables.
    An area with no sample at all takes the whole region's.
    """
    region, types, areas = part.region, part.types, part.areas
    # A cell that a table lacks is impossible, where a sample may lack one by chance.
    is_sample = region.is_sample or part.is_group_quarters
    for_targets = bool(part.may_borrow) and is_sample and not region.merges_categories
    for_zero_cells = for_targets and region.method.fits_tables
    takes_all = region.method.borrows_all_profiles
    own, records = _own_types(types, areas)
    lacking = np.zeros((len(areas), types.counts.shape[1]), np.bool_)  # areas × cells
    if for_targets:
        for m, unreachable in zip(targets.marginals, targets.unreachable(types, own), strict=True):
            lacking[:, m.control.span] = targets.households_by_area(m.level).T @ unreachable > 0
    for_cell = _StandIns(types.region_weights, types.counts.tocsc(), _TYPES_FOR_A_CELL)
    for_profile = _StandIns(
        types.region_weights,
        types.type_profiles.tocsc(),
        None if takes_all else _TYPES_FOR_A_PROFILE,
    )
    held, weights = own @ types.type_profiles, own.sum(axis=1)
    shares = types.profiles.region_share
    likeliest = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    rows, whole_region = [], None
    for area, is_lived_in in enumerate(targets.area_totals > 0):
        if not is_lived_in:
            rows.append(_NOTHING)
        elif not records[area]:
            rows.append(whole_region := whole_region or _whole_region(for_cell))
        else:
            size = weights[area], records[area]
            cells = np.flatnonzero(lacking[area]).tolist()
            borrowed = [for_cell.weighted(cell, *size) for cell in cells]
            if for_zero_cells:
                most = max(_MIN_PROFILES, int(records[area]) // _RECORDS_A_PROFILE)
                has = held.indices[held.indptr[area] : held.indptr[area + 1]]
                lacks = _lacking(likeliest, has, len(likeliest) if takes_all else most)
                borrowed += [for_profile.weighted(profile, *size) for profile in lacks.tolist()]
            rows.append(_each_once(borrowed))
    starts = np.cumsum([0, *(len(chosen) for chosen, _ in rows)])
    chosen, values = map(np.concatenate, zip(*rows, strict=True))
    return AreaTypes(own, list_matrix(starts, chosen, own.shape[1], values))


def _own_types(types: Types, areas: list[str]) -> tuple[sparse.csr_array, Floats]:
    """Pick the sample of each of the zones' areas: its types' weights, and its count of records."""
    row_of = types.row_of_area
    pairs = [(place, row_of[area]) for place, area in enumerate(areas) if area in row_of]
    entries = np.ones(len(pairs)), tuple(np.array(pairs, np.int64).reshape(-1, 2).T)
    pick = sparse.csr_array(entries, shape=(len(areas), len(types.areas)))
    return pick @ types.weights, pick @ types.records.sum(axis=1)


@dataclass(frozen=True)
class _StandIns:
    """For each column of `holders`, a cell or a profile, the commonest types that have it."""

    region_weights: Floats
    holders: sparse.csc_array  # types × columns
    most: int | None
    _known: dict[int, tuple[Ints, Floats, float]] = field(default_factory=dict)

    def of(self, column: int) -> tuple[Ints, Floats, float]:
        """The types, their shares among them, and the share of the region that they stand for."""
        if column not in self._known:
            region, (start, stop) = self.region_weights, self.holders.indptr[column:][:2]
            candidates = self.holders.indices[start:stop]
            candidates = candidates[region[candidates] > 0]
            chosen = _commonest(candidates, region, self.most)
            share = region[candidates].sum() / region.sum()
            self._known[column] = chosen, region[chosen] / region[chosen].sum(), share
        return self._known[column]

    def weighted(self, column: int, area_weight: float, area_records: float) -> _Weighted:
        """The types as an area borrows them: together, they weigh no more than one record."""
        chosen, shares, of_region = self.of(column)
        return chosen, min(of_region, 1 / area_records) * area_weight * shares


def _commonest(candidates: Ints, weights: Floats, most: int | None) -> Ints:
    return candidates[np.argsort(-weights[candidates], kind="stable")[:most]]


def _whole_region(for_cell: _StandIns) -> _Weighted:
    """The region's types or, if they are very many, the commonest of all and of each cell."""
    weights = for_cell.region_weights
    commonest = _commonest(np.flatnonzero(weights), weights, _TYPES_FOR_A_SAMPLE)
    of_cells = (for_cell.of(cell)[0] for cell in range(for_cell.holders.shape[1]))
    chosen = np.unique(np.concatenate([commonest, *of_cells]))
    return chosen, weights[chosen]


def _lacking(likeliest: Ints, held: Ints, most: int) -> Ints:
    """The first `most` of the likeliest profiles that are not among those held."""
    first = likeliest[: most + len(held)]
    return first[~np.isin(first, held)][:most]


def _each_once(borrowed: list[_Weighted]) -> _Weighted:
    """Join the lists. A type that is in several gets the largest of its weights."""
    chosen, weights = map(np.concatenate, zip(_NOTHING, *borrowed, strict=True))
    order = np.lexsort((-weights, chosen))
    each, first = np.unique(chosen[order], return_index=True)
    return each, weights[order[first]]
