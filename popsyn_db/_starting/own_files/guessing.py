"""The likely use of each file. A wrong guess can pass every check, so any doubt is left open."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path

from popsyn_db._starting.own_files.glance import Glance
from popsyn_db._starting.own_files.uses import SAMPLES, UNDECIDED, Use

# Patterns for files' names and for headers, in lower case, the likeliest first.
_NAMES = {
    "marginals": "marginal|control|tota|count|target",
    "persons": "person|people|individu|psam_p",
    "households": "hous|hh|psam_h|sample|seed",
    "zones": "zone|taz|geo|tract|walk",
}
_HOUSEHOLD = ("serial(no)?|(hh|hhold|household)_?(id|no|num)|hid", "household|hh|id")
_ZONE = ("(zone|taz|maz)(_?id)?", "geo_?id|block_?group|tract|id|code")
_WEIGHT = "(weight|wgt|wt|w|exp(ansion)?[ _]?fac(tor)?|poids|gewicht|peso)"
_WEIGHT_OF = {
    "households": f"wgtp|(h|hh|hhld|household)[ _]?{_WEIGHT}",
    "persons alone": f"pwgtp|(p|per|pers|person)[ _]?{_WEIGHT}",
}
_AREA = (r"area|puma(ce)?(\d\d)?", "(sample|seed)_?(area|geo.*)")
_MOST_PERSONS_A_HOUSEHOLD = 8  # on average


def likely_uses(glances: Sequence[Glance]) -> dict[str, Use]:
    """Guess each file's use. Those that seem to have none still get their likely columns."""
    readable = sorted(
        (one for one in glances if one.headers), key=lambda one: "zone" not in one.file
    )
    roles = _roles(readable)
    uses = {one.file: _columns(one, roles.get(one.file, "")) for one in glances}
    of_role = {role: one for one in readable if (role := roles.get(one.file))}
    households, persons = of_role.get("households"), of_role.get("persons")
    if households and persons and (link := _link(households, persons, uses[households.file].id)):
        for one, id in zip((households, persons), link, strict=True):
            uses[one.file] = replace(uses[one.file], id=id)
    zones = of_role.get("zones") or of_role.get("zones and marginals")
    for one in readable:
        if zones and one is not zones and uses[one.file].role in ("marginals", ""):
            uses[one.file] = _joined(one, uses[one.file], zones, uses[zones.file].id)
    areas = [use.area for use in uses.values() if use.role in SAMPLES or "zones" in use.role]
    return uses if all(areas) else {file: replace(use, area="") for file, use in uses.items()}


def _roles(glances: Sequence[Glance]) -> dict[str, str]:
    """Go by the files' names, then by their headers, and then by their ids."""
    roles: dict[str, str] = {}
    for guess in (_role_by_name, _role_by_columns):
        for one in glances:
            role = roles.get(one.file) or guess(one)
            if role == "marginals" or (role and role not in roles.values()):
                roles[one.file] = role
    for pair in permutations(glances, 2):
        wanted = dict(zip((one.file for one in pair), ("households", "persons"), strict=True))
        is_free = all(
            roles.get(file) == role or (file not in roles and role not in roles.values())
            for file, role in wanted.items()
        )
        if is_free and _link(*pair):
            roles |= wanted
    for lacking, stand_in, becomes in (
        ("zones", "marginals", "zones and marginals"),
        ("marginals", "zones", "zones and marginals"),
        ("households", "persons", "persons alone"),
    ):
        fitting = [one for one in glances if roles.get(one.file) == stand_in]
        if fitting and not any(lacking in role for role in roles.values()):
            best = max(fitting, key=lambda one: (one.count, bool(_like(_AREA, one.headers))))
            roles[best.file] = becomes
    return roles


def _role_by_name(one: Glance) -> str:
    if one.has_shapes:
        return "boundaries"
    name = Path(one.file).name.lower()
    role = next((role for role, words in _NAMES.items() if re.search(words, name)), "")
    zone = _like((_ZONE[0], "geo_?id"), one.headers)
    return "marginals" if role in ("households", "persons") and one.is_unique(zone) else role


def _role_by_columns(one: Glance) -> str:
    if household := _like(_HOUSEHOLD, one.headers):
        return "households" if one.is_unique(household) else "persons"
    zone = _like(_ZONE, one.headers)
    if zone and one.is_unique(zone):
        return "marginals" if len(one.headers) > 4 else "zones"
    return ""


def _columns(one: Glance, role: str) -> Use:
    is_sample = role.startswith(("households", "persons"))
    headers = [h for h in one.headers if role == "persons" or one.has_shapes or one.is_unique(h)]
    first = next((header for header in one.headers[:1] if header in headers), UNDECIDED)
    id = _like(_HOUSEHOLD if is_sample else _ZONE, headers) or first
    others = [header for header in one.headers if header != id]
    weight = _like((_WEIGHT_OF.get(role, _WEIGHT_OF["households"]), _WEIGHT), others)
    return Use(role, id, weight or UNDECIDED, _like(_AREA, others), _lived_in(one))


def _lived_in(one: Glance) -> str:
    """For the US Census PUMS, the condition that leaves out group quarters and vacant units."""
    kind, size = _like(["type(hugq)?"], one.headers), _like(["np"], one.headers)
    if not (kind and size and _like(["serialno"], one.headers)):
        return ""
    has_others = {"2", "3"} & one.values[kind].keys() or "0" in _ids(one, size)
    return f"{kind} = 1 AND {size} > 0" if has_others or not one.is_whole else ""


def _link(households: Glance, persons: Glance, likely: str = "") -> tuple[str, str] | None:
    """Find a header that both files have, for a column that gives each person a household."""
    theirs = {header.lower(): header for header in persons.headers}
    for header in sorted(households.values, key=lambda header: header != likely):
        if (other := theirs.get(header.lower())) and households.is_unique(header):
            named = _ids(persons, other)
            is_linked = 2 * len(named & _ids(households, header)) > len(named)
            size = persons.count / max(len(named), 1)
            if is_linked and (header == likely or 1 < size <= _MOST_PERSONS_A_HOUSEHOLD):
                return header, other
    return None


def _joined(marginals: Glance, use: Use, zones: Glance, zone_id: str) -> Use:
    """Take as the marginals' id the column that best agrees with the zones' or a parent's ids."""
    levels = {h: _ids(zones, h) for h in zones.values if h == zone_id or not zones.is_unique(h)}
    pairs = []
    for header in filter(marginals.is_unique, marginals.values):
        own = _ids(marginals, header)
        for level, ids in levels.items():
            # With one row, every column is unique, and only its name shows that it is an id.
            is_id = len(own) > 1 or header == use.id or header.lower() == level.lower()
            if is_id and 2 * (shared := len(own & ids)) > len(own):
                is_likely = (header == use.id, level == zone_id, header.lower() == level.lower())
                pairs.append(((shared / len(own | ids), is_likely), header, level))
    if not pairs:
        return use
    _, id, level = max(pairs, key=lambda pair: pair[0])
    return replace(use, id=id, parent="" if level == zone_id else level)


def _ids(one: Glance, header: str) -> set[str]:
    return {value.lstrip("0") or "0" for value in one.values.get(header, ()) if value}


def _like(patterns: Iterable[str], headers: Sequence[str]) -> str:
    """Find the first header that fits the first pattern that any fits."""
    return next((h for p in patterns for h in headers if re.fullmatch(p, h.lower())), "")
