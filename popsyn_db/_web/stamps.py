"""Telling what has changed in a project since it was checked, without reading its data."""

from pathlib import Path

from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._project.fenced import input_files
from popsyn_db._project.project import Project


def stamps_of(project: Project, text: str) -> dict[str, str]:
    """Stamp the project file, with any that it extends, and each data file, by its name."""
    files = {name: _stamp(project.folder / name) for name in input_files(project)}
    return {"The project file": fingerprint(text, project.model_dump(mode="json")), **files}


def first_changed(then: dict[str, str], now: dict[str, str]) -> str | None:
    return next((name for name, stamp in now.items() if then.get(name) != stamp), None)


def _stamp(file: Path) -> str:
    try:
        found = file.stat()
    except OSError:
        return "missing"
    return f"{found.st_size} {found.st_mtime_ns}"
