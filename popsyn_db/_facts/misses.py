"""How far each control is missed, the grade that this earns, and the stage that caused it."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from psycopg import sql

from popsyn_db._store.queries import Connection, execute

GRADES = ("exact", "close", "fair", "poor")
CLOSE, FAIR = 0.01, 0.05
# Below this a difference is the fit's tolerance, and not a miss.
NOTHING = 0.005
# The same for a sum, whose units may be large, as a share of its targets.
_NOTHING_OF_A_SUM = 1e-7
_IMPOSSIBLE = ("conflict", "sample", "bounds")


def rate(error: float, given: float) -> float:
    """An error as a share of what was given. Infinite if only zeros were given, and missed."""
    return error / given if given else math.inf if error >= NOTHING else 0.0


def grade_of_rate(share: float) -> str:
    share = round(share, 9)
    return "close" if share <= CLOSE else "fair" if share <= FAIR else "poor"


@dataclass(frozen=True)
class ControlError:
    """Sums of absolute values over a control's cells, in all its geographies.

    Attributes:
        size: Of the numbers given.
        has_offset: Whether `size` leaves out what all of a sum's values have in common.
        error: Of result − given.
        of_fractions: The part of `error` where a fraction was given and the whole number drawn is
            next to it.
        causes: The part of `error` from "scaling" or from leaving "room", from the "draw", and
            from each reason why the weights missed. The reason is "fit" where it is not known.
        worst: The cell that is missed most: its level, geography, category, given and result.
    """

    name: str
    size: float
    has_offset: bool
    error: float
    is_exact: bool
    of_fractions: float
    causes: dict[str, float]
    worst: Any

    @property
    def rate(self) -> float:
        return rate(self.error, self.size)

    @property
    def avoidable_rate(self) -> float:
        """The rate without the error that any whole numbers would have."""
        return rate(max(self.error - self.of_fractions, 0), self.size)

    @property
    def grade(self) -> str:
        return "exact" if self.is_exact else grade_of_rate(self.avoidable_rate)

    @property
    def cause(self) -> str:
        return max(self.causes, key=self.causes.__getitem__)


@dataclass(frozen=True)
class Views:
    """A version's views, under names that the caller's role may read."""

    fit: sql.Identifier
    zones: sql.Identifier
    has_reasons: bool  # a version made by release 0.1 has none


def reasons_of(conn: Connection, views: Views) -> dict[str, int]:
    """How many zones did not converge for each reason, the commonest first."""
    rows = execute(conn, "judge.reasons", zones=views.zones) if views.has_reasons else ()
    return {row.reason: row.zones for row in rows}


def control_errors(
    conn: Connection, version: int, views: Views, *, is_drawn: bool
) -> list[ControlError]:
    """Measure how far each control is missed, the worst first."""
    kinds = {row.control: row for row in execute(conn, "judge.kinds", version=version)}
    reason = sql.SQL("z.why_missed" if views.has_reasons else "null::text")
    results = execute(conn, "judge.controls", fit=views.fit, zones=views.zones, reason=reason)
    results.nextset()  # past that of a setting
    rows = results.fetchall()
    # A parent's row names no reason, so it takes the commonest among the zones.
    commonest = next((one for one in reasons_of(conn, views) if one in _IMPOSSIBLE), "fit")
    errors = []
    for (name, level), group in groupby(rows, key=lambda row: (row.control, row.level)):
        parts, causes = list(group), Counter[str]()
        is_sum, scaling = kinds[name].is_sum, "room" if kinds[name].leaves_room else "scaling"
        for part in parts:
            reason_of_fit = part.reason or ("fit" if level == "zone" else commonest)
            # Where no weights can meet all targets, the draw trades one control for another.
            traded = part.beyond_rounding if reason_of_fit in _IMPOSSIBLE else 0
            causes.update({scaling: part.by_scaling, reason_of_fit: part.by_fit + traded})
            causes.update({"draw": part.by_draw - traded})
        size, error = sum(part.size for part in parts), sum(part.error for part in parts)
        share = kinds[name].judged_share
        if is_sum:
            is_exact = error <= _NOTHING_OF_A_SUM * size or (error < NOTHING and size > 1)
            is_exact &= error <= CLOSE / 100 * size * share
        else:
            is_exact = max(part.largest for part in parts) < NOTHING * min(size / 10 or 1, 1)
        of_fractions = sum(part.of_fractions for part in parts) * (is_drawn and not is_sum)
        errors.append(
            ControlError(
                name, size * share, share < 1, error, is_exact, of_fractions, dict(causes), parts[0]
            )
        )
    return sorted(errors, key=lambda one: (one.is_exact, -one.avoidable_rate, -one.rate))
