"""The controls that a project file has, and those that it could still get."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from popsyn_db._common.columns import Column
from popsyn_db._common.errors import InputError
from popsyn_db._common.wording import figure, first_few
from popsyn_db._load.marginals.margin_columns import margin_columns
from popsyn_db._load.rows.ids import natural_order
from popsyn_db._project.source import Source
from popsyn_db._project.text import parsed
from popsyn_db._starting.own_files.controls import plain_controls, tables_in
from popsyn_db._starting.own_files.glance import Glance, glance
from popsyn_db._starting.own_files.matching import Cell, offered
from popsyn_db._starting.own_files.sample_column import in_conditions, number

_MOST_VALUES = 8


@dataclass(frozen=True)
class Offer:
    cells: dict[str, list[Cell]]  # the plain controls' and the unused columns, by their marginals
    sums: dict[str, dict[str, float]]  # of the same, by header
    sample: dict[str, dict[str, str]]  # each column's values in words, for households and persons
    controls: list[str]  # that the project has
    problems: list[str]

    @property
    def others(self) -> list[str]:
        """The project's controls that cells cannot stand for."""
        shown = {cell.control for own in self.cells.values() for cell in own}
        return [name for name in self.controls if name not in shown]


def offer(text: str, folder: Path, root: Path) -> Offer:
    """List a project's plain controls, and match the marginals' unused columns to its sample."""
    keys, problems = parsed(text).unwrap(), list[str]()
    controls, plain = tables_in(keys.get("controls")), plain_controls(keys)

    def columns(key: str, table: Mapping[str, Any], *ids: str) -> dict[str, Counter[str]]:
        seen = _glance_at(key, table, folder, root)
        problems.extend(filter(None, [seen.problem]))
        named = {name.lower() for id in ids for name in _texts(table.get(id))}
        return {h: values for h, values in seen.values.items() if h.lower() not in named}

    sample = {
        of: columns(of, table, "id", "household", "member", "weight", "area")
        for of in ("households", "persons")
        if (table := tables_in(keys).get(of))
    }
    if not sample:
        raise InputError("This file names no sample of its own. Write its controls by hand.")
    cells, sums, taken = {}, dict[str, dict[str, float]](), list(controls)
    marginals, zones = tables_in(keys.get("marginals")), tables_in(keys).get("zones", {})
    for name, table in marginals.items():
        kept = [cell for source, own in plain.values() if source == name for cell in own]
        cells[name], sums[name] = kept, {}
        if "category" in table:
            problems.append(f"marginals.{name} is a long table. Write its controls by hand.")
            continue
        beside = {"area": zones.get("area")} if zones.get("file") == table.get("file") else {}
        read = columns(f"marginals.{name}", table | beside, "id", "area")
        sums[name] = {h: total for h, values in read.items() if (total := _sum(values)) is not None}
        # Tables of one file share its columns, and the first of them offers the unused ones.
        alike = [n for n, other in marginals.items() if other.get("file") == table.get("file")]
        users = [c for c in controls.values() if c.get("from", name) in alike]
        margins = _margins(list(read)) if table.get("margins") else ()
        unused = {
            header: total
            for header, total in sums[name].items()
            if name == alike[0] and header not in margins
            if not any(_uses(control, header) for control in users)
        }
        # What the user has left out once is not ticked again.
        offers = [
            replace(cell, is_likely=cell.is_likely and not users)
            for cell in offered(unused, sample, taken)
        ]
        cells[name] += offers
        taken += [cell.control for cell in offers]
    in_words = {
        of: {in_conditions(h): _in_words(values) for h, values in sample[of].items()}
        for of in sample
    }
    return Offer(cells, sums, in_words, list(controls), problems)


def _margins(headers: Sequence[str]) -> set[str]:
    columns = [Column(header, header, "text") for header in headers]
    return {margin.header for margin in margin_columns(columns, columns, None).values()}


def _glance_at(key: str, table: Mapping[str, Any], folder: Path, root: Path) -> Glance:
    try:
        source = Source(**{k: value for k, value in table.items() if k in Source.model_fields})
    except ValidationError:
        source = None
    if source is None or not source.files:
        return Glance(key, problem=f"[{key}] names no file that can be read. Check the project.")
    return glance(source, folder, root)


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
