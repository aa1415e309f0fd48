"""A project file in the making, and what to tell the user about it."""

import textwrap
from collections.abc import Mapping
from typing import Any

import tomlkit

from popsyn_db._starting.drafting import NO_TEXT, under_titles

_WIDTH = 100


class Draft:
    """The file's text so far, and lists of notes for the user."""

    def __init__(self, name: str) -> None:
        self.top: dict[str, Any] = {"name": name}  # the keys above the first table
        self.sources: list[str] = []  # what was fetched, and what is approximate about it
        self.warnings: list[str] = []  # what could not be fetched
        self.found: list[str] = []
        self.chosen: list[str] = []
        self.left_out: list[str] = []
        self.wanted: list[str] = []  # inputs that would help, though the project runs without them
        self.missing: list[str] = []  # inputs without which the project will not run
        self._tables: list[str] = []

    def add(
        self,
        name: str,
        keys: Mapping[str, Any],
        about: str = "",
        *,
        is_ready: bool = True,
        hint: str = "",
    ) -> None:
        """Add the table `name` under the comment `about`. Unless `is_ready`, comment it out.

        Keys may be dotted. Those without a value are left out. `hint` is a line that the user may
        want, and is commented out.
        """
        lines = [f"[{name}]", *_assignments(keys), *([f"# {hint}"] if hint else [])]
        lines = lines if is_ready else [f"# {line}" for line in lines]
        self._tables.append("\n".join([*_comment(about), *lines]))

    def text(self) -> str:
        head = _comment("Written by `popsyn init acs`. Edit it freely; paths are relative to it.")
        for title, notes in (
            ("IT WILL NOT RUN YET. What it misses:", self.missing),
            ("Fetched:", self.sources),
            ("Warnings:", self.warnings),
            ("Left out:", self.left_out),
        ):
            if notes:
                head += ["#", f"# {title}"]
                head += [line for note in notes for line in _comment(note, "- ")]
        parts = ["\n".join(head), "\n".join(_assignments(self.top)), *self._tables]
        return "\n\n".join(parts) + "\n"

    def report(self) -> str:
        groups = {
            "Fetched": self.sources,
            "Found": self.found,
            "Chose": self.chosen,
            "Left out": self.left_out,
            "Could be added": self.wanted,
            "Missing": self.missing,
        }
        return under_titles(groups)


def _assignments(keys: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in keys.items() if value]


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_assignments(value)) + " }"
    is_single = isinstance(value, list) and len(value) == 1
    return tomlkit.item(value[0] if is_single else value).as_string()


def _comment(text: str, bullet: str = "") -> list[str]:
    return textwrap.wrap(
        NO_TEXT.sub("?", text),
        _WIDTH,
        initial_indent=f"# {bullet}",
        subsequent_indent="# " + " " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )
