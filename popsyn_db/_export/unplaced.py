"""Telling the user which households found no building, and why."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from popsyn_db._common.findings import MAX_EXAMPLES, Finding
from popsyn_db._common.wording import counted
from popsyn_db._export.flat import write_csv
from popsyn_db._export.placed import Placed
from popsyn_db._export.tables import whole_view
from popsyn_db._facts.buildings import Buildings
from popsyn_db._store.queries import Connection, query
from popsyn_db._store.status import Version

logger = logging.getLogger("popsyn")

REASONS = _NO_BUILDING, _FULL, _RULES = ("no building", "full", "rules")


@dataclass(frozen=True)
class Tally:
    """How the households of one zone fared, or its residents of group quarters."""

    zone: str
    group_quarters: bool
    count: int
    capacity: int
    left_out: int
    free: int

    @property
    def reason(self) -> str:
        """Why any were left out."""
        return _NO_BUILDING if not self.capacity else _RULES if self.free else _FULL

    def __str__(self) -> str:
        room = f"room for {self.capacity:,}" if self.capacity else "no room for any"
        rules = f", of which the rules leave {self.free:,} empty" if self.free else ""
        return f"zone {self.zone!r}: {self.left_out:,} of {self.count:,}; it has {room}{rules}"


def report(buildings: Buildings, tallies: Sequence[Tally], needed: int) -> None:
    """Log the outcome. `needed` has a bit for each rule that binds anyone."""
    met = int(np.bitwise_or.reduce(buildings.meets))
    for bit, name in enumerate(buildings.rules):
        if not needed >> bit & 1:
            logger.warning("rules.%s applies to nobody. Check its condition.", name)
        elif not met >> bit & 1:
            logger.warning("rules.%s.buildings holds for no building. Check it.", name)
    for noun, key in ("household", "capacity"), ("resident", "beds"):
        if not (own := [one for one in tallies if one.group_quarters == (key == "beds")]):
            continue
        count, left_out = sum(one.count for one in own), sum(one.left_out for one in own)
        if key == "beds" and buildings.beds is None:
            logger.info(
                "Left %s of group quarters without a building. To place them, give buildings.beds.",
                counted(count, noun),
            )
            continue
        placed = f"{count - left_out:,} of {counted(count, noun)}"
        logger.info("Placed %s in the buildings of %s.", placed, buildings.label)
        short = sorted((one for one in own if one.left_out), key=lambda t: (-t.left_out, t.zone))
        if short:
            eased = ", or ease the rules" if any(one.free for one in short) else ""
            message = (
                f"No building has room for {counted(left_out, noun)} in "
                f"{counted(len(short), 'zone')}: see unplaced.csv. Add buildings or {key}{eased}."
            )
            examples = tuple(map(str, short[:MAX_EXAMPLES]))
            logger.warning("%s", Finding("warning", "buildings", message, len(short), examples))


def write_unplaced(conn: Connection, version: Version, folder: Path) -> None:
    """Write unplaced.csv for a placed version, even with no rows: it replaces an earlier one."""
    if isinstance(version, Placed):
        rows = query("buildings.unplaced", households=Version.view(version, "households"))
        table = whole_view(conn, "unplaced", rows, "household_id")
        write_csv(conn, table, folder, None, is_guarded=True)
