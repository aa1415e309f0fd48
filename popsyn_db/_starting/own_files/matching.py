"""Offering controls: which records of the sample each column of the marginals is likely to count.

Headers that begin alike, such as `age_0_17` and `age_18_up`, are tried against each column of the
sample. A match is likelier if the names agree, if each record falls in just one of its cells, and
if the cells' shares of the sample are like their shares of the marginals.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from popsyn_db._load.controls.ranges import Range, read_range, read_ranges
from popsyn_db._load.totals.names import is_total_word
from popsyn_db._starting.importing.imported import free_name, plain_name
from popsyn_db._starting.own_files.sample_column import INITIALS, SampleColumn

_JOINT = re.compile(r"[\s:_.|/-]+|(?<=[^\W\d_])(?=[\d<>])")
_UNIT_LAST = re.compile(r"(?P<label>.+?)[ _-]?(?P<unit>[^\W\d_]{3,}?)s?")
_OPEN_END = re.compile(r"(?i)(?<=[\dk])[ _]?(up|p|more|over)$")
_TOTALS = {
    "households": "(tot(al)?|num|n)?(households?|hhs?|hhlds?|hholds?|dwellings)(tot(al)?|base)?",
    "persons": "(tot(al)?|num|n)?(persons|people|population|pop)(tot(al)?|base)?",
}
# Names of one thing, with those of the US Census PUMS.
_SYNONYMS = (
    {"size", "np", "person", "persons", "npersons"},
    {"sex", "gender"},
    {"income", "inc", "hincp"},
    {"vehicle", "vehicles", "veh", "car", "cars", "auto", "autos"},
    {"worker", "workers", "wif", "nwrk"},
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


def offered(sums: Mapping[str, float], sample: Sample, taken: Sequence[str]) -> list[Cell]:
    """Offer a cell for each header of `sums`, which has the marginals' sum in each column.

    `taken` are the names of the project's controls so far.
    """
    first = next(iter(sample))
    cells, names = dict[str, Cell](), list(taken)
    parts = [sum(sums[h] for h in labels) for labels in _groups(sums).values() if len(labels) > 1]

    def is_borne_out(header: str) -> tuple[int, bool]:
        adding_up = sum(math.isclose(part, sums[header], rel_tol=0.005) for part in parts)
        return adding_up, "dwelling" not in header.lower()  # some of which are vacant

    for header in sorted(sums, key=is_borne_out, reverse=True):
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
    crossed = _crossed(list(cells.values()))
    cells |= {
        h: replace(cell, is_likely=False) for h, cell in cells.items() if cell.control in crossed
    }
    return [cells.get(header) or Cell(header, of=first) for header in sums]


def _crossed(cells: Sequence[Cell]) -> set[str]:
    """Find the controls that seem to be parts of a cross-table, such as men's ages and women's."""
    uses = Counter((cell.of, cell.where) for cell in cells if cell.where and cell.is_likely)
    return {
        cell.control
        for cell in cells
        if uses[cell.of, cell.where] > 1
        or any(word.removesuffix("s") in INITIALS for word in _words(cell.control))
    }


def _matches(
    sums: Mapping[str, float], sample: Sample, totals: Mapping[str, float]
) -> Iterator[_Match]:
    columns = [SampleColumn(of, h, values) for of in sample for h, values in sample[of].items()]
    for prefix, labels in _groups(sums).items():
        yield from _coded_sexes(labels, columns)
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
            is_doubtful = column.is_number and not is_whole and (are_values or not is_named)
            if is_doubtful and not (is_named and covered > 0.25):
                continue
            is_evident = (is_named or not column.is_number) and not is_doubtful
            is_likely = is_evident and (
                not column.is_number or (alike > 0.6 and column.is_cut_cleanly(ranges, cells))
            )
            score = 2 * is_evident + covered + alike + (adds_up + len(cells) / len(labels)) / 2
            score += (prefix == column.header.lower()) / 10
            conditions = {header: where for header, (where, _) in cells.items()}
            yield _Match(prefix or column.header, column.of, conditions, score, is_likely)


def _coded_sexes(labels: Mapping[str, str], columns: Sequence[SampleColumn]) -> Iterator[_Match]:
    """Offer 1 for men and 2 for women, as most surveys have it. The sample cannot bear that out."""
    sexes = {h: INITIALS.get(label.lower().removesuffix("s")) for h, label in labels.items()}
    headers = {sex: header for header, sex in sexes.items() if sex}
    for column in columns if len(headers) == 2 else ():
        if _are_alike("sex", column.header) and column.numbers == {1, 2}:
            codes = {headers["m"]: Range((1, 0), (1, 0)), headers["f"]: Range((2, 0), (2, 0))}
            conditions = {header: where for header, (where, _) in column.ranges(codes).items()}
            yield _Match(column.header, column.of, conditions, 2, False)


def _likeness(cells: Mapping[str, tuple[str, int]], sums: Mapping[str, float]) -> float:
    """How far the cells' shares of the sample agree with those of the marginals, from 0 to 1."""
    counted, given = sum(rows for _, rows in cells.values()), sum(sums[h] for h in cells)
    if not counted or not given:
        return 0
    return 1 - sum(abs(rows / counted - sums[h] / given) for h, (_, rows) in cells.items()) / 2


def _groups(headers: Mapping[str, float]) -> dict[str, dict[str, str]]:
    """Cut each header at each joint. Gives, for each beginning, the label of each header.

    Headers such as "1 car" and "2+ cars" are grouped by their last word.
    """
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for header in headers:
        groups[""][header] = header
        if (found := _UNIT_LAST.fullmatch(header)) and read_range(header):
            groups[found["unit"].lower()][header] = header
        for joint in _JOINT.finditer(header):
            prefix, label = header[: joint.start()], header[joint.end() :]
            if prefix and label and not re.search(r"[\s:_.-]\d", prefix):
                groups[prefix.lower()][header] = label
    return groups


def _ranges(labels: Mapping[str, str]) -> dict[str, Range]:
    """Read labels as ranges that meet.

    Where one ends and the next begins, the number goes to the next, unless another label, such as
    "over 60", shows that the ranges hold their upper ends. A number that is just left out between
    two, as 65 is by "18-64" and "over 65", goes to the one that names it.
    """
    plain = {header: _OPEN_END.sub("+", label) for header, label in labels.items()}
    read = read_ranges(set(plain.values()))
    starts, ends = {one.low for one in read.values()}, {one.high for one in read.values()}
    held = {number for number, side in starts | ends if not side}
    holds_upper = any(side and (low in held or (low - 1, 0) not in ends) for low, side in starts)

    def apart(one: Range) -> Range:
        (low, is_above), (high, is_below) = one.low, one.high
        if is_above and low not in held and (low - 1, 0) in ends:
            one = replace(one, low=(low, 0))
        if is_below and high not in held and (high + 1, 0) in starts:
            one = replace(one, high=(high, 0))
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
