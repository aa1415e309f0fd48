"""What each of the user's files holds, and the project file that says so."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from popsyn_db._common.errors import InputError
from popsyn_db._starting.importing.imported import free_name, plain_name
from popsyn_db._starting.own_files.glance import Glance

ROLES = {
    "households": "Sample households",
    "persons": "Persons of the sample households",
    "persons alone": "Sample persons, without households",
    "zones": "Zones",
    "marginals": "Marginals",
    "zones and marginals": "Zones and their marginals",
    "boundaries": "Boundaries of the zones",
}
# Patterns for files' names and for headers, in lower case, the likeliest first.
_NAMES = {
    "marginals": "marginal|control|total|count|target",
    "persons": "person|people|individual|psam_p",
    "households": "hous|hh|psam_h|sample|seed",
    "zones": "zone|taz|geo|tract|walk",
}
_HOUSEHOLD = ("serial(no)?|(hh|hhold|household)_?(id|no|num)|hid", "household|hh|id")
_ZONE = ("(zone|taz|maz)(_?id)?", "geo_?id|block_?group|tract|id|code")
_WEIGHT = ("wgtp|pwgtp|w|wt", ".*(weight|wgt|wt)")
_AREA = ("area|puma(ce)?(\\d\\d)?", "(sample|seed)_?(area|geo)")
_ABOUT = {
    "households": "The sample: a row for each household.",
    "persons": "The sample's persons.",
    "zones": "Where households are placed.",
}


@dataclass(frozen=True)
class Use:
    """What one file holds, and its columns. An empty text is no choice."""

    role: str = ""
    id: str = ""
    weight: str = ""
    area: str = ""


def likely_uses(glances: Sequence[Glance]) -> dict[str, Use]:
    """Guess each file's use, by its name and else by its columns."""
    roles: dict[str, str] = {}
    readable = sorted(
        (one for one in glances if one.headers), key=lambda one: "zone" not in one.file
    )
    for guess in (_role_by_name, _role_by_columns):
        for one in readable:
            role = roles.get(one.file) or guess(one)
            if role == "marginals" or (role and role not in roles.values()):
                roles[one.file] = role
    for lacking, stand_in, becomes in (
        ("zones", "marginals", "zones and marginals"),
        ("marginals", "zones", "zones and marginals"),
        ("households", "persons", "persons alone"),
    ):
        file = next((file for file, role in roles.items() if role == stand_in), None)
        if file and not any(lacking in role for role in roles.values()):
            roles[file] = becomes
    uses = {one.file: _columns(one, roles.get(one.file, "")) for one in glances}
    ids = [re.escape(use.id.lower()) for use in uses.values() if use.role == "households"]
    for one in readable:
        if uses[one.file].role == "persons" and (id := _header_like(ids, one.headers)):
            uses[one.file] = Use("persons", id)
    areas = [use.area for use in uses.values() if _has_area(use.role)]
    return uses if all(areas) else {f: Use(u.role, u.id, u.weight) for f, u in uses.items()}


def _role_by_name(one: Glance) -> str:
    if one.has_shapes:
        return "boundaries"
    name = Path(one.file).name.lower()
    role = next((role for role, words in _NAMES.items() if re.search(words, name)), "")
    zone = _header_like((_ZONE[0], "geo_?id"), one.headers)
    return "marginals" if role in ("households", "persons") and one.is_unique(zone) else role


def _role_by_columns(one: Glance) -> str:
    if household := _header_like(_HOUSEHOLD, one.headers):
        return "households" if one.is_unique(household) else "persons"
    zone = _header_like(_ZONE, one.headers)
    if zone and one.is_unique(zone):
        return "marginals" if len(one.headers) > 4 else "zones"
    return ""


def _columns(one: Glance, role: str) -> Use:
    is_sample = role.startswith(("households", "persons"))
    headers = [h for h in one.headers if role == "persons" or one.has_shapes or one.is_unique(h)]
    id = _header_like(_HOUSEHOLD if is_sample else _ZONE, headers) or next(iter(headers), "")
    others = [header for header in one.headers if header != id]
    return Use(role, id, _header_like(_WEIGHT, others), _header_like(_AREA, others))


