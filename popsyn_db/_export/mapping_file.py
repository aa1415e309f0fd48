"""The TOML file that says how a model's columns follow from the sample's."""

import math
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

from popsyn_db._common.errors import InputError
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._project.read import MAX_BYTES

SECTIONS = ("persons", "sums", "households")
_WRITTEN = ("persons", "households")
PLAIN_FORMATS = ("csv", "parquet")  # which take any mapping, a model's too
ALL_COLUMNS = "*"
_STAMP = re.compile(r"\A# Written by popsyn \((\w+)\)\.\n")


@dataclass(frozen=True)
class Mapping:
    label: str  # the mapping's name in messages
    text: str  # without the stamp
    where: str | None
    sections: dict[str, dict[str, str]]
    format: str  # the one that it is written for
    income_factor: float | None


def read_mapping(path: Path, format: str) -> Mapping:
    try:
        with path.open(encoding="utf-8-sig") as file:
            text = file.read(MAX_BYTES)
    except OSError as error:
        mend = "A model's export without --mapping writes one to start from"
        raise InputError(f"Cannot read the mapping {path}: {error.strerror}. {mend}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save the mapping as UTF-8.") from None
    return parse_mapping(text, format, str(path))


def parse_mapping(text: str, format: str, label: str) -> Mapping:
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        mend = 'Write each line as column = "expression"'
        raise InputError(f"{label} is not valid TOML: {error}. {mend}.") from None
    if (declared := document.pop("format", format)) != format and format not in PLAIN_FORMATS:
        raise InputError(f"{label} is a mapping for {declared}, not {format}. Change --format.")
    where, factor = document.pop("where", None), document.pop("income_factor", None)
    faults = [
        f"{name}: a mapping has only format, where, income_factor, [persons], [sums] and "
        "[households]."
        for name, section in document.items()
        if name not in SECTIONS or not isinstance(section, dict)
    ]
    if not isinstance(where, str | None):
        faults.append("where: write a condition in quotes.")
    if factor is not None and not (type(factor) in (int, float) and 0 < factor < math.inf):
        faults.append("income_factor: write a number above 0, without quotes.")
    sections: dict[str, dict[str, str]] = {name: {} for name in SECTIONS}
    for name in SECTIONS if not faults else ():
        for column, value in document.get(name, {}).items():
            if not column.strip() or not column.isprintable():
                faults.append(f"{name}: {column!r} cannot be a column's name.")
            elif column.casefold() in map(str.casefold, sections[name]):
                faults.append(f"{name}.{column}: another column has this name. Rename one.")
            elif column == ALL_COLUMNS and (value is not True or name == "sums"):
                faults.append(f'{name}: write "*" = true, under [households] or [persons].')
            elif column == "income_factor":
                faults.append(f"{name}.income_factor: move it above the first [table].")
            elif not isinstance(value, str | int | float):
                faults.append(f"{name}.{column}: write an expression in quotes, or a number.")
            sections[name][column] = str(value)
    if factor is not None and not faults and not has_income(sections["households"]):
        faults.append("income_factor: [households] has no line `income` to multiply. Add one.")
    if faults:
        raise InputError("\n".join(f"{label}: {fault}" for fault in faults))
    if declared in PLAIN_FORMATS:
        sections |= {name: {ALL_COLUMNS: ""} for name in _WRITTEN if name not in document}
    return Mapping(label, _STAMP.sub("", text), where, sections, str(declared), factor)


def has_income(lines: dict[str, str]) -> bool:
    return "income" in map(str.casefold, lines)


def save_mapping(mapping: Mapping, path: Path) -> None:
    """Write the mapping with a stamp, by which a later export can tell whether it was edited."""
    stamp = f"# Written by popsyn ({fingerprint(mapping.text)[:8]}).\n"
    path.write_text(stamp + mapping.text, encoding="utf-8", newline="\n")


def is_edited(path: Path) -> bool:
    """Whether a file is at `path` that is not as `save_mapping` wrote it."""
    try:
        text = path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return False
    stamp = _STAMP.match(text)
    return stamp is None or stamp[1] != fingerprint(text[stamp.end() :])[:8]
