"""The user's buildings, parcels or address points, as an export takes them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

if TYPE_CHECKING:
    from popsyn_db._project.buildings import Rule

NO_ZONE = -1


@dataclass(frozen=True)
class Buildings:
    """The buildings that have room for anyone, in the order of their ids."""

    label: str  # the file or table, for messages
    ids: Any  # an Arrow array of text
    zone_ids: list[str]  # all the run's
    # Each building's position in `zone_ids`, or NO_ZONE. None until the boundaries have decided.
    zones: NDArray[Any] | None
    capacity: NDArray[Any]  # households
    beds: NDArray[Any] | None  # residents of group quarters
    rules: Mapping[str, "Rule"]
    meets: NDArray[Any]  # a bit for each rule whose condition on buildings holds
    points: NDArray[Any] | None  # rows of x and y; NaN where they are unknown
    crs: str | None  # of the points
