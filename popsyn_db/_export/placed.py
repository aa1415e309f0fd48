"""A version whose households have been placed in buildings, for the length of one export."""

import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from psycopg import sql

from popsyn_db._facts.buildings import Buildings
from popsyn_db._store.status import Version

if TYPE_CHECKING:
    from popsyn_db._export.mapping_file import Mapping

BUILDING_ID = "building_id"


@dataclass(frozen=True, eq=False)
class Placed(Version):
    """Its view `households` has the column building_id too, so every format gets that column."""

    buildings: Buildings
    household_ids: NDArray[Any]  # rising
    homes: NDArray[Any]  # each household's position among the buildings, or NO_BUILDING

    def view(self, name: str) -> sql.Identifier:
        if name == "households":
            return sql.Identifier("pg_temp", "placed_households")
        return super().view(name)

    def points_of(self, household_ids: NDArray[Any]) -> NDArray[Any]:
        """Get x and y of each household's building, in the buildings' own system, or else NaN."""
        homes = self.homes[np.searchsorted(self.household_ids, household_ids)]
        assert self.buildings.points is not None
        return np.where(homes[:, None] >= 0, self.buildings.points[homes], np.nan)


def with_points(version: Version) -> Placed | None:
    """Get the version as `Placed`, if its households are in buildings that have coordinates."""
    return version if isinstance(version, Placed) and version.buildings.points is not None else None


def with_building_id(mapping: "Mapping", version: Version) -> "Mapping":
    """Have a mapping write a placed version's building_id, unless it uses that column already.

    A line of that name, such as UrbanSim's -1, then holds for the households without a building.
    """
    lines = dict(mapping.sections["households"])
    is_used = any(re.search(rf"(?i)\b{BUILDING_ID}\b", text) for text in lines.values())
    if is_used or not lines or not isinstance(version, Placed):
        return mapping
    name = next((name for name in lines if name.casefold() == BUILDING_ID), BUILDING_ID)
    fallback = lines.get(name)
    lines[name] = f"coalesce({BUILDING_ID}, ({fallback}\n)::text)" if fallback else BUILDING_ID
    return replace(mapping, sections=mapping.sections | {"households": lines})
