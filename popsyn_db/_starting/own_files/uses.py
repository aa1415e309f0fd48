"""What a user chooses for each file, and which choices make a project together."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import tomlkit
from pydantic import ValidationError

from popsyn_db._common.errors import InputError
from popsyn_db._project.source import Source

ROLES = {
    "households": "Sample households",
    "persons": "Persons of the households",
    "persons alone": "Sample persons, without households",
    "zones": "Zones",
    "marginals": "Marginals",
    "zones and marginals": "Zones and their marginals",
    "boundaries": "Boundaries of the zones",
}
SAMPLES = ("households", "persons alone")
# Stands for a column that the user has yet to choose. Headers are trimmed, so none is a space.
UNDECIDED = " "
READING_KEYS = [key for key in Source.model_fields if key not in ("file", "table")]


@dataclass(frozen=True)
class Use:
    """What one file holds, and its columns. An empty text is the choice of none."""

    role: str = ""
    id: str = ""
    weight: str = ""
    area: str = ""
    where: str = ""
    parent: str = ""  # for marginals: the zones' column that has their ids, unless the zones' own
    reading: str = ""  # the keys that say how to read the file, as within an inline table


def reading_of(table: Mapping[str, Any]) -> str:
    """Word a table's keys for reading its file as `Use.reading`."""
    keys = tomlkit.inline_table()
    keys.update({key: value for key, value in table.items() if key in READING_KEYS})
    return keys.as_string()[1:-1]


def reading_keys(file: str, reading: str) -> dict[str, Any]:
    """Parse and check a `Use.reading`."""
    example = 'Write them as header_rows = 2, sheet = "2020".'
    try:
        keys: dict[str, Any] = tomllib.loads(f"keys = {{{reading}}}")["keys"]
    except tomllib.TOMLDecodeError:
        raise InputError(f"The keys for reading {file} cannot be read. {example}") from None
    if unknown := [key for key in keys if key not in READING_KEYS]:
        raise InputError(f"{file}: {unknown[0]!r} is not one of {', '.join(READING_KEYS)}.")
    try:
        Source(file=file, **keys)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(": ".join([file, *map(str, first["loc"][:1]), cause]) + ".") from None
    return keys


def refuse_gaps(uses: Mapping[str, Use]) -> None:
    used = {file: use for file, use in uses.items() if use.role}
    samples = [f for f, use in used.items() if use.role in SAMPLES]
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
    for file, use in used.items():
        needs_id = use.role in ("households", "persons", "boundaries")
        if use.id == UNDECIDED or (needs_id and not use.id):
            raise InputError(f"Choose the id column of {file}.")
    if used[samples[0]].weight == UNDECIDED:
        raise InputError(f"Choose the weight column of {samples[0]}, or None if it has no weights.")
    if bool(used[samples[0]].area) != bool(used[zones[0]].area):
        raise InputError(f"Choose an area in both {samples[0]} and {zones[0]}, or in neither.")
