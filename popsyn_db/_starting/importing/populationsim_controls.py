"""Gathering PopulationSim's controls, which have one cell each, into popsyn's."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from popsyn_db._common.errors import InputError
from popsyn_db._starting.importing.imported import Imported
from popsyn_db._starting.importing.input_file import as_number
from popsyn_db._starting.importing.pandas_expressions import Translation, translate
from popsyn_db._starting.importing.populationsim_settings import SetUp
from popsyn_db._starting.importing.terms import Term, UntranslatableError, column_term, constant

_HEADERS = ["target", "geography", "seed_table", "importance", "control_field", "expression"]
_TEXT_TYPES = ("str", "string", "object")


@dataclass(frozen=True)
class Cell:
    """One row of PopulationSim's controls.csv."""

    name: str
    geography: str
    of: str
    importance: float
    target: str  # the header of its marginals
    translation: Translation


def read_cells(setup: SetUp, imported: Imported, sample: str = "households") -> list[Cell]:
    """Read and translate the controls, with the household total first.

    A condition of that total is added to the `where` of the project's table `sample`.
    """
    settings, rows = setup.settings, control_rows(setup)
    total = next((row for row in rows if row.target == settings.total_hh_control), None)
    if total is None or total.geography != settings.geographies[-1]:
        raise InputError(
            f"{settings.control_file_name} has no row for the total_hh_control, "
            f"{settings.total_hh_control!r}, at the geography {settings.geographies[-1]}. Add one."
        )
    columns = {
        of: _columns(setup, of, [row.expression for row in rows if row.seed_table == of], imported)
        for of in ("households", "persons")
        if any(row.seed_table == of for row in rows)
    }
    cells = []
    for row in (row for row in rows if row is not total):
        try:
            cells.append(_cell(row, setup, columns))
        except UntranslatableError as error:
            _add_untranslated(row, error, imported)
    imported.changed += [
        f"The control {cell.name} divides. By 0, that gives infinity in pandas and no value here."
        for cell in cells
        if cell.translation.divides
    ]
    try:
        _keep_counted(total, columns.get("households", {}), sample, imported)
    except UntranslatableError as error:
        _add_untranslated(total, error, imported)
    marginals = setup.table(f"{total.geography}_control_data")
    target = marginals.column(total.control_field, total.target)
    # The total is met exactly anyway. An importance far from the others would crowd those together.
    importance = min((cell.importance for cell in cells), default=1.0)
    every = Translation(constant(True), (), divides=False)
    return [Cell(total.target, total.geography, "households", importance, target, every), *cells]


def add_controls(cells: list[Cell], sources: dict[str, str], imported: Imported) -> None:
    """Add a control for each group of cells. `sources` names each geography's marginals."""
    for group in _groups(cells):
        first, term = group[0], group[0].translation.term
        keys: dict[str, Any] = {"total": first.target}
        name = first.name
        if len(group) > 1:
            name = "_".join(first.translation.variables)
            keys = {"categories": {cell.target: cell.translation.term.sql for cell in group}}
        elif term.kind == "number":
            keys["sum"] = term.sql
        elif not _is_total(first, cells):
            keys["where"] = term.sql
        source = sources[first.geography]
        imported.add_control(name, source, of=first.of, importance=first.importance, **keys)


def _groups(cells: list[Cell]) -> Iterator[list[Cell]]:
    """Group the cells of one geography, table, importance and set of variables.

    A total, a sum, and a cell that repeats another's target each stand alone.
    """
    groups: dict[object, list[Cell]] = defaultdict(list)
    for position, cell in enumerate(cells):
        key = cell.geography, cell.of, cell.importance, frozenset(cell.translation.variables)
        is_alone = cell.translation.term.kind == "number" or _is_total(cell, cells)
        is_alone = is_alone or any(cell.target == other.target for other in groups[key])
        groups[position if is_alone else key].append(cell)
    return filter(None, groups.values())


