"""The uses of the user's files as a project file's tables, which are edited in place."""

import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from popsyn_db._common.errors import InputError
from popsyn_db._project.text import parsed
from popsyn_db._starting.importing.imported import free_name, plain_name
from popsyn_db._starting.own_files.controls import tables_in
from popsyn_db._starting.own_files.uses import SAMPLES, Use, reading_keys, reading_of, refuse_gaps

_ABOUT = {
    "households": "The sample: a row for each household.",
    "persons": "The sample's persons.",
    "zones": "Where households are placed.",
}

_Tables = dict[tuple[str, ...], dict[str, Any]]  # the keys of each table, by its path


def first_project(name: str, uses: Mapping[str, Use]) -> str:
    """Write a project file that names the files and their columns, but has no controls yet."""
    named = tomlkit.dumps({"name": _name(name, "run")})
    return with_uses(f"# Edit this file freely. Paths are relative to it.\n\n{named}", {}, uses)


def uses_in(text: str) -> dict[str, Use] | None:
    """Read a project's uses by file. None if it says more of its tables than uses can."""
    try:
        keys = tomllib.loads(text)
        uses = _uses(keys)
        refuse_gaps(uses)
        tables = _tables(uses, keys)
        is_faithful = all(
            _at(keys, path).get(key, "") in (value, "zone" if key == "level" else value)
            for path, table in tables.items()
            for key, value in table.items()
        )
    except (tomllib.TOMLDecodeError, InputError, KeyError, TypeError, AttributeError):
        return None
    has_all = all(("marginals", name) in tables for name in keys["marginals"])
    return uses if is_faithful and has_all and "extends" not in keys else None


def with_uses(text: str, before: Mapping[str, Use], after: Mapping[str, Use]) -> str:
    """Change the keys of a project's text in which the uses differ, and no others."""
    refuse_gaps(after)
    document = parsed(text)
    keys = document.unwrap()
    old, new = _tables(before, keys), _tables(after, keys)
    for path in sorted(old.keys() - new.keys(), reverse=True):
        controls = tables_in(keys.get("controls")).items()
        if users := [name for name, one in controls if ("marginals", one.get("from")) == path]:
            raise InputError(
                f"Controls still use {old[path]['file']}: {', '.join(users)}. Remove them first."
            )
        del _at(document, path[:-1])[path[-1]]
    for path, table in new.items():
        earlier = old.get(path, {})
        for key in {**earlier, **table}:
            if (value := table.get(key, "")) == earlier.get(key, ""):
                continue
            if value == "":
                _at(document, path).pop(key, None)
            else:
                _made(document, path)[key] = value
    if uses_in(edited := tomlkit.dumps(document)) is None:
        raise InputError("These choices cannot be written into the project file. Edit it by hand.")
    return edited


def _uses(keys: dict[str, Any]) -> dict[str, Use]:
    def use(role: str, table: dict[str, Any], id: str = "id") -> Use:
        texts = [table.get(key, "") for key in (id, "weight", "area", "where")]
        if not all(isinstance(one, str) and "\n" not in one for one in (table["file"], *texts)):
            raise TypeError("a use has one line of text for the file and for each choice")
        return replace(Use(role, *texts), reading=reading_of(table))

    uses, zones = {}, keys["zones"]
    if households := keys.get("households"):
        uses[households["file"]] = use("households", households)
    if persons := keys.get("persons"):
        role, id = ("persons", "household") if households else ("persons alone", "id")
        uses[persons["file"]] = use(role, persons, id)
    uses[zones["file"]] = use("zones", zones)
    if boundaries := zones.get("boundaries"):
        uses[boundaries["file"]] = use("boundaries", boundaries)
    for table in keys["marginals"].values():
        if (file := table["file"]) == zones["file"]:
            uses[file] = replace(uses[file], role="zones and marginals")
        elif "crosswalk" in table or "category" in table:
            raise TypeError("a use has no crosswalk, and is no long table")
        else:
            level = table.get("level", "zone")
            parent = "" if level == "zone" else zones["parents"][level].strip()
            uses[file] = replace(use("marginals", table), parent=parent)
    return uses


def _tables(uses: Mapping[str, Use], keys: dict[str, Any]) -> _Tables:
    """Say what the uses mean for each table. `keys` has the names that the project has given."""
    tables: _Tables = {("households",): {}, ("persons",): {}, ("zones",): {}}
    names = {table["file"]: name for name, table in keys.get("marginals", {}).items()}
    parents = keys.get("zones", {}).get("parents", {})
    levels = {column: level for level, column in parents.items() if isinstance(column, str)}
    zone_ids = [use.id for use in uses.values() if "zones" in use.role]
    for file, use in uses.items():
        named = {"file": file, **reading_keys(file, use.reading), "id": use.id}
        if use.role in SAMPLES:
            chosen = {"weight": use.weight, "area": use.area, "where": use.where}
            tables[use.role.split()[0],] = named | chosen
        elif use.role == "persons":
            tables["persons",] = named | {"id": "", "household": use.id}
        elif use.role == "boundaries":
            tables["zones", "boundaries"] = {"file": file, "id": use.id}
        elif "zones" in use.role:
            tables["zones",] = named | {"area": use.area}
        if "marginals" in use.role:
            level = ""
            if use.role == "marginals" and use.parent not in ("", *zone_ids):
                free = free_name(_name(use.parent, "level"), [*parents, *levels.values()])
                level = levels.setdefault(use.parent, free)
                tables.setdefault(("zones", "parents"), {})[level] = use.parent
            free = free_name(_name(Path(file).stem, "counts"), names.values())
            tables["marginals", names.setdefault(file, free)] = named | {"level": level}
    if uses:  # its other parents stay when the last that marginals used is given up
        tables.setdefault(("zones", "parents"), {})
    return {path: table for path, table in tables.items() if table or len(path) > 1}


def _name(text: str, kind: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    return plain_name("".join(one for one in letters if not unicodedata.combining(one)), kind)


def _at(table: Any, path: tuple[str, ...]) -> Any:
    for key in path:
        table = table[key]
    return table


def _made(table: Any, path: tuple[str, ...]) -> Any:
    """Find a table of the document, and make it if it is not there."""
    for depth, key in enumerate(path):
        if key not in table:
            if isinstance(table, InlineTable) or (depth and path[0] == "zones"):
                table[key] = tomlkit.inline_table()
            else:
                table[key] = tomlkit.table(is_super_table=not depth and key == "marginals")
                if not depth and key in _ABOUT:
                    table[key].comment(_ABOUT[key])
        table = table[key]
    return table
