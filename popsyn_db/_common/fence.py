"""Keeping to the files under one folder, wherever a path or a symbolic link leads."""

import errno
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from popsyn_db._common.errors import InputError

_OUTSIDE = "outside the folder that popsyn serves. Copy it there, or serve a folder that holds it"
_OPENING = frozenset({"open", "os.listdir", "os.scandir"})
_MAKING_SCRATCH = frozenset({"tempfile.mkdtemp", "tempfile.mkstemp"})

# The folder, and then the temporary files and folders that the block has made for itself.
_allowed: ContextVar[list[Path] | None] = ContextVar("allowed", default=None)


def is_under(root: Path, path: Path) -> bool:
    """Whether `path` leads to a place under `root`, which must be resolved already."""
    try:
        # On Windows, resolving another machine's path would log in to that machine.
        is_near = path.absolute().drive.lower() == root.drive.lower()
        return is_near and path.resolve().is_relative_to(root)
    except (OSError, RuntimeError, ValueError):  # a loop of links, or a NUL
        return False


def under(root: Path, path: str | Path) -> Path:
    """Resolve a path from `root`. Raises InputError if it leads out of that folder."""
    if not is_under(root, root / path):
        raise InputError(f"{str(path)!r} is {_OUTSIDE}.")
    return (root / path).resolve()


def refuse_outside(root: Path, file: Path, label: str) -> None:
    """Refuse a file outside `root`, or one whose companion is, such as a shapefile's .dbf."""
    if not is_under(root, file):
        raise InputError(f"{label} is {_OUTSIDE}.")
    for named in {file, file.resolve()}:
        for other in named.parent.iterdir() if named.parent.is_dir() else ():
            if other.stem.lower() == named.stem.lower() and not is_under(root, other):
                raise InputError(f"{label} goes with {other.name}, which is {_OUTSIDE}.")


@contextmanager
def opening_only_under(root: Path) -> Iterator[None]:
    """Within the block, this thread's Python code gets PermissionError for files outside `root`.

    This is for code that finds its paths as it reads, as from one settings file to the next. It
    does not see what compiled libraries open: check those paths with `refuse_outside`.
    """
    _install()
    token = _allowed.set([root])
    try:
        yield
    finally:
        _allowed.reset(token)


@cache
def _install() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if (allowed := _allowed.get()) is None:
        return
    if event in _MAKING_SCRATCH:
        allowed.append(Path(os.fsdecode(arguments[0])).resolve())
    elif event in _OPENING and not isinstance(arguments[0], int):
        path = Path(os.fsdecode(arguments[0] or "."))
        if not any(is_under(root, path) for root in allowed) and not _is_for_python():
            raise PermissionError(errno.EACCES, f"it is {_OUTSIDE}", str(path))


def _is_for_python() -> bool:
    """Whether the file is opened to import a module, or to make or remove a temporary one."""
    frame: FrameType | None = sys._getframe(2)
    while frame and not frame.f_globals.get("__name__", "").startswith("popsyn_db."):
        if frame.f_code.co_filename.startswith(("<frozen importlib", tempfile.__file__)):
            return True
        frame = frame.f_back
    return frame is not None and frame.f_code.co_name == "<module>"
