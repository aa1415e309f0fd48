"""Wording a project file's mistakes in the terms of the file, rather than of pydantic's model."""

import difflib
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from popsyn_db._project.project import Project
from popsyn_db.core._options import Options

Key = tuple[str | int, ...]  # the path of a key, such as ("zones", "area")
Mistake = tuple[Key, str]  # a key, and what is wrong with it
Toml = dict[str, Any]  # a table of the project file, as tomllib reads it

BACKSLASH_HINT = (
    "Between double quotes a backslash starts an escape: write a path with /, as in "
    '"data/households.csv"'
)
DOT_HINT = 'A dot splits a key, so put a label that has one in quotes: categories."1.1" = ...'

NO_KEYS = ("folder", "replicate")  # fields of a project that its file cannot set
_OF_NAMED_TABLES = ("marginals", "controls", "conditionals")
_WORDING = {
    "missing": "is missing",
    "string_type": "must be text in quotes",
    "string_unicode": "is not valid Unicode text",
    "int_type": "must be a whole number, without quotes",
    "float_type": "must be a number, without quotes",
    "finite_number": "must be a finite number",
    "bool_type": "must be true or false, without quotes",
    "dict_type": "must be a table of keys and values",
    "model_type": "must be a table of keys and values",
    "too_short": "must have at least one entry",
}


def dotted(key: Key) -> str:
    """Write a key as it is written in TOML."""
    names = [part for part in key if isinstance(part, str) and part != "[key]"]
    return ".".join(
        name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name, ensure_ascii=False)
        for name in names
    )


def reworded(error: ValidationError, document: Toml) -> Iterator[Mistake]:
    """Turn pydantic's errors into mistakes."""
    for found in error.errors():
        key, kind = found["loc"], found["type"]
        if len(key) == 5 and key[2] == "categories":
            category = document["controls"][key[1]]["categories"][key[3]]
            if isinstance(category, dict) and _is_split_label(category):
                yield key[:4], f"has no `where`. {DOT_HINT}"
                continue
        if kind in ("extra_forbidden", "unexpected_keyword_argument"):
            yield unknown_key(key)
        elif kind == "model_type" and len(key) == 2 and key[0] in _OF_NAMED_TABLES:
            yield key[:1], f"each needs a name of its own, as in [{key[0]}.NAME]"
        else:
            message = found["msg"].removeprefix("Value error, ").replace("Input should", "must")
            yield key, _WORDING.get(kind, message)


def _is_split_label(category: Toml) -> bool:
    """Whether TOML has split a label at its dot: the category has no key like a category's."""
    return bool(category) and not any(
        difflib.get_close_matches(key.lower(), ("where", "target")) for key in category
    )


def unknown_key(key: Key) -> Mistake:
    """Word the mistake of an unknown key, with the nearest known one."""
    name, known = str(key[-1]), _keys_of(key[:-1])
    if len(key) > 1 and name in ("name", "extends", "seed", "method", "borrow", "draw", "publish"):
        return key, "is not a key here. Move it above the first [table]"
    return key, f"is not a key. {nearest(name, known, 'The keys here are')}"


def _keys_of(table: Key) -> list[str]:
    """List the keys that a table of the project file may have."""
    if table == ("options",):
        return [field.name for field in fields(Options)]
    found: type[BaseModel] = Project
    is_name = False  # such as the NAME of [controls.NAME]
    for part in table:
        if is_name or part not in found.model_fields:
            is_name = False
            continue
        found = next(_models_in(found.model_fields[str(part)].annotation), found)
        is_name = part in (*_OF_NAMED_TABLES, "validation", "categories", "lookups")
    keys = [
        field.alias or name for name, field in found.model_fields.items() if name not in NO_KEYS
    ]
    return keys if table else [*keys, "extends"]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def nearest(name: str, known: Iterable[str], listing: str) -> str:
    """Suggest the known name that is nearest to `name`, or else list all after `listing`."""
    by_lower = {other.lower(): other for other in known}
    near = difflib.get_close_matches(name.lower(), by_lower, n=1)
    return f"Did you mean {by_lower[near[0]]!r}?" if near else f"{listing}: {', '.join(known)}"
