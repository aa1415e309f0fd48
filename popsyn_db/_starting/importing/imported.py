"""An imported project file, with what could not be carried over."""

import re
import textwrap
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from popsyn_db._common.errors import InputError
from popsyn_db._starting.drafting import NO_TEXT, path_from, under_titles

Key = tuple[str, ...]

_HOW_TO_GO_ON = "Write each as a control, or decide to do without it. Then delete its line."


class Imported:
    """The project file's keys so far, and notes on what is left out or differs."""

    def __init__(self, tool: str, folder: Path, to: Path) -> None:
        self.tool, self._to = tool, to
        self.top: dict[str, Any] = {"name": plain_name(folder.name, "imported")}
        self.tables: dict[Key, dict[str, Any]] = {}
        self.left_out: list[str] = []
        self.changed: list[str] = []
        # By name, the controls that the project file lists so that it cannot be run without them.
        self.untranslated: dict[str, str] = {}

    def path(self, file: Path) -> str:
        """Spell a file's path as the project file must: relative to it, where that is possible."""
        path = path_from(self._to, file.parent.resolve() / file.name).as_posix()
        if NO_TEXT.search(path):
            raise InputError(f"{path!r} holds a character that is no text. Rename it.")
        return path

    def add(self, *table: str, **keys: Any) -> None:
        """Add the table with this path of names. Keys whose value is None are left out."""
        self.tables[table] = {key: value for key, value in keys.items() if value is not None}

    def add_condition(self, table: str, where: str) -> None:
        """Narrow the rows that a table keeps."""
        keys = self.tables.setdefault((table,), {})
        keys["where"] = f"({keys['where']}) AND ({where})" if keys.get("where") else where

    def add_renamed(self, table: str, headers: Mapping[str, Any]) -> None:
        """Record a table's headers under [renamed], by the names that the set-up gave them."""
        if headers:
            self.tables.setdefault(("renamed",), {})[table] = dict(headers)

    def add_control(self, name: str, source: str, **keys: Any) -> None:
        taken = [table[1] for table in self.tables if table[0] == "controls"]
        if (name := plain_name(name, "control")) in taken:
            name = free_name(f"{name}_{source}", taken)
        self.add("controls", name, **{"from": source}, **keys)

    def add_untranslated(self, name: str, why: str) -> None:
        name = free_name(NO_TEXT.sub("?", name) or "control", self.untranslated)
        self.untranslated[name] = NO_TEXT.sub("?", why)

    def text(self) -> str:
        lines = [f"# Imported from {self.tool}. Edit it freely; paths are relative to this file."]
        for title, notes in self._notes():
            lines += ["#", f"# {title}:"]
            for note in notes:
                lines += textwrap.wrap(
                    note,
                    100,
                    initial_indent="# - ",
                    subsequent_indent="#   ",
                    break_on_hyphens=False,
                )
        lines += ["", *_assignments((), self.top)]
        if self.untranslated:
            lines += ["", f"# {_HOW_TO_GO_ON}", "[untranslated]"]
            lines += _assignments((), self.untranslated)
        for table in sorted(self.tables, key=lambda t: (t[0] == "controls", t[0] == "renamed")):
            lines += ["", f"[{_dotted(table)}]", *_assignments((), self.tables[table])]
        return "\n".join(lines) + "\n"

    def report(self) -> str:
        failed = [f"The control {name}: {why}" for name, why in self.untranslated.items()]
        return under_titles(dict(self._notes()) | {"Not translated": failed})

    def next_step(self) -> str:
        """Say what the user is to do with the project file."""
        if self.untranslated:
            return f"It cannot be run while it lists [untranslated] controls. {_HOW_TO_GO_ON}"
        if step := self.tables.get(("repopulate",)):
            return (
                f"It changes the run {step['run']!r}; for another, such as an adopted one, edit "
                "repopulate.run or import with --base-run. Try `popsyn check`, then `popsyn run`."
            )
        return "Try `popsyn check` on it, then `popsyn run`."

    def _notes(self) -> Iterator[tuple[str, list[str]]]:
        for title, notes in (("Left out", self.left_out), ("Differs", self.changed)):
            if notes:
                yield title, [NO_TEXT.sub("?", note) for note in dict.fromkeys(notes)]


def plain_name(text: str, kind: str) -> str:
    """Make a name that needs no quotes, and that neither PostgreSQL nor popsyn keeps."""
    name = re.sub("[^a-z0-9]+", "_", text.lower()).strip("_")[:40]
    kept = r"\d|pg_|popsyn|(public|information_schema|zone|household_id|sample_id|borrowed)$"
    return f"{kind}_{name}" if re.match(kept, name) else name or kind


def free_name(name: str, taken: Collection[str]) -> str:
    """Number the name if it is taken."""
    options = (f"{name}_{number}" if number > 1 else name for number in range(1, len(taken) + 2))
    return next(option for option in options if option not in taken)


def _dotted(key: Key) -> str:
    return tomlkit.key(key).as_string()


def _assignments(above: Key, keys: Mapping[str, Any]) -> Iterator[str]:
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _assignments((*above, key), value)
            continue
        if isinstance(value, float) and value.is_integer() and value < 2**53:
            value = int(value)
        yield f"{_dotted((*above, key))} = {tomlkit.item(value).as_string()}"
