"""Setting each finding beside the line of the project file that it concerns."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import Finding
from popsyn_db._project.messages import Key, dotted

_COLUMN_KEYS = ("id", "household", "weight", "area")  # which findings on a file call by these words


@dataclass
class Passage:
    """One table of the file with the comments above it, and the findings on it."""

    lines: dict[int, str] = field(default_factory=dict)  # by number, from 1
    findings: list[tuple[int, Finding]] = field(default_factory=list)  # each with its line


def mistakes_in(error: InputError, path: Path) -> list[Finding]:
    """Split the error of `read_project` into a finding for each mistake."""
    text = str(error)
    lines = text.splitlines() if text.startswith(f"{path}: ") else [text]
    messages = (line.removeprefix(f"{path}: ").replace(str(path), path.name) for line in lines)
    return [Finding("error", "project", message) for message in messages]


def annotated(text: str, findings: Iterable[Finding]) -> tuple[list[Finding], list[Passage]]:
    """Returns the findings that concern no one line, and the file's passages with the others."""
    lines = text.rstrip("\n").split("\n")
    keys = list(_keys(lines))
    starts = {1}
    for number, _, _ in keys:
        if lines[number - 1].lstrip().startswith("["):
            while number > 1 and lines[number - 2].startswith("#"):
                number -= 1
            starts.add(number)
    passages: list[Passage] = []
    for number, line in enumerate(lines, 1):
        if number in starts:
            passages.append(Passage())
        passages[-1].lines[number] = line
    general = []
    for finding in findings:
        at = _line_of(finding, keys)
        if passage := next((one for one in passages if at in one.lines), None):
            passage.findings.append((at, finding))
        else:
            general.append(finding)
    return general, passages


def line_of_key(text: str, key: Key) -> int:
    """Find the line that sets a key. 0 for none."""
    return next((number for number, found, _ in _keys(text.split("\n")) if found == key), 0)


def _keys(lines: list[str]) -> Iterator[tuple[int, Key, Any]]:
    """Yield each line's number with each key that it sets, and the key's value.

    Lines are parsed one by one, so that this works on a file that is not valid as a whole.
    """
    table: Key = ()
    for number, line in enumerate(lines, 1):
        for attempt in (line, f"{line.partition('=')[0]}= 0"):  # the value may go on below
            try:
                found = list(_flat(tomllib.loads(attempt), ()))
            except (tomllib.TOMLDecodeError, RecursionError, ValueError):
                continue
            if found and line.lstrip().startswith("["):
                yield number, (table := found[-1][0]), None
            else:
                yield from ((number, (*table, *key), value) for key, value in found)
            break


def _flat(table: dict[str, Any], above: Key) -> Iterator[tuple[Key, Any]]:
    for name, value in table.items():
        yield (*above, name), value
        if isinstance(value, dict):
            yield from _flat(value, (*above, name))


def _line_of(finding: Finding, keys: list[tuple[int, Key, Any]]) -> int:
    """Choose the line that the finding names first, by a key, a control or a file. 0 for none."""
    if syntax := re.search(r"not valid TOML: .*at line (\d+)", finding.message):
        return int(syntax[1])
    text, mentions = str(finding), []
    for number, key, value in keys:
        spellings = [dotted(key), ".".join(map(str, key))]  # messages may leave a key's quotes out
        names = spellings if len(key) > 1 or text.startswith(dotted(key)) else []
        if len(key) == 2 and key[0] in ("controls", "validation"):
            names += [repr(key[1]), f"“{key[1]}”", f"  - {key[1]}"]  # or an example's first word
        if key[-1] in ("file", "margins", "extends", "method"):
            names += [v for v in (value if isinstance(value, list) else [value]) if type(v) is str]
        for name in filter(None, names):
            if name in text and (at := re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", text)):
                mentions.append((at.start(), -len(name), number, key))
    if not mentions:
        return 0
    start, length, number, key = min(mentions)
    if key[-1] == "file":
        return _line_of_column(text[start - length :], key[:-1], keys) or number
    return number


def _line_of_column(said: str, table: Key, keys: list[tuple[int, Key, Any]]) -> int:
    """Find the table's key that is spoken of, as `id` in "ids are repeated". 0 for none.

    `said` follows the name of the table's file. Only its first sentence states the fault.
    """
    fault = re.split(r"\.\s|\n", re.sub(r"(?<!\w)'[^']*'", "", said))[0]
    lines = {key[-1]: number for number, key, _ in keys if key[:-1] == table}
    words = ("id" if word == "ids" else word for word in re.findall(r"\w+", fault))
    return next((lines[word] for word in words if word in _COLUMN_KEYS and word in lines), 0)
