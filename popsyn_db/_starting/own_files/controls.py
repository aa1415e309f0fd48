"""A project file's plain controls as cells, and editing them with the file's comments kept."""

import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from popsyn_db._common.errors import InputError
from popsyn_db._project.text import parsed
from popsyn_db._starting.own_files.matching import Cell

_PLAIN_KEYS = {"of", "from", "total", "categories", "importance"}

_Controls = dict[str, tuple[str, list[Cell]]]  # each control's marginals and cells, by its name


def tables_in(value: Any) -> dict[str, dict[str, Any]]:
    """The tables within a table of a file that is not checked yet."""
    items = value.items() if isinstance(value, dict) else ()
    return {name: inner for name, inner in items if isinstance(inner, dict)}


def plain_controls(keys: dict[str, Any]) -> _Controls:
    """Find the controls that are one total, or a condition for each of some columns."""
    marginals = list(tables_in(keys.get("marginals")))
    found: _Controls = {}
    for name, control in tables_in(keys.get("controls")).items():
        source = control.get("from", marginals[0] if len(marginals) == 1 else "")
        total, of = control.get("total"), control.get("of", "")
        conditions = {total: ""} if isinstance(total, str) else control.get("categories")
        is_plain = (
            source in marginals
            and of in ("households", "persons")
            and of in keys
            and control.keys() <= _PLAIN_KEYS
            and not {"total", "categories"} <= control.keys()
        )
        if is_plain and isinstance(conditions, dict) and conditions:
            cells = [Cell(header, name, of, where, True) for header, where in conditions.items()]
            if all(_fits_a_field(text) for c in cells for text in (name, c.header, c.where)):
                found[name] = source, cells
    return found


def with_controls(text: str, chosen: Mapping[str, Sequence[Cell]]) -> str:
    """Make these cells, by the name of their marginals, the project's plain controls."""
    document = parsed(text)
    before, after = plain_controls(document.unwrap()), _grouped(chosen)
    controls = document.setdefault("controls", tomlkit.table(is_super_table=True))
    if not isinstance(controls, dict):
        raise InputError("`controls` is not a table. Mend the project file first.")
    others = controls.keys() - before.keys()
    if not (after or others):
        raise InputError("Tick at least one column.")
    is_inline = any(isinstance(one, InlineTable) for one in (controls, *controls.values()))
    for name, (source, cells) in after.items():
        if name in others:
            raise InputError(f"The project has a control {name!r} already. Choose another name.")
        if name in before:
            _update(controls[name], _keys(*before[name]), _keys(source, cells))
        else:
            controls[name] = _new_table(_keys(source, cells), is_inline=is_inline)
    for name in before.keys() - after.keys():
        del controls[name]
    try:
        written = plain_controls(tomllib.loads(edited := tomlkit.dumps(document)))
    except tomllib.TOMLDecodeError:
        written = {}
    if any(_keys(*written.get(name, ("", []))) != _keys(*after[name]) for name in after):
        raise InputError("These controls cannot be written into the project file. Edit it by hand.")
    return edited


def _fits_a_field(text: Any) -> bool:
    return isinstance(text, str) and text == text.strip() and "\n" not in text


def _grouped(chosen: Mapping[str, Sequence[Cell]]) -> _Controls:
    controls: _Controls = {}
    for source, cells in chosen.items():
        for cell in cells:
            if not cell.control:
                raise InputError(f"Name the control that the column {cell.header} belongs to.")
            first, own = controls.setdefault(cell.control, (source, []))
            if first != source:
                raise InputError(
                    f"The control {cell.control!r} has columns of both {first} and {source}. "
                    "Make it two."
                )
            own.append(cell)
    for name, (_, own) in controls.items():
        if len({cell.of for cell in own}) > 1:
            raise InputError(
                f"The control {name!r} counts both households and persons. Make it two."
            )
        if len(own) > 1 and (bare := [cell.header for cell in own if not cell.where]):
            raise InputError(
                f"Say which records {bare[0]} counts. If it counts all, give it a control of its "
                "own."
            )
    return controls


def _keys(source: str, cells: Sequence[Cell]) -> dict[str, Any]:
    if not cells:
        return {}
    conditions = {cell.header: cell.where for cell in cells}
    counted = {"categories": conditions} if cells[0].where else {"total": cells[0].header}
    return {"of": cells[0].of, "from": source} | counted


def _new_table(keys: dict[str, Any], *, is_inline: bool) -> Any:
    table = tomlkit.inline_table() if is_inline else tomlkit.table()
    _update(table, {}, keys)
    return table


def _update(table: Any, before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
    """Change only the keys that differ, so that the others keep their comments."""
    for key, value in after.items():
        if value == before.get(key):
            continue
        if not isinstance(value, dict):
            table[key] = value
        elif key in before:
            _update(table[key], before[key], value)
        elif isinstance(table, InlineTable):  # tomlkit misplaces the commas of dotted keys there
            table[key] = _new_table(value, is_inline=True)
        else:
            for inner, text in value.items():
                table.add(tomlkit.key([key, inner]), text)
    for key in before.keys() - after.keys():
        del table[key]
