"""Putting an export's files into a folder: all of them, or none."""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from popsyn_db._errors import InputError

# Left from an earlier shapefile, these would misdescribe the new one.
_BESIDE_A_SHAPEFILE = (".prj", ".qix", ".sbn", ".sbx")


def write_whole(folder: Path, write: Callable[[Path], object]) -> list[Path]:
    """`write` fills an empty folder, whose files then replace those of their names in `folder`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".partial", ".", folder, True) as scratch:
            new, old = Path(scratch, "new"), Path(scratch, "old")
            new.mkdir()
            old.mkdir()
            write(new)
            return _swap(sorted(new.iterdir()), folder, old)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. Choose another folder, make "
            "room, or close the programs that have its files open."
        ) from None


def _swap(drafts: list[Path], folder: Path, aside: Path) -> list[Path]:
    files = [folder / draft.name for draft in drafts]
    shapefiles = [file for file in files if file.suffix == ".shp"]
    stale = [file.with_suffix(suffix) for file in shapefiles for suffix in _BESIDE_A_SHAPEFILE]
    with ExitStack() as undo:
        for file in (*files, *stale):
            if file.is_dir():
                raise InputError(f"{file} is a folder. Move it, or export to another place.")
            if file.exists():
                undo.callback(file.replace(aside / file.name).replace, file)
        for draft, file in zip(drafts, files, strict=True):
            undo.callback(draft.replace(file).unlink)
        undo.pop_all()
    return files
