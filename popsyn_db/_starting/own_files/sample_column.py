"""One column of the sample, and the conditions on it that labels can stand for."""

import math
import re
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import accumulate, pairwise

from popsyn_db._load.controls.ranges import Range
from popsyn_db._load.totals.names import folded

_MISSING = ("", "na", "nan", "null", ".")
INITIALS = {"male": "m", "men": "m", "female": "f", "women": "f"}
_MOST_TEXTS = 200  # a column of more distinct texts holds ids or names


def number(cell: str) -> float | None:
    try:
        value = float(cell)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def in_conditions(header: str) -> str:
    """Spell a header as a condition must have it."""
    is_plain = re.fullmatch(r"[A-Za-z_]\w*", header, re.ASCII)
    return header if is_plain else '"' + header.replace('"', '""') + '"'


class SampleColumn:
    """One column of the sample. Its methods give a condition and a count of rows by header."""

    def __init__(self, of: str, header: str, values: Counter[str]) -> None:
        self.of, self.header, self.rows = of, header, values.total()
        self._values = {v: rows for v, rows in values.items() if v.lower() not in _MISSING}
        numbers = sorted((n, rows) for v, rows in values.items() if (n := number(v)) is not None)
        self._numbers = [(n, 0) for n, _ in numbers]  # in the form of a range's ends
        self._rows_below = [0, *accumulate(rows for _, rows in numbers)]
        self.is_number = len(self._numbers) == len(self._values)
        self._name = in_conditions(header)

    @property
    def numbers(self) -> set[float]:
        return {n for n, _ in self._numbers}

    def is_cut_cleanly(
        self, ranges: Mapping[str, Range], cells: Mapping[str, tuple[str, int]]
    ) -> bool:
        """Whether no record is in two of the ranges, or in a gap between them."""
        ordered = sorted(ranges, key=lambda header: ranges[header].low)
        below = [self._rows_below[bisect_left(self._numbers, ranges[h].low)] for h in ordered]
        return [b - a for a, b in pairwise(below)] == [cells[h][1] for h in ordered[:-1]]

    def ranges(self, ranges: Mapping[str, Range]) -> dict[str, tuple[str, int]]:
        return {
            header: (
                self._within(one),
                self._rows_below[bisect_right(self._numbers, one.high)]
                - self._rows_below[bisect_left(self._numbers, one.low)],
            )
            for header, one in ranges.items()
        }

    def with_open_top(self, ranges: Mapping[str, Range]) -> dict[str, Range]:
        """Let the last of labels such as 1, 2 and 3 stand for "or more", if the sample has more."""
        top = max(ranges, key=lambda header: ranges[header].high)
        above = (
            self._rows_below[-1] - self._rows_below[bisect_right(self._numbers, ranges[top].high)]
        )
        is_open = ranges[top].low == ranges[top].high and 0 < above < self.rows / 3
        return {**ranges, top: Range(ranges[top].low)} if is_open else dict(ranges)

    def texts(self, labels: Mapping[str, str]) -> dict[str, tuple[str, int]]:
        by_spelling = defaultdict(list)
        for value in self._values if len(self._values) <= _MOST_TEXTS else ():
            by_spelling[_spelling(value)].append(value)
        found = {}
        for header, label in labels.items():
            spelled = _spelling(label)
            singular = spelled.removesuffix("s")
            near = (spelled, singular, INITIALS.get(singular, singular))
            if values := next(filter(None, map(by_spelling.get, near)), None):
                quoted = ", ".join("'" + value.replace("'", "''") + "'" for value in values)
                test = f"= {quoted}" if len(values) == 1 else f"IN ({quoted})"
                found[header] = f"{self._name} {test}", sum(self._values[v] for v in values)
        is_clear = len(set(found.values())) == len(found)
        return found if is_clear else {}

    def _within(self, one: Range) -> str:
        if one.low == one.high:
            return f"{self._name} = {one.low[0]:.15g}"
        return " AND ".join(
            f"{self._name} {sign if is_open else f'{sign}='} {end:.15g}"
            for sign, (end, is_open) in ((">", one.low), ("<", one.high))
            if math.isfinite(end)
        )


def _spelling(text: str) -> str:
    return re.sub(r"[\s_-]+", " ", folded(text))
