"""Reading a project whose inputs must all be files under one folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from popsyn_db._common.errors import InputError
from popsyn_db._common.fence import opening_only_under, refuse_outside
from popsyn_db._project.messages import Key, dotted
from popsyn_db._project.project import Project
from popsyn_db._project.read import read_project


def read_fenced(path: Path, root: Path) -> Project:
    """Like `read_project`, but refuse files outside `root`, and tables of the database."""
    with opening_only_under(root):
        project = read_project(path)
    mistakes = []
    for key, name in _inputs(project, ()):
        if key[-1] == "table":
            mistakes.append(
                f"{dotted(key)}: the app reads no tables of the database. Save {name} as a file "
                "and name that, or use `popsyn run`."
            )
            continue
        try:
            refuse_outside(root, project.folder / name, f"{dotted(key)}: {name}")
        except InputError as error:
            mistakes.append(str(error))
    if mistakes:
        raise InputError("\n".join(f"{path}: {mistake}" for mistake in mistakes))
    return project


def input_files(project: Project) -> list[str]:
    """Name each file that the project loads, as the project spells it."""
    return [name for key, name in _inputs(project, ()) if key[-1] == "file"]


def _inputs(value: Any, key: Key) -> Iterator[tuple[Key, str]]:
    """Find each `file` and `table` at any depth, so that a new kind of input is fenced too."""
    if isinstance(value, BaseModel):
        for name, inner in value:
            if name in ("file", "table"):
                for one in [inner] if isinstance(inner, str) else inner or ():
                    yield (*key, name), one
            else:
                yield from _inputs(inner, (*key, name))
    elif isinstance(value, dict | list | tuple):
        for part, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _inputs(inner, (*key, part))
