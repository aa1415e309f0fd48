"""Finding the state or county that a user means by a name or a FIPS code."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import SequenceMatcher

from popsyn_db._common.errors import InputError
from popsyn_db._starting.acs.states import STATES

_CODE = re.compile(r"(?i)(?:0[45]0(?:00|0000)US)?([0-9]{1,2}|[0-9]{4,5})")
_KIND = re.compile(
    r" (county|parish|city and borough|borough|census area|municipality|municipio|city"
    r"|planning region)$"
)
_SHORT = {"saint": "st", "sainte": "st", "ste": "st", "fort": "ft", "mount": "mt", "cnty": "county"}
# Newspapers' abbreviations that are not simply the start of the state's name.
_NEWSPAPER = {"fla": "12", "wva": "54", "penna": "42", "ndak": "38", "sdak": "46", "nmex": "35"}
_NEWSPAPER |= {"miss": "28"}  # which is the start of Missouri too
_MOST_LISTED, _LEAST_LIKENESS = 12, 0.7


@dataclass(frozen=True)
class Place:
    code: str  # two digits for a state, five for a county
    name: str

    @property
    def state(self) -> str:
        return self.code[:2]

    def __str__(self) -> str:
        return f"{self.name} ({self.code})"


def find_state(text: str) -> Place | None:
    """Find the state, if the text names nothing else. That needs no list of counties."""
    if code := _CODE.fullmatch(text.strip()):
        state = code[1].zfill(2)
    else:
        name = re.sub(r"^(state|commonwealth) of | state$", "", _plain(text))
        state = _state_named("dc" if _joined(name) == "washingtondc" else name) or ""
    return _state(state) if state in STATES else None


def find_by_code(text: str) -> Place | None:
    """Take a county's FIPS code on trust, for when there is no list of counties."""
    code = _county_code(text)
    return _county(code, f"County {code[2:]}") if code and code[:2] in STATES else None


def state_in(text: str) -> str | None:
    """Find the state of a place, as far as the text alone tells it."""
    if place := find_state(text) or find_by_code(text):
        return place.state
    return _readings(text)[0][1]


def find_county(text: str, names: Mapping[str, str]) -> Place:
    """Find the one county that the text fits, or else raise an error that lists the near ones."""
    if given := _county_code(text):
        found = [given] if given in names else []
    else:
        found = [
            code
            for name, state in _readings(text)
            for code in names
            if state in (code[:2], None) and name in _spellings(names[code])
        ]
    places = [_county(code, names[code]) for code in dict.fromkeys(found)]
    if len(places) == 1:
        return places[0]
    if places:
        raise InputError(
            f"{text!r} fits {len(places)} places. Give one by its full name or its code:"
            + _as_lines(places)
        )
    near = _near(text, names)
    raise InputError(
        f"{text!r} is no county or state that the ACS covers. Write a place like "
        '"Kent County, DE", "Delaware" or 10001; for a town, name its county.'
        + (f" The nearest are:{_as_lines(near[:_MOST_LISTED])}" if near else "")
    )


def could_be_town(text: str, county: str) -> bool:
    """Whether the text found this county by its bare name, as "Houston" finds Houston County."""
    kind, words = _plain(county).rpartition(" ")[2], _plain(text).split()
    is_named = kind in words or (kind == "county" and "co" in words[:-1])
    return not (_county_code(text) or kind == "city" or is_named)


def _state(code: str) -> Place:
    return Place(code, STATES[code].name)


def _county(code: str, name: str) -> Place:
    return Place(code, f"{name}, {STATES[code[:2]].letters}")


def _county_code(text: str) -> str | None:
    code = _CODE.fullmatch(text.strip())
    return code[1].zfill(5) if code and len(code[1]) > 2 else None


def _plain(text: str) -> str:
    """Reduce a name to lower-case words, without accents, signs or the country."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("&", " and "))
    words = re.findall(r"\w+", re.sub("['’\u0300-\u036f]", "", letters).replace("_", " "))
    name = " ".join(_SHORT.get(word, word) for word in words)
    return re.sub(r" (u ?s( ?a)?|united states( of america)?)$", "", name)


def _joined(name: str) -> str:
    """Drop the spaces, as De Kalb and DeKalb are both usual."""
    return name.replace(" ", "")


def _spellings(name: str) -> set[str]:
    plain = _plain(name)
    return {_joined(plain), _joined(_KIND.sub("", plain))}


def _state_named(name: str, *, may_be_cut: bool = False) -> str | None:
    """Find a state by its name or its letters and, if it `may_be_cut`, by a start such as Calif."""
    name, starting = _joined(name), []
    for code, state in STATES.items():
        whole = _joined(state.name.lower())
        if name in (whole, state.letters.lower()):
            return code
        if may_be_cut and len(name) >= 3 and whole.startswith(name):
            starting.append(code)
    return starting[0] if len(starting) == 1 else _NEWSPAPER.get(name)


def _readings(text: str) -> list[tuple[str, str | None]]:
    """List the ways to read the text as a county's name and a state, which may be left out."""
    words = _plain(text).split()
    readings: list[tuple[str, str | None]] = []
    for cut in range(1, len(words)):
        if state := _state_named(" ".join(words[cut:]), may_be_cut=True):
            readings.append((" ".join(words[:cut]), state))
    # "Adams Co." may be short for the county, but "Adams, Co" and "Adams CO" are in Colorado.
    if not (readings and ("," in text or text.split()[-1].isupper())):
        readings.append((" ".join(words), None))
    return [(_joined(_kind_last(name)), state) for name, state in readings]


def _kind_last(name: str) -> str:
    """Spell "city of Baltimore" and "Kent Co" as the Bureau does."""
    name = re.sub(r"^(?:the )?(city and borough|\w+) of (?!columbia)(.+)", _turned, name)
    return re.sub(r" co$", " county", name)


def _turned(match: re.Match[str]) -> str:
    return f"{match[2]} {match[1]}" if _KIND.fullmatch(f" {match[1]}") else match[0]


def _near(text: str, names: Mapping[str, str]) -> list[Place]:
    """List the places whose codes or names are most like the text."""
    counties = [_county(code, name) for code, name in names.items()]
    if given := _county_code(text):
        same_state = (county for county in counties if county.state == given[:2])
        return sorted(same_state, key=lambda county: abs(int(county.code) - int(given)))
    if text.strip().isdecimal():
        return sorted(map(_state, STATES), key=lambda state: abs(int(state.code) - int(text)))[:4]
    # What precedes a comma is the county's name, even if the state after it is misspelt.
    name, state = _readings(text if state_in(text) else text.partition(",")[0])[0]
    # "County" is in most names, and would make them all alike.
    name = re.sub(r"(?<=.)(county|parish)$", "", name)

    def likeness(place: Place) -> float:
        spellings = _spellings(names.get(place.code, place.name))
        return max(SequenceMatcher(None, name, one).ratio() for one in spellings)

    scores = {place: likeness(place) for place in [*counties, *map(_state, STATES)]}
    ranked = sorted(scores, key=lambda place: -scores[place])
    near = [place for place in ranked if scores[place] >= _LEAST_LIKENESS]
    if state is None:
        return near
    # The name may be misspelt, or in another state, or that of a town in one of these counties.
    own = [place for place in ranked if place.state == state and place.code != state]
    return [p for p in own if p in near] or [p for p in near if scores[p] == 1] or own


def _as_lines(places: Iterable[Place]) -> str:
    return "".join(f"\n  - {place}" for place in places)
