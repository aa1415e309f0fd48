"""The numbers that a label stands for, such as `3`, `25-34`, `7 or more` and `under 5`."""

import math
import re
from dataclasses import dataclass

from psycopg import sql

_NUMBER = r"[$€£]?(-?(?:[0-9]{1,3}(?:,[0-9]{3})+|[0-9]{1,18})(?:\.[0-9]{0,18})?k?|-?\.[0-9]{1,18})"
_UNIT = r"[ _](?:years?|yrs?|persons?|people)(?:[ _]old)?(?![a-z])"


def _form(template: str) -> re.Pattern[str]:
    """In a template, # is a number and a space is any gap, or none."""
    return re.compile(template.replace(" ", r"[\s_]*").replace("#", _NUMBER))


_EXACTLY = _form("#")
_BETWEEN = _form("#(?: (?:-|–|—|to) |_)#")
_AT_LEAST = _form(r"# (?:\+|plus|(?:or|and|&) (?:more|over|above|older|up))|(?:>=|≥|ge|at least) #")
_ABOVE = _form("(?:>|gt|over|above|more than) #")
_AT_MOST = _form("# (?:or|and|&) (?:less|fewer|under|below|younger)|(?:<=|≤|le|up to|at most) #")
_BELOW = _form("(?:<|lt|under|below|less than|fewer than) #")


@dataclass(frozen=True)
class Range:
    """Each end is a number and whether it lies just above (1) or just below (-1) that number."""

    low: tuple[float, int] = (-math.inf, 0)
    high: tuple[float, int] = (math.inf, 0)

    def holds(self, other: "Range") -> bool:
        return self.low <= other.low and other.high <= self.high

    def test(self, value: sql.Composable) -> sql.Composable:
        if self.low == self.high:
            return sql.SQL("{} = {}").format(value, self.low[0])
        tests = [
            sql.SQL("{} {} {}").format(value, sql.SQL(sign if is_open else f"{sign}="), number)
            for sign, (number, is_open) in ((">", self.low), ("<", self.high))
            if math.isfinite(number)
        ]
        return sql.SQL("({})").format(sql.SQL(" and ").join(tests))


def read_range(label: str) -> Range | None:
    text = re.sub(_UNIT, "", label.strip().casefold())

    def numbers(form: re.Pattern[str]) -> list[float]:
        found = form.fullmatch(text)
        return [_number(group) for group in found.groups() if group] if found else []

    if ends := numbers(_EXACTLY) or numbers(_BETWEEN):
        return Range((ends[0], 0), (ends[-1], 0)) if ends[0] <= ends[-1] else None
    for form, side in ((_AT_LEAST, 0), (_ABOVE, 1)):
        if ends := numbers(form):
            return Range(low=(ends[0], side))
    for form, side in ((_AT_MOST, 0), (_BELOW, -1)):
        if ends := numbers(form):
            return Range(high=(ends[0], side))
    return None


def _number(text: str) -> float:
    digits, factor = text.replace(",", "").removesuffix("k"), 1000 if text.endswith("k") else 1
    return (float(digits) if "." in digits else int(digits)) * factor
