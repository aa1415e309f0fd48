"""Offering controls: which records of the sample each column of the marginals is likely to count.

Headers that begin alike, such as `age_0_17` and `age_18_up`, are tried against each column of the
sample. A match is likelier if the names agree, if each record falls in just one of its cells, and
if the cells' shares of the sample are like their shares of the marginals.
"""

import math
import re
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from popsyn_db._load.controls.ranges import Range, read_ranges
from popsyn_db._load.totals.names import folded, is_total_word
from popsyn_db._starting.importing.imported import free_name, plain_name

_JOINT = re.compile(r"[\s:_.|/-]+|(?<=[^\W\d_])(?=[\d<>])")
_OPEN_END = re.compile(r"(?i)(?<=[\dk])[ _]?(up|p|more|over)$")
_MISSING = ("", "na", "nan", "null", ".")
_INITIALS = {"male": "m", "men": "m", "female": "f", "women": "f"}
_MOST_TEXTS = 200  # a column of more distinct texts holds ids or names
_TOTALS = {
    "households": "(tot(al)?|num|n)?(households?|hhs?|hhlds?|hholds?|dwellings)(tot(al)?|base)?",
    "persons": "(tot(al)?|num|n)?(persons|people|population|pop)(tot(al)?|base)?",
}
# Names of one thing, with those of the US Census PUMS.
_SYNONYMS = (
    {"size", "np", "persons", "npersons"},
    {"sex", "gender"},
    {"income", "inc", "hincp"},
    {"vehicles", "veh", "cars", "autos"},
    {"workers", "wif", "nwrk"},
    {"race", "rac1p"},
)

# Each value's number of rows, by column, for the households and for the persons.
Sample = Mapping[str, Mapping[str, Counter[str]]]


@dataclass(frozen=True)
class Cell:
    """One column of the marginals, with the records that it counts."""

    header: str
    control: str = ""
    of: str = "households"
    where: str = ""  # empty for a total
    is_likely: bool = False


@dataclass(frozen=True)
class _Match:
    name: str
    of: str
    conditions: dict[str, str]  # by header
    score: float
    is_likely: bool


def number(cell: str) -> float | None:
    try:
        value = float(cell)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def offered(sums: Mapping[str, float], sample: Sample, taken: Sequence[str]) -> list[Cell]:
    """Offer a cell for each header of `sums`, which has the marginals' sum in each column.

    `taken` are the names of the project's controls so far.
    """
    first = next(iter(sample))
    cells, names = dict[str, Cell](), list(taken)
    for header in sums:
        plain = re.sub("[^a-z]", "", header.lower())
        of = next((of for of in sample if re.fullmatch(_TOTALS[of], plain)), None)
        if not re.search(r"\d", header) and (of or is_total_word(header)):
            is_first = (of or first) not in (cell.of for cell in cells.values())
            names.append(name := free_name(of or first, names))
            cells[header] = Cell(header, name, of or first, "", is_first)
    totals = {cell.of: sums[header] for header, cell in cells.items() if cell.is_likely}
    others = {header: total for header, total in sums.items() if header not in cells}
    for match in sorted(_matches(others, sample, totals), key=lambda match: -match.score):
        if not match.conditions.keys() & cells.keys():
            names.append(name := free_name(plain_name(match.name, "control"), names))
            for header, where in match.conditions.items():
                cells[header] = Cell(header, name, match.of, where, match.is_likely)
    return [cells.get(header) or Cell(header, of=first) for header in sums]


