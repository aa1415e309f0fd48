"""How far each control is missed, the grade that this earns, and the stage that caused it."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from psycopg import sql

from popsyn_db._store.queries import Connection, execute

INCOMPLETE = "incomplete"  # of an adopted population in which some control was not counted
GRADES = ("exact", "close", "fair", INCOMPLETE, "poor")
CLOSE, FAIR = 0.01, 0.05
# The shares of cells inside their 90% margins. The true counts would reach the first, with a
# little to spare for margins that are themselves estimates.
CLOSE_INSIDE, FAIR_INSIDE = 0.85, 0.7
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
class WithinMargins:
    """How a control's cells lie against their margins of error.

    Attributes:
        cells: Those that have a margin.
        inside: Of those, the ones that are missed by no more than it.
        excess: The misses beyond the margins, as a share of the given numbers and the margins,
            plus the misses of exact cells, as a share of the given numbers.
        worst: The cell that is furthest outside, as in `ControlError`, with its margin.
    """

    cells: int
    inside: int
    excess: float
    worst: Any

    @property
    def share(self) -> float:
        return self.inside / self.cells

    @property
    def grade(self) -> str:
        """By the share inside, unless the few that are outside are far outside."""
        by_share = "close" if self.share >= CLOSE_INSIDE else "fair"
        by_share = by_share if self.share >= FAIR_INSIDE else "poor"
        return max(by_share, grade_of_rate(self.excess), key=GRADES.index)


@dataclass(frozen=True)
class ControlError:
    """Sums of absolute values over a control's cells, in all its geographies.

    Attributes:
        size: Of the numbers given.
        has_offset: Whether `size` leaves out what all of a sum's values have in common.
        error: Of result − given.
        of_fractions: The part of `error` where a fraction was given and the whole number drawn is
            next to it.
        causes: The part of `error` from "scaling", "smoothing" or leaving "room", from the "draw",
            and from each reason why the weights missed. The reason is "fit" where it is not known.
        worst: The cell that is missed most: its level, geography, category, given and result.
        margins: None unless some cells have margins of error, by which it is then graded.
    """

    name: str
    size: float
    has_offset: bool
    error: float
    is_exact: bool
    of_fractions: float
    causes: dict[str, float]
    worst: Any
    level: str
    margins: WithinMargins | None

    @property
    def rate(self) -> float:
        return rate(self.error, self.size)

    @property
    def avoidable_rate(self) -> float:
        """The rate without the error that any whole numbers would have."""
        return rate(max(self.error - self.of_fractions, 0), self.size)

    @property
    def grade(self) -> str:
        if self.is_exact:
            return "exact"
        return self.margins.grade if self.margins else grade_of_rate(self.avoidable_rate)

    @property
    def is_missed(self) -> bool:
        """Whether any cell is off or, if there are margins, outside its own."""
        return not self.is_exact and (self.margins is None or self.margins.excess > 0)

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
    errors, against_margins = [], {}
    if estimated := [name for name, kind in kinds.items() if kind.has_margins]:
        which = {"fit": views.fit, "controls": estimated, "is_drawn": is_drawn, "least": NOTHING}
        against_margins = {(r.control, r.level): r for r in execute(conn, "judge.margins", **which)}
    for (name, level), group in groupby(rows, key=lambda row: (row.control, row.level)):
        parts, causes = list(group), Counter[str]()
        is_sum, scaling = kinds[name].is_sum, "room" if kinds[name].leaves_room else "scaling"
        scaling = "smoothing" if kinds[name].is_smoothed else scaling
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
        margins = None
        if row := against_margins.get((name, level)):
            excess = rate(row.excess, size * share + row.room) + rate(row.of_exact, size * share)
            margins = WithinMargins(row.cells, row.inside, excess, row)
        sizes = size * share, share < 1, error, is_exact, of_fractions
        errors.append(ControlError(name, *sizes, dict(causes), parts[0], level, margins))
    return sorted(errors, key=_badness, reverse=True)


def _badness(one: ControlError) -> tuple[int, float, float]:
    return (
        GRADES.index(one.grade),
        one.margins.excess if one.margins else one.avoidable_rate,
        one.rate,
    )
