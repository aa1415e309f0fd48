"""The bounds on how much each sample household may stand for."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from popsyn_db._facts.region import Part
from popsyn_db._facts.types import NO_FACTOR, RecordBounds, Types
from popsyn_db._facts.zone_totals import implied_totals
from popsyn_db._load.sample.types import Collapsed
from popsyn_db._project import model
from popsyn_db.core._arrays import Floats
from popsyn_db.core._numerics.bounds import record_bounds
from popsyn_db.core._numerics.expansion import ranges

# A larger bound means the same as this, and could overflow.
_BEYOND_ANY_TOTAL = 1e100


def split_by_bounds(
    collapsed: Collapsed, bounds: model.Bounds, households: Part, redrawn: Floats | None
) -> Collapsed:
    """Split the types until the records of each have the same multiples of their weights as bounds.

    A type can then be bounded as a whole. A replicate has multiplied the weights by `redrawn`, by
    the records' numbers, and keeps the bounds where they were.
    """
    totals, keys = _area_totals(households), [np.zeros((0, 3))]
    for (is_resident, area), records in collapsed.records.items():
        factors = np.full((2, len(records)), NO_FACTOR)
        if not is_resident:
            times = 1.0 if redrawn is None else redrawn[records["number"]]
            factors[:] = _factors(bounds, records["weight"] / times, totals.get(area, 0))
            factors /= times
        keys.append(np.column_stack([records["type"], *factors]))
    kinds, new_types = np.unique(np.vstack(keys), axis=0, return_inverse=True)
    by_area, first = {}, 0
    for key, records in collapsed.records.items():
        by_area[key] = records.copy()
        by_area[key]["type"] = new_types.ravel()[first : (first := first + len(records))]
    old, listed = kinds[:, 0].astype(np.int64), collapsed.listed
    lengths = np.diff(listed.starts)[old]
    listed = replace(
        listed,
        starts=np.append(0, lengths.cumsum()),
        profiles=listed.profiles[ranges(listed.starts[old], lengths)],
        factors=kinds[:, 1:],
    )
    return Collapsed(collapsed.profiles, listed, by_area)


def _area_totals(part: Part) -> dict[str, float]:
    """The households that each area is to have, by the sample's name for the area."""
    zones = part.region.zones
    totals = np.nan_to_num(implied_totals(part).at(zones.levels[0], False))
    by_area = np.bincount(zones.areas.of_zone, totals)
    return dict(zip(part.areas, by_area.tolist(), strict=True))


def _factors(bounds: model.Bounds, weights: Floats, total: float) -> tuple[Floats, Floats]:
    """Express all bounds as the least and the greatest multiple of each weight of one area."""
    least, most, lightest, heaviest = (
        np.inf if limit is None else min(limit, _BEYOND_ANY_TOTAL)
        for limit in (bounds.min_factor, bounds.max_factor, bounds.min_weight, bounds.max_weight)
    )
    upper = np.full(len(weights), most)
    if bounds.relative_to != "sample" and total:
        scales = [total / weights.sum(), *([1.0] if bounds.relative_to == "both" else [])]
        # In an area with few households for its sample, no record could else stand for a whole one.
        least, upper = least * max(scales), np.maximum(most * min(scales), 1 / weights)
    return np.maximum(least, lightest / weights), np.minimum(upper, heaviest / weights)


def bounds_by_area(types: Types, is_drawn: bool) -> dict[str, RecordBounds]:
    records, found = types.typed, {}
    for area, (start, stop) in zip(types.areas, pairwise(records.starts), strict=True):
        own = start + np.argsort(records.types[start:stop], kind="stable")
        kinds, weights = records.types[own].astype(np.int64), records.weights[own]
        least, most = types.listed.factors[kinds].T
        bounds = record_bounds(weights, least, most, is_drawn)
        found[area] = RecordBounds(kinds, records.numbers[own], weights, bounds)
    return found