def _matches(
    sums: Mapping[str, float], sample: Sample, totals: Mapping[str, float]
) -> Iterator[_Match]:
    columns = [_Column(of, h, values) for of in sample for h, values in sample[of].items()]
    for prefix, labels in _groups(sums).items():
        ranges = _ranges(labels) if prefix else {}
        named = [column for column in columns if _are_alike(prefix, column.header)]
        is_named = bool(named)
        for column in named or columns:
            total = totals.get(column.of, -1)
            cells = column.ranges(ranges) if column.is_number else column.texts(labels)
            adds_up = math.isclose(sum(sums[header] for header in cells), total, rel_tol=0.02)
            if adds_up and column.is_number and _likeness(cells, sums) > 0.6:
                cells = column.ranges(column.with_open_top(ranges))
            if len(cells) < (1 if is_named else 2) or not (alike := _likeness(cells, sums)):
                continue
            covered = 1 - abs(1 - sum(rows for _, rows in cells.values()) / column.rows)
            # Numbered classes, as in income_1, look like values until the sample is asked.
            are_values = all(one.low == one.high for one in ranges.values())
            is_whole = covered > 0.9 and alike > (0.6 if is_named else 0.8)
            if column.is_number and not is_whole and (are_values or not is_named):
                continue
            is_likely = is_named or not column.is_number
            score = 2 * is_likely + covered + alike + (adds_up + len(cells) / len(labels)) / 2
            score += (prefix == column.header.lower()) / 10
            conditions = {header: where for header, (where, _) in cells.items()}
            yield _Match(prefix or column.header, column.of, conditions, score, is_likely)


def _likeness(cells: Mapping[str, tuple[str, int]], sums: Mapping[str, float]) -> float:
    """How far the cells' shares of the sample agree with those of the marginals, from 0 to 1."""
    counted, given = sum(rows for _, rows in cells.values()), sum(sums[h] for h in cells)
    if not counted or not given:
        return 0
    return 1 - sum(abs(rows / counted - sums[h] / given) for h, (_, rows) in cells.items()) / 2


def _groups(headers: Mapping[str, float]) -> dict[str, dict[str, str]]:
    """Cut each header at each joint. Gives, for each beginning, the label of each header."""
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for header in headers:
        groups[""][header] = header
        for joint in _JOINT.finditer(header):
            prefix, label = header[: joint.start()], header[joint.end() :]
            if prefix and label and not re.search(r"[\s:_.-]\d", prefix):
                groups[prefix.lower()][header] = label
    return groups


def _ranges(labels: Mapping[str, str]) -> dict[str, Range]:
    """Read labels as ranges that do not overlap.

    Where one ends and the next begins, the number goes to the next, unless another label, such as
    "over 60", shows that the ranges hold their upper ends.
    """
    plain = {header: _OPEN_END.sub("+", label) for header, label in labels.items()}
    read = read_ranges(set(plain.values()))
    starts, ends = {one.low for one in read.values()}, {one.high for one in read.values()}
    holds_upper = any(side for _, side in starts)

    def apart(one: Range) -> Range:
        if holds_upper:
            return replace(one, low=(one.low[0], 1)) if one.high > one.low in ends else one
        return replace(one, high=(one.high[0], -1)) if one.low < one.high in starts else one

    return {header: apart(read[label]) for header, label in plain.items() if label in read}


def _are_alike(prefix: str, header: str) -> bool:
    a, b = (
        {re.sub(r"^(hh|household|num)(?=...)", "", word) for word in _words(name)}
        for name in (prefix, header)
    )
    return any(
        x == y
        or (min(len(x), len(y)) >= 3 and (x.startswith(y) or y.startswith(x)))
        or any({x, y} <= names for names in _SYNONYMS)
        for x in a
        for y in b
    )


def _words(name: str) -> set[str]:
    words = set(re.findall(r"[^\W_]+", name.lower()))
    return words - {"hh", "household", "households", "person", "per", "num", "n", "of"} or words


class _Column:
    """One column of the sample. Its methods give a condition and a count of rows by header."""

    def __init__(self, of: str, header: str, values: Counter[str]) -> None:
        self.of, self.header, self.rows = of, header, values.total()
        self._values = {v: rows for v, rows in values.items() if v.lower() not in _MISSING}
        numbers = sorted((n, rows) for v, rows in values.items() if (n := number(v)) is not None)
        self._numbers = [(n, 0) for n, _ in numbers]  # in the form of a range's ends
        self._rows_below = [0, *accumulate(rows for _, rows in numbers)]
        self.is_number = len(self._numbers) == len(self._values)
        is_plain = re.fullmatch(r"[A-Za-z_]\w*", header, re.ASCII)
        self._name = header if is_plain else '"' + header.replace('"', '""') + '"'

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
            near = (spelled, singular, _INITIALS.get(singular, singular))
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
