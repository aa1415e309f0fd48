"""The numbers that a label stands for, such as `3`, `25-34`, `7 or more` and `unter 5 Jahre`."""

import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

from psycopg import sql

from popsyn_db._load.controls.wordings import ENGLISH, OTHERS, Wording

_MAX_LABEL = 200
_LEFT_OUT = "~"  # takes the place of a unit, so that the numbers around it stay apart
_GAP = rf"[\s_{_LEFT_OUT}]*"
_NUMBER = r"-?(?:[1-9]\d{0,2}(?:[ '.,]\d{3})+|\d{1,18})(?:[.,]\d{0,18})?k?|-?\.\d{1,18}"
_CURRENCY = re.compile(
    r"(?:r|us)?\$|[€£]|(?<![a-z])(?:eur(?:os?)?|usd|dollars?|gbp|pounds?|chf|fr|franken|kr|kroner"
    r"|kronor|nok|dkk|sek|zl|pln|kc|czk|pesos?|reais)(?![a-z])\.?"
)
_SIGNS = str.maketrans(
    {"–": "-", "—": "-", "−": "-", "‐": "-", "’": "'", "≥": ">=", "≤": "<=", "ł": "l"}
    | {_LEFT_OUT: "-"}
)
_SMALL_NUMBERS = ("none", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_SMALL_NUMBER = re.compile(rf"(?<![a-z])(?:{'|'.join(_SMALL_NUMBERS)})(?![a-z])|^no(?=[ _][a-z])")
# As Y15-24, Y15T24, Y_LT5 and Y_GE65.
_EUROSTAT_AGE = re.compile(r"y_?([lg][te]_?\d{1,3}|\d{1,3}(?:[-t_]\d{1,3})?)")


@dataclass(frozen=True)
class Range:
    """The numbers between two ends.

    Each end is a number and a side: 0 if the number is included, 1 if the range starts just above
    it, and -1 if it ends just below.
    """

    low: tuple[float, int] = (-math.inf, 0)
    high: tuple[float, int] = (math.inf, 0)
    # Whether custom alone leaves the upper end out, as in the Dutch "15 tot 25".
    may_hold_high: bool = field(default=False, compare=False)
    # The lower end as it is written, if it took the upper end's k, as in "25-75k".
    bare_low: float | None = field(default=None, compare=False)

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


def read_ranges(labels: Collection[str]) -> dict[str, Range]:
    """Read the labels of one variable together, since one can show how another is meant."""
    found = {label: one for label in labels if (one := read_range(label))}
    tops = {one.high[0] for one in found.values()}
    for label, one in found.items():
        # "1-10k" beside "0" starts at 1.
        if one.bare_low is not None and {one.bare_low - 1, one.bare_low} & tops:
            found[label] = replace(one, low=(one.bare_low, one.low[1]))
    starts = {one.low for one in found.values()}
    ends = [one.high[0] for one in found.values() if one.may_hold_high]
    # "0 tot 4" beside "5 tot 9", as Belgian tables have them, holds 4.
    if any((end, 0) in starts for end in ends) or not any((end + 1, 0) in starts for end in ends):
        return found
    return {
        label: replace(one, high=(one.high[0], 0)) if one.may_hold_high else one
        for label, one in found.items()
    }


@lru_cache(maxsize=1 << 14)
def read_range(label: str) -> Range | None:
    """Read a label as a range. None if it is no range, or could be more than one."""
    if re.fullmatch(r"-?[0-9]{1,18}\.[0-9]{1,18}", label.strip()):
        return _range({"only": float(label)}, ())  # as programs print 1 with three decimals
    text, currencies = _CURRENCY.subn(_LEFT_OUT, _plain(label))
    if len(text) > _MAX_LABEL or not re.search("[0-9]", text):
        return None
    for wording in (ENGLISH, *OTHERS.values()):
        words, units = _without_units(text, wording)
        if words.rstrip().endswith("-") and not units:
            continue  # 17- may be the opposite of 18+
        for form in _forms(wording):
            if found := form.fullmatch(words):
                parts = {name: part for name, part in found.groupdict().items() if part}
                ends = {name: parts[name] for name in ("low", "high", "only") if name in parts}
                numbers = _numbers([*ends.values()], wording is ENGLISH, currencies > 0)
                # "1 person - 2 cars" is no range, and "-18 ans" is no negative age.
                if numbers is None or len(units) > 1 or (units and ends.get("only", "")[:1] == "-"):
                    return None
                one = _range(dict(zip(ends, numbers, strict=True)), parts.keys())
                has_one_k = ends.get("high", "").endswith("k") and "k" not in ends.get("low", "k")
                return _in_thousands(one) if one and has_one_k else one
    return None


def _in_thousands(one: Range) -> Range:
    """Let the k of "25-75k" go for both ends. In "500-2k" it cannot."""
    low, side = one.low
    return replace(one, low=(1000 * low, side), bare_low=low) if 1000 * low < one.high[0] else one


def _plain(label: str) -> str:
    """Put a label in lower case, without accents, and with digits for small numbers."""
    letters = unicodedata.normalize("NFKD", label.strip().casefold().translate(_SIGNS))
    if any(unicodedata.category(one) == "No" for one in label):
        return ""  # the mark of a footnote, as in 65¹, would become a digit
    text = re.sub(r"\s+", " ", "".join(one for one in letters if not unicodedata.combining(one)))
    if code := _EUROSTAT_AGE.fullmatch(text):
        return re.sub(r"(?<=\d)t", "-", code[1])
    return _SMALL_NUMBER.sub(
        lambda word: "0" if word[0] == "no" else str(_SMALL_NUMBERS.index(word[0])), text
    )


def _without_units(text: str, wording: Wording) -> tuple[str, set[str]]:
    """Remove units and fillers. Also returns each unit's first two letters, to tell units apart."""
    pattern = _units(wording)
    if (first := pattern.match(text)) and first["unit"]:
        return text, set()  # or a cross-table's 2_persons_1 could be split on either side of it
    units = {found["unit"][:2] for found in pattern.finditer(text) if found["unit"]}
    return pattern.sub(_LEFT_OUT, text), units


@cache
def _units(wording: Wording) -> re.Pattern[str]:
    words = f"(?:(?P<unit>{wording.units})|{wording.fillers})".replace(" ", "[ _]")
    # The hyphen of "5-person" goes with the word, but not that of "age 5-age 9".
    return re.compile(rf"(?:-(?![a-z]+[ _]?\d))?(?<![a-z]){words}(?![a-z])\.?")


@cache
def _forms(wording: Wording) -> list[re.Pattern[str]]:
    """Build a language's patterns for a range.

    Each has numbers named `only`, `low` or `high`, and a group for any end that is left out.
    """

    def either(*phrases: str) -> str:
        return f"(?:{'|'.join(filter(None, phrases)) or '(?!)'})"

    opening = f"{either(wording.opening)}?"
    at_least, above = either(">=", wording.at_least), f"(?P<above>{either('>', wording.above)})"
    at_most, below = either("<=", wording.at_most), f"(?P<below>{either('<', wording.below)})"
    also, start = either("&", wording.also), f"(?:{above}|{at_least}|{opening})"
    through = either("-", f"(?:- )?{either(wording.through)}")
    or_more = either(r"\+", "-?plus", rf"-?{also} -?{either(wording.more, '[+]')}")
    templates = [
        f"(?:{above}|{at_least}) LOW",
        f"{opening} ONLY",
        f"{start} LOW(?: {through} | _{_LEFT_OUT}?)HIGH",
        f"{start} LOW (?P<until>{either(wording.until)}) HIGH",
        f"{start} LOW (?:{through}|{also}|,) (?:{below}|{at_most}) HIGH",
        f"{either(wording.between)} LOW {also} HIGH",
        f"{opening} LOW {either(or_more, '-' * wording.has_open_dash)}",
        f"{opening} HIGH -?{also} -?{either(wording.less)}",
        f"(?:{below}|{at_most}) HIGH",
    ]
    numbers = {name.upper(): f"(?P<{name}>{_NUMBER})" for name in ("only", "low", "high")}
    return [
        re.compile(
            re.sub("ONLY|LOW|HIGH", lambda name: numbers[name[0]], f" {one} ".replace(" ", _GAP))
        )
        for one in templates
    ]


def _range(ends: dict[str, float], groups: Collection[str]) -> Range | None:
    low = ends.get("only", ends.get("low", -math.inf)), int("above" in groups)
    high = ends.get("only", ends.get("high", math.inf)), -("below" in groups or "until" in groups)
    return Range(low, high, "until" in groups) if low <= high else None


def _numbers(texts: list[str], is_english: bool, is_money: bool) -> list[float] | None:
    """Read a range's ends. None if it is unclear whether a point or a comma marks thousands."""
    grouped = [re.fullmatch(r"-?[1-9]\d{0,2}([.,])\d{3}((?:\1\d{3})*)", text) for text in texts]
    decimal = "." if is_english else ","
    if doubtful := [found for found in grouped if found and found[1] == decimal]:
        is_round = any(found[0].endswith(("00", "01", "99")) for found in doubtful)
        if is_money or any(found[2] for found in doubtful) or (is_round and not is_english):
            decimal = "," if is_english else "."
        elif is_round or not is_english:
            return None
    elif any(re.search(r",(?!\d{3}(?!\d))\d+$", text) for text in texts) and is_money:
        decimal = ","
    numbers = [_number(text, decimal) for text in texts]
    if None in numbers and not is_english:
        numbers = [_number(text, ".") for text in texts]
    return None if None in numbers else [number for number in numbers if number is not None]


def _number(text: str, decimal: str) -> float | None:
    marks = " '" + ".,".replace(decimal, "")
    found = re.fullmatch(
        rf"(-?\d{{1,3}}(?:[{marks}]\d{{3}})+|-?\d*)(?:[{decimal}](\d*))?(k?)", text
    )
    if found is None:
        return None
    whole, factor = re.sub(f"[{marks}]", "", found[1]), 1000 if found[3] else 1
    return (int(whole) if found[2] is None else float(f"{whole}.{found[2]}")) * factor
