"""The controls that a project file could still get, and adding them with its comments kept."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import ValidationError
from tomlkit.items import InlineTable

from popsyn_db._common.errors import InputError
from popsyn_db._common.wording import figure, first_few
from popsyn_db._load.rows.ids import natural_order
from popsyn_db._project.source import Source
from popsyn_db._project.text import parsed
from popsyn_db._starting.own_files.glance import Glance, glance
from popsyn_db._starting.own_files.matching import Cell, number, offered

_MOST_VALUES = 8


@dataclass(frozen=True)
class Offer:
    cells: dict[str, list[Cell]]  # the unused columns, by the name of their marginals
    sums: dict[str, dict[str, float]]  # of the same, by header
    sample: dict[str, dict[str, str]]  # each column's values in words, for households and persons
    controls: list[str]  # that the project has
    problems: list[str]


def offer(text: str, folder: Path, root: Path) -> Offer:
    """Match the marginals' columns that no control of this project file uses to its sample."""
    keys, problems = parsed(text).unwrap(), list[str]()
    controls = _tables(keys.get("controls"))

    def columns(key: str, table: Mapping[str, Any], *ids: str) -> dict[str, Counter[str]]:
        seen = _glance_at(key, table, folder, root)
        problems.extend(filter(None, [seen.problem]))
        named = {name.lower() for id in ids for name in _texts(table.get(id))}
        return {h: values for h, values in seen.values.items() if h.lower() not in named}

    sample = {
        of: columns(of, table, "id", "household", "member", "weight", "area")
        for of in ("households", "persons")
        if (table := _tables(keys).get(of))
    }
    if not sample:
        raise InputError("This file names no sample of its own. Write its controls by hand.")
    cells, sums, taken = {}, {}, list(controls)
    marginals, zones = _tables(keys.get("marginals")), _tables(keys).get("zones", {})
    for name, table in marginals.items():
        if "category" in table:
            problems.append(f"marginals.{name} is a long table. Write its controls by hand.")
            continue
        own = [c for c in controls.values() if c.get("from", name) == name]
        beside = {"area": zones.get("area")} if zones.get("file") == table.get("file") else {}
        sums[name] = {
            header: total
            for header, values in columns(f"marginals.{name}", table | beside, "id", "area").items()
            if (total := _sum(values)) is not None and not any(_uses(c, header) for c in own)
        }
        cells[name] = offered(sums[name], sample, taken)
        taken += [cell.control for cell in cells[name]]
    in_words = {of: {h: _in_words(values) for h, values in sample[of].items()} for of in sample}
    return Offer(cells, sums, in_words, list(controls), problems)


def with_controls(text: str, chosen: Mapping[str, Sequence[Cell]]) -> str:
    """Add the cells to a project's text. `chosen` has them by the name of their marginals."""
    document = parsed(text)
    if not any(chosen.values()):
        raise InputError("Tick at least one column.")
    controls = document.setdefault("controls", tomlkit.table(is_super_table=True))
    if not isinstance(controls, dict):
        raise InputError("`controls` is not a table. Mend the project file first.")
    is_inline = any(isinstance(one, InlineTable) for one in (controls, *controls.values()))
    for source, cells in chosen.items():
        for cell in cells:
            if not cell.control:
                raise InputError(f"Name the control that the column {cell.header} belongs to.")
        for name in dict.fromkeys(cell.control for cell in cells):
            if name in controls:
                raise InputError(
                    f"The project has a control {name!r} already. Choose another name."
                )
            own = [cell for cell in cells if cell.control == name]
            controls[name] = _control(name, source, own, is_inline=is_inline)
    try:
        tomllib.loads(edited := tomlkit.dumps(document))
    except tomllib.TOMLDecodeError:
        raise InputError("Nothing can be added to this file's controls. Edit it by hand.") from None
    return edited


def _control(name: str, source: str, cells: list[Cell], *, is_inline: bool) -> Any:
    if len({cell.of for cell in cells}) > 1:
        raise InputError(f"The control {name!r} counts both households and persons. Make it two.")
    if len(cells) > 1 and (bare := [cell.header for cell in cells if not cell.where]):
        raise InputError(
            f"Say which records {bare[0]} counts. If it counts all, give it a control of its own."
        )
    table = tomlkit.inline_table() if is_inline else tomlkit.table()
    table.update({"of": cells[0].of, "from": source})
    if not cells[0].where:
        table["total"] = cells[0].header
    elif is_inline:  # tomlkit misplaces the commas between dotted keys there
        table["categories"] = tomlkit.inline_table()
        table["categories"].update({cell.header: cell.where for cell in cells})
    else:
        for cell in cells:
            table.add(tomlkit.key(["categories", cell.header]), cell.where)
    return table


def _glance_at(key: str, table: Mapping[str, Any], folder: Path, root: Path) -> Glance:
    try:
        source = Source(**{k: value for k, value in table.items() if k in Source.model_fields})
    except ValidationError:
        source = None
    if source is None or not source.files:
        return Glance(key, problem=f"[{key}] names no file that can be read. Check the project.")
    return glance(source, folder, root)


def _tables(value: Any) -> dict[str, dict[str, Any]]:
    """The tables within a table of a file that is not checked yet."""
    items = value.items() if isinstance(value, dict) else ()
    return {name: inner for name, inner in items if isinstance(inner, dict)}


def _texts(value: Any) -> Iterator[str]:
    yield from (one for one in (value if isinstance(value, list) else [value]) if type(one) is str)


def _uses(control: Mapping[str, Any], header: str) -> bool:
    if "by" in control:
        return header.lower().startswith(str(control.get("prefix", "")).lower())
    categories = control.get("categories")
    targets = [control.get("total", "")]
    for label, cell in categories.items() if isinstance(categories, dict) else ():
        targets.append(cell.get("target", label) if isinstance(cell, dict) else label)
    named = rf"(?i)(?<!\w){re.escape(header)}(?!\w)"
    return any(re.search(named, str(target)) for target in targets)


def _sum(values: Counter[str]) -> float | None:
    """Add up a column. None if it is mostly not of numbers."""
    numbers = [(number(re.sub(r"[, ](?=\d{3})", "", v)), rows) for v, rows in values.items()]
    known = [(value, rows) for value, rows in numbers if value is not None]
    is_numeric = 2 * sum(rows for _, rows in known) > values.total()
    return sum(value * rows for value, rows in known) if is_numeric else None


def _in_words(values: Counter[str]) -> str:
    numbers = [one for value in values if (one := number(value)) is not None]
    if len(numbers) > max(_MOST_VALUES, len(values) / 2):
        return f"{figure(min(numbers))} to {figure(max(numbers))}"
    return first_few(sorted(filter(None, values), key=natural_order), _MOST_VALUES)