def _header_like(patterns: Iterable[str], headers: Sequence[str]) -> str:
    return next((h for p in patterns for h in headers if re.fullmatch(p, h.lower())), "")


def _has_area(role: str) -> bool:
    return role in ("households", "persons alone") or "zones" in role


def first_project(name: str, uses: Mapping[str, Use], glances: Mapping[str, Glance]) -> str:
    """Write a project file that names the files and their columns, but has no controls yet."""
    _refuse_gaps(uses)
    tables: dict[str, dict[str, Any]] = {}
    for file, use in uses.items():
        named = {"file": file, "id": use.id}
        if use.role in ("households", "persons alone"):
            tables[use.role.split()[0]] = named | {"weight": use.weight, "area": use.area}
        elif use.role == "persons":
            tables["persons"] = {"file": file, "household": use.id}
        elif "zones" in use.role:
            tables["zones"] = named | {"area": use.area}
    zones, marginals = tables["zones"], tomlkit.table(is_super_table=True)
    for file, use in uses.items():
        named = {"file": file, "id": use.id}
        if use.role == "boundaries":
            zones["boundaries"] = _inline(named)
        elif "marginals" in use.role:
            if parent := _parent(glances[file], use.id, glances[zones["file"]], zones["id"]):
                named["level"] = plain_name(parent, "level")
                zones.setdefault("parents", _inline({}))[named["level"]] = parent
            marginals[free_name(plain_name(Path(file).stem, "counts"), marginals)] = named
    parts = ["# Edit this file freely. Paths are relative to it."]
    parts.append(tomlkit.dumps({"name": plain_name(name, "run")}).rstrip())
    for key, about in _ABOUT.items():
        if key in tables:
            keys = {k: value for k, value in tables[key].items() if value}
            parts.append(f"# {about}\n{tomlkit.dumps({key: keys}).rstrip()}")
    parts.append(f"# The numbers to meet.\n{tomlkit.dumps({'marginals': marginals}).rstrip()}")
    return "\n\n".join(parts) + "\n"


def _refuse_gaps(uses: Mapping[str, Use]) -> None:
    used = {file: use for file, use in uses.items() if use.role}
    samples = [f for f, use in used.items() if use.role in ("households", "persons alone")]
    zones = [f for f, use in used.items() if "zones" in use.role]
    for what, files, least in (
        ("the sample", samples, 1),
        ("the zones", zones, 1),
        ("persons", [f for f, use in used.items() if "persons" in use.role], 0),
        ("boundaries", [f for f, use in used.items() if use.role == "boundaries"], 0),
    ):
        if len(files) < least:
            raise InputError(f"No file holds {what}. Say which one does, or upload it.")
        if len(files) > 1:
            raise InputError(f"{' and '.join(files)} each hold {what}. Choose one of them.")
    if not any("marginals" in use.role for use in used.values()):
        raise InputError("No file holds marginals. Say which one does, or upload it.")
    if without := [file for file, use in used.items() if not use.id]:
        raise InputError(f"Choose the id column of {without[0]}.")
    if bool(used[samples[0]].area) != bool(used[zones[0]].area):
        raise InputError(f"Choose an area in both {samples[0]} and {zones[0]}, or in neither.")


def _parent(marginals: Glance, id: str, zones: Glance, zone_id: str) -> str | None:
    """Find the zones' column whose ids the marginals have, if that is not the zones' own id."""
    ids = marginals.values.get(id, {}).keys()
    if not (marginals.is_whole and zones.is_whole):
        return None
    ranked = sorted(zones.values, key=lambda header: header != zone_id)
    best = max(ranked, key=lambda h: len(ids & zones.values[h]) / len(ids | zones.values[h].keys()))
    is_parent = best != zone_id and 2 * len(ids & zones.values[best]) > len(ids)
    return best if is_parent and not zones.is_unique(best) else None


def _inline(keys: Mapping[str, str]) -> Any:
    table = tomlkit.inline_table()
    table.update(keys)
    return table
