"""Reading a project file."""

import codecs
import logging
import re
import tomllib
from pathlib import Path

from pydantic import ValidationError

from popsyn_db._common.errors import InputError
from popsyn_db._project import messages
from popsyn_db._project.across_keys import across_keys
from popsyn_db._project.extending import extended
from popsyn_db._project.project import Project

FILE_NAME = "popsyn.toml"
MAX_BYTES = 10_000_000
MAX_EXTENDS = 50

logger = logging.getLogger("popsyn")


def read_project(
    path: Path, *, name: str | None = None, method: str | None = None, seed: int | None = None
) -> Project:
    """Read and check a project file, or a folder's popsyn.toml.

    `name`, `method` and `seed` replace the file's keys. One InputError lists all the mistakes.
    """
    path, in_file = read_document(path)
    _refuse_untranslated(path, in_file.pop("untranslated", None))
    given = {"name": name, "method": method, "seed": seed}
    flags = {key: value for key, value in given.items() if value is not None}
    document = in_file | flags
    mistakes = list(across_keys(document))
    try:
        project = Project.model_validate(document | {"folder": path.absolute().parent})
    except ValidationError as error:
        mistakes = [*messages.reworded(error, document), *mistakes]
    if not mistakes:
        return project
    lines = {
        f"--{key[0]}: {message}"
        if key and key[0] in flags
        else f"{path}: {messages.dotted(key)}: {message}": None
        for key, message in mistakes
    }
    raise InputError("\n".join(line if line[-1] in ".?" else f"{line}." for line in lines))


def _refuse_untranslated(path: Path, controls: object) -> None:
    """Refuse a project while it lists controls that `popsyn import` could not translate."""
    if controls:
        listed = controls.items() if isinstance(controls, dict) else [("untranslated", controls)]
        raise InputError(
            f"{path}: these controls could not be imported, and the population would ignore them. "
            "Write each as a control, or decide to do without it. Then delete its line under "
            "[untranslated]." + "".join(f"\n  - {name}: {why}" for name, why in listed)
        )


def read_toml(path: Path) -> messages.Toml:
    """Parse another TOML file of the user's, as leniently as a project file."""
    return _parse(read_text(path)[1], path)


def read_document(path: Path, extending: tuple[Path, ...] = ()) -> tuple[Path, messages.Toml]:
    """Parse a project file, merged over those that it extends. Returns its path and its keys."""
    path, text = read_text(path)
    document = _parse(text, path)
    if (named := document.pop("extends", None)) is None:
        return path, document
    if not isinstance(named, str) or not named.isprintable():
        raise InputError(f"{path}: extends: must be the path of a project file, in quotes, with /.")
    if path.resolve() in extending or len(extending) >= MAX_EXTENDS:
        raise InputError(
            f"{path}: extends: the files extend each other in a circle, or over {MAX_EXTENDS} deep."
        )
    found, base = read_document(path.parent / named, (*extending, path.resolve()))
    folder = Path(named).parent if found == path.parent / named else Path(named)
    return path, extended(base, folder, document)


def read_text(path: Path) -> tuple[Path, str]:
    """Read a project file, or a folder's popsyn.toml. Returns its path and its text."""
    try:
        path = path / FILE_NAME if path.is_dir() else path
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            f"{path}: there is no such project file. `popsyn demo` writes one to start from."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the project file: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path} is over {MAX_BYTES:,} bytes, the limit for a project file. "
            f"Name the TOML file that lists the data, such as {FILE_NAME}."
        )
    return path, _decoded(data, path).replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes, path: Path) -> str:
    """Decode as Unicode, or else in a guessed code page, which is logged."""
    try:
        return data.decode(encoding := _encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    from popsyn_db._project.code_page import find_code_page

    is_unicode = encoding != "utf-8-sig" or data.startswith(codecs.BOM_UTF8)
    if is_unicode or (code_page := find_code_page(data, path.parent)) is None:
        raise InputError(f"{path}: line {line} is not UTF-8 text. Save the project file as UTF-8.")
    text = data.decode(code_page)
    logger.info(
        "%s is not UTF-8 and was read as %s, so line %s is %r. If that is wrong, save it as UTF-8.",
        *(path, code_page, line, text.split("\n")[line - 1].strip()[:80]),
    )
    return text


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # TOML starts with an ASCII character, which UTF-16 pairs with a zero byte.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(0), "utf-8-sig")


def _parse(text: str, path: Path) -> messages.Toml:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        shown = "".join(c if c.isprintable() else " " for c in line.strip()[:200])
        raise InputError(f"{path} is not valid TOML: {error}.{_hint(line)}\n    {shown}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is nested too deeply or is too long a number.") from None


def _hint(line: str) -> str:
    """Suggest the mend for a line that is not valid TOML; "" if there is none."""
    key, _, value = line.partition("=")
    if "\\" in value:
        return f" {messages.BACKSLASH_HINT}."
    if re.search(r"\d\.\d", key):
        return f" {messages.DOT_HINT}"
    if re.search("[“”‘’]", line):
        return ' Use straight quotes ("), not curly ones.'
    if value and re.search(r"[^\w\s.\"'-]", key, re.ASCII):
        return ' Put a key with other signs than - and _ in quotes: categories."65+" = ...'
    if re.match(r"\s*(?!true|false)[A-Za-z]", value):
        return " Put text in quotes."
    return ""