def _is_total(cell: Cell, cells: list[Cell]) -> bool:
    """Whether the cell is the first of its table and geography to count every record."""
    alike = (other for other in cells if (other.geography, other.of) == (cell.geography, cell.of))
    return cell is next((other for other in alike if other.translation.term.is_always), None)


def control_rows(setup: SetUp) -> list[Any]:
    path = setup.config_file(setup.settings.control_file_name)
    try:
        table = pd.read_csv(
            path, comment="#", dtype=str, na_filter=False, encoding_errors="replace"
        ).rename(columns=str.strip)
    except ValueError as error:
        raise InputError(f"{path} is no table of controls: {error}".strip()) from None
    if missing := [header for header in _HEADERS if header not in table]:
        raise InputError(
            f"{path} lacks the columns {', '.join(missing)}; it has {list(table)[:8]}. "
            "PopulationSim needs them in lower case, in a UTF-8 file with commas."
        )
    rows = table[_HEADERS].fillna("").map(str.strip).itertuples(index=False)
    return [row for row in rows if any(row)]


def _columns(
    setup: SetUp, of: str, expressions: list[str], imported: Imported
) -> dict[str, tuple[str, Term]]:
    """Type the columns that the expressions may name, by their values."""
    table, text = setup.table(of), "\n".join(expressions)
    named = {
        name: header
        for name, header in table.header_of.items()
        if name in text and name not in table.settings.recode_columns
    }
    values = table.data.distinct(set(named.values()))
    columns = {}
    for name, header in named.items():
        present = values[header]
        if (of, name) == ("households", setup.settings.household_weight_col):
            present = {
                value for value in present if (as_number(value) or 0) > 0
            }  # the rest is left out
        term = column_term(header, present, table.settings.dtypes.get(header) in _TEXT_TYPES)
        columns[name] = header, term
        if term.kind == "text" and len({_as_compared(value) for value in present}) < len(present):
            imported.changed.append(
                f"Some values of {of}.{header} differ only in letter case or in the spelling of a "
                "number. popsyn may take them as equal."
            )
    return columns


def _as_compared(value: str) -> object:
    return value.lower() if as_number(value) is None else as_number(value)


def _cell(row: Any, setup: SetUp, columns: dict[str, dict[str, tuple[str, Term]]]) -> Cell:
    """Translate a row of controls.csv. An UntranslatableError says why that cannot be done."""
    if row.seed_table not in columns:
        raise UntranslatableError(f"its seed_table {row.seed_table!r} is not households or persons")
    if row.geography not in setup.settings.geographies:
        raise UntranslatableError(f"its geography {row.geography!r} is not in the settings")
    marginals = setup.table(f"{row.geography}_control_data")
    if row.control_field not in marginals.header_of:
        raise UntranslatableError(f"{marginals.data.path.name} has no {row.control_field!r}")
    importance = as_number(row.importance)
    if importance is None or not math.isfinite(importance):
        raise UntranslatableError(f"its importance {row.importance!r} is no number")
    return Cell(
        row.target,
        row.geography,
        row.seed_table,
        max(importance, 1.0),  # PopulationSim's least
        marginals.header_of[row.control_field],
        translate(row.expression, row.seed_table, columns[row.seed_table]),
    )


def _keep_counted(
    total: Any, columns: dict[str, tuple[str, Term]], sample: str, imported: Imported
) -> None:
    """Narrow the sample to the households that the total counts, as popsyn's counts them all."""
    term = translate(total.expression, "households", columns).term
    if term.kind != "condition":
        raise UntranslatableError("the household total must count each household once")
    if not term.is_always:
        imported.add_condition(sample, term.sql)
        imported.changed.append(
            f"The total {total.target} has a condition. Records that fail it are left out, by "
            f"`where` under [{sample}]."
        )


def _add_untranslated(row: Any, error: UntranslatableError, imported: Imported) -> None:
    imported.add_untranslated(
        row.target,
        f"`{row.expression[:200]}`: {error}. It counts {row.seed_table} by {row.geography}, to "
        f"{row.control_field}, with importance {row.importance}.",
    )
