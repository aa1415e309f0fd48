"""Reading the marginals as given: for each control, a number for each geography and cell."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from popsyn_db._common.findings import Findings
from popsyn_db._common.wording import figure
from popsyn_db._facts.controls import CompiledControl
from popsyn_db._facts.zones import Level, Zones
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.marginals.crosswalks import refuse_proportions, report_lost
from popsyn_db._load.marginals.overrides import overrides_of, read_overridden
from popsyn_db._load.marginals.placing import place_rows, shared_out
from popsyn_db._load.marginals.tables import MarginalTable, Numbers, whole_column
from popsyn_db._load.totals.evidence import rounding_slack
from popsyn_db._project.expressions.compiler import Expression
from popsyn_db._store.queries import Connection
from popsyn_db.core._arrays import Floats


def read_marginals(
    conn: Connection,
    inputs: Inputs,
    zones: Zones,
    controls: list[CompiledControl],
    findings: Findings,
) -> list[Floats]:
    """Read each control's numbers: geographies × cells, with NaN where none is given."""
    given = {}
    for key, table in inputs.marginals.items():
        level = zones.level(table.spec.level)
        users = [control for control in controls if control.source == key]
        for control in users:
            given[control.name] = np.full((len(level.ids), len(control.cells)), np.nan)
        with findings.catching("files"):
            targets = [cell.target for control in users for cell in control.cells]
            stated = _stated(inputs, users)
            numbers = read_overridden(conn, inputs, table, targets, findings)
            if table.long and stated:
                totals = table.read(conn, [*stated.values()], Findings()).values
                _free_absent(numbers, users, dict(zip(stated, totals.T, strict=True)))
            named = _with_overrides_named(table, inputs)
            given |= _by_control(numbers, inputs, named, zones, users, findings)
    return [given[control.name] for control in controls]


def read_stated_totals(
    inputs: Inputs, zones: Zones, controls: list[CompiledControl]
) -> list[tuple[CompiledControl, Floats]]:
    """Read the totals that stand beside controls' cells, each as a control of one cell."""
    stated = _stated(inputs, controls)
    totals = [
        replace(control, cells=(replace(control.cells[0], target=stated[control.name]),))
        for control in controls
        if control.name in stated
    ]
    used = {key: t for key, t in inputs.marginals.items() if any(c.source == key for c in totals)}
    given = read_marginals(inputs.conn, replace(inputs, marginals=used), zones, totals, Findings())
    return list(zip(totals, given, strict=True))


def _stated(inputs: Inputs, controls: list[CompiledControl]) -> dict[str, Expression]:
    """Each control's column of totals, unless an override may have changed only its cells."""
    return {
        control.name: whole_column(control.stated.column)
        for control in controls
        if control.stated and not overrides_of(inputs.marginals[control.source], inputs)
    }


def _free_absent(
    numbers: Numbers, controls: list[CompiledControl], totals: dict[str, Floats]
) -> None:
    """Leave a long table's absent rows free, in place, where they seem to be suppressed.

    That is where a place falls short of its total, though the places with all their rows do not.
    """
    for control, span in spans(controls):
        if (total := totals.get(control.name)) is None:
            continue
        cells, is_absent = numbers.values[:, span], numbers.lines[:, span] == 0
        gaps, slack = total - np.nansum(cells, axis=1), rounding_slack(total, cells)
        is_whole = ~is_absent.any(axis=1) & ~np.isnan(cells).any(axis=1)
        if is_whole.any() and (abs(gaps) <= slack)[is_whole].mean() > 0.5:
            cells[is_absent & (gaps > slack)[:, None]] = np.nan


def _with_overrides_named(table: MarginalTable, inputs: Inputs) -> MarginalTable:
    """Name the overrides' files too in messages, since a faulty number may be from any of them."""
    files = "".join(f" or {spec.label}" for spec in overrides_of(table, inputs).values())
    return replace(table, records=replace(table.records, file=table.file + files))


def _by_control(
    numbers: Numbers,
    inputs: Inputs,
    table: MarginalTable,
    zones: Zones,
    controls: list[CompiledControl],
    findings: Findings,
) -> dict[str, Floats]:
    """Put the table's rows in the level's geographies, and split its columns among controls."""
    level, shares = (
        zones.level(table.spec.level),
        place_rows(numbers, inputs, table, zones, findings),
    )
    values, given = shared_out(numbers.values, shares), {}
    if table.spec.crosswalk and controls:
        report_lost(shares, numbers, table, controls[0], findings)
    for control, span in spans(controls):
        given[control.name] = np.ascontiguousarray(values[:, span])
        if table.spec.crosswalk:
            refuse_proportions(control, numbers.values[:, span], table, findings)
        if control.amount is None:  # sums can be negative
            _report_negatives(numbers, span, shares, level, control, table.file, findings)
    return given


def spans(controls: list[CompiledControl]) -> Iterator[tuple[CompiledControl, slice]]:
    """Give each control with the place of its cells among those of these controls."""
    first = 0
    for control in controls:
        yield control, slice(first, first := first + len(control.cells))


def _report_negatives(
    numbers: Numbers,
    span: slice,
    shares: sparse.csr_array,
    level: Level,
    control: CompiledControl,
    file: str,
    findings: Findings,
) -> None:
    given, lines, placed = numbers.values[:, span], numbers.lines[:, span], shares.tocoo()
    negative = np.argwhere(given[placed.col] < 0)
    findings.add(
        "error",
        "values",
        f"{file}: control {control.name!r} has negative counts. Mend them, or empty them to "
        "leave those cells free.",
        len(negative),
        (
            f"row {lines[placed.col[n], c]}, {level.describe(placed.row[n])}, "
            f"{' and '.join(column.header for column in control.cells[c].target.columns)}: "
            f"{figure(given[placed.col[n], c])}"
            for n, c in negative
        ),
    )
