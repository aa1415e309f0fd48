"""Cutting the zones into work units.

The cut depends on the zones' ids alone, never on the workers or the marginals: any number of
workers gives the same population, and an edit to one zone's numbers moves no other zone.
"""

import numpy as np

from popsyn_db._plan.zones import Zones
from popsyn_db.core._problem import Ints

# Enough units to keep many workers busy, each large enough to be worth a transaction and small
# enough for its weights to fit in a worker's memory.
_UNITS_WANTED = 48
_FEWEST_ZONES = 16
_MOST_ZONES = 256


def cut_units(zones: Zones) -> Ints:
    """Each zone's unit. A unit lies in one area."""
    size = np.clip(-(-len(zones.ids) // _UNITS_WANTED), _FEWEST_ZONES, _MOST_ZONES)
    by_area = np.argsort(zones.areas.of_zone, kind="stable")
    areas = np.split(by_area, np.cumsum(np.bincount(zones.areas.of_zone))[:-1])
    parts = [part for area in areas for part in np.array_split(area, -(-len(area) // size))]
    unit_of_zone = np.empty(len(zones.ids), np.int64)
    for unit, part in enumerate(parts):
        unit_of_zone[part] = unit
    return unit_of_zone
