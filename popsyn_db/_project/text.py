"""A project file as the text that its user wrote, with its comments."""

from pathlib import Path

import tomlkit
from tomlkit.exceptions import TOMLKitError

from popsyn_db._common.errors import InputError
from popsyn_db._common.fence import opening_only_under
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._common.whole_files import write_file
from popsyn_db._project.read import read_text


def text_of(path: Path, root: Path) -> str:
    """Read a project file under `root`, in whatever encoding it has."""
    with opening_only_under(root):
        return read_text(path)[1]


def replace_text(path: Path, root: Path, text: str, *, edited: str) -> None:
    """Save an edit of the text whose fingerprint is `edited`, unless the file has moved on."""
    text, now = text.replace("\r\n", "\n"), text_of(path, root)
    if text == now:
        return
    if fingerprint(now) != edited:
        raise InputError(
            f"{path.name} was changed elsewhere since this page was opened, so nothing was saved. "
            "Your text is below: save again to replace the other change."
        )
    newline = "\r\n" if b"\r\n" in path.read_bytes() else "\n"
    write_file(path, lambda draft: draft.write_text(text, encoding="utf-8", newline=newline))


def parsed(text: str) -> tomlkit.TOMLDocument:
    try:
        return tomlkit.parse(text)
    except TOMLKitError as error:
        raise InputError(f"The project file is not valid TOML: {error}. Mend it first.") from None
