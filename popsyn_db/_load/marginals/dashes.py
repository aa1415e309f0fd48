"""A dash in marginals: zero in most European tables, and unknown in the Census Bureau's.

Dashes are loaded as null. Reading the marginals again with dashes as 0 shows which targets depend
on one, whatever expression, long table or override lies between.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from popsyn_db._common.findings import Findings
from popsyn_db._common.text import missing
from popsyn_db._facts.controls import CompiledControl, Given
from popsyn_db._facts.sample import Sample
from popsyn_db._facts.tables import Loaded
from popsyn_db._facts.zones import Zones
from popsyn_db._load.controls.compiler import compile_controls
from popsyn_db._load.inputs import Inputs, load_inputs
from popsyn_db._load.marginals.dash_evidence import DashEvidence, evidence_of, unused_columns
from popsyn_db._load.marginals.overrides import overrides_of
from popsyn_db._load.marginals.percents import percents_as_counts
from popsyn_db._load.marginals.read import read_marginals
from popsyn_db._load.odd_values.advice import read_as_line
from popsyn_db._load.rows.column_uses import names_in
from popsyn_db._project import model
from popsyn_db._store.crew import Crew
from popsyn_db.core._arrays import Floats

_CENSUS_HEADER = re.compile(
    r"(?i)(?:AFF)?GEO[_.]ID|AFFGEOID|(?:[BC]\d{5}[A-Z]{0,3}|S\d{4}_C\d\d|DP\d\d)_?E?\d{3,4}P?[EM]?|.*!!.*"
)


@dataclass(frozen=True)
class _Dashed:
    """A control that has dashes. The arrays are geographies × cells."""

    control: CompiledControl
    numbers: Floats  # changed in place as dashes are settled
    zeroed: Floats
    is_dash: NDArray[np.bool_]
    evidence: DashEvidence


def read_given(
    inputs: Inputs,
    sample: Sample,
    zones: Zones,
    controls: list[CompiledControl],
    findings: Findings,
) -> Sequence[Given]:
    """Read the controls' numbers, with percents as counts and 0 for each dash that means it."""
    given = _read(inputs, zones, controls, findings)
    if any(_files_with_dashes(inputs, control.source) for control in controls):
        _settle_dashes(inputs, sample, zones, given, findings)
    return given


def _read(
    inputs: Inputs, zones: Zones, controls: list[CompiledControl], findings: Findings
) -> Sequence[Given]:
    numbers = read_marginals(inputs.conn, inputs, zones, controls, findings)
    read = list(zip(controls, numbers, strict=True))
    return list(zip(controls, percents_as_counts(inputs, zones, read, read, findings), strict=True))


def _settle_dashes(
    inputs: Inputs, sample: Sample, zones: Zones, given: Sequence[Given], findings: Findings
) -> None:
    """Change `given` in place, one table of marginals at a time."""
    zeroed = _with_dashes_as_zero(inputs, sample, zones, given, findings)
    for source in dict.fromkeys(control.source for control, _ in given):
        if not (files := _files_with_dashes(inputs, source)):
            continue
        dashed, others = [], unused_columns(inputs, source, zones, given)
        for (control, numbers), other in zip(given, zeroed, strict=True):
            is_dash = ~np.isnan(other) & (np.isnan(numbers) | ([*files] != [source]))
            is_dash &= other != numbers
            if control.source == source and is_dash.any():
                evidence = evidence_of(control, numbers, other, zones, given, others)
                dashed.append(_Dashed(control, numbers, other, is_dash, evidence))
        if dashed:
            _settle(dashed, files, zones, findings)


def _settle(
    dashed: list[_Dashed], files: dict[str, Loaded], zones: Zones, findings: Findings
) -> None:
    """Decide what one table's dashes mean, and tell the user. Doubt is an error."""
    label = " or ".join(loaded.label for loaded in files.values())
    dashes = [
        *dict.fromkeys(d for loaded in files.values() for d in _dashes(loaded, loaded.converted))
    ]
    named = " or ".join(map(repr, dashes))
    as_zero, as_unknown = (read_as_line((d, meaning) for d in dashes) for meaning in (0, ""))
    if all(map(_is_census, files.values())):
        message = "as the Census Bureau means it, so those cells are free. If it is zero, write"
        findings.add("note", "values", f"{label}: {named} was read as unknown, {message} {as_zero}")
        return
    shows_zero = any((d.evidence.adds_up & d.is_dash.any(axis=1)).any() for d in dashed)
    shows_unknown = any((d.evidence.falls_short & d.is_dash.any(axis=1)).any() for d in dashed)
    zeros, unknowns, doubts = list[str](), list[str](), list[str]()
    for one in dashed:
        # A mark means the same throughout a file, but a mean or a sum may have a sense of its own.
        is_count, rows = one.control.amount is None, one.evidence
        is_zero = rows.adds_up | rows.is_empty | (shows_zero and not shows_unknown and is_count)
        is_unknown = ~is_zero & (rows.falls_short | (shows_unknown and not shows_zero))
        # Those in doubt too: they are refused, and must not upset the other checks.
        np.copyto(one.numbers, one.zeroed, where=one.is_dash & ~is_unknown[:, None])
        zeros += _cells(one, is_zero, zones)
        unknowns += _cells(one, is_unknown, zones)
        doubts += _cells(one, ~is_zero & ~is_unknown, zones)
    message = f"{label}: {named} was read as 0, with which rows add up to their totals."
    findings.add("note", "values", message, len(zeros), zeros)
    message = (
        f"{label}: {named} was read as unknown, as rows fall short of their totals with 0, so "
        f"those cells are free. If it is zero, write {as_zero}"
    )
    findings.add("note", "values", message, len(unknowns), unknowns)
    message = (
        f"{label}: {named} may mean zero or unknown, and no total settles which. In "
        f"[{'] or ['.join(files)}], write {as_zero} for zero, or {as_unknown} to leave such "
        "cells free."
    )
    findings.add("error", "values", message, len(doubts), doubts)


def _cells(dashed: _Dashed, chosen: NDArray[np.bool_], zones: Zones) -> Iterator[str]:
    level = zones.level(dashed.control.level)
    for geography, cell in np.argwhere(dashed.is_dash & chosen[:, None]).tolist():
        headers = (repr(column.header) for column in dashed.control.cells[cell].target.columns)
        yield f"{' or '.join(headers)} of {level.describe(geography)}"


def _dashes(loaded: Loaded, names: Iterable[str]) -> list[str]:
    return [
        cell for name in names for cell in loaded.converted.get(name, ()) if missing.is_dash(cell)
    ]


def _files_with_dashes(inputs: Inputs, source: str) -> dict[str, Loaded]:
    """Find the tables with dashes, by key, among these marginals and their overrides."""
    keys = [source, *overrides_of(inputs.marginals[source], inputs)]
    files = {key: inputs.tables[key] for key in keys if key in inputs.tables}
    return {key: loaded for key, loaded in files.items() if _dashes(loaded, loaded.converted)}


def _is_census(loaded: Loaded) -> bool:
    cells = (cell for own in loaded.converted.values() for cell in own)
    return any(_CENSUS_HEADER.fullmatch(column.header) for column in loaded.columns) or any(
        re.fullmatch(missing.CENSUS, cell) for cell in cells
    )


def _with_dashes_as_zero(
    inputs: Inputs, sample: Sample, zones: Zones, given: Sequence[Given], findings: Findings
) -> list[Floats]:
    """Read the marginals once more, as if the project's `read_as` made each dash 0."""
    marginals = {
        name: _zeroing(spec, inputs.tables[key])
        if (key := f"marginals.{name}") in inputs.tables
        else spec
        for name, spec in inputs.specs.marginals.items()
    }
    specs, own = replace(inputs.specs, marginals=marginals), Findings()
    with inputs.conn.transaction(force_rollback=True):
        other = load_inputs(Crew(inputs.conn), specs, inputs.settings, own)
        read = _read(other, zones, compile_controls(other, sample, own), own)
    by_cell = {
        (control.name, cell.label): column
        for control, table in read
        for cell, column in zip(control.cells, table.T, strict=True)
    }
    zeroed = []
    for control, table in given:
        lacking = np.full(len(table), np.nan)
        columns = [by_cell.get((control.name, cell.label), lacking) for cell in control.cells]
        zeroed.append(np.column_stack(columns))
        if np.isnan(zeroed[-1]).all() and not findings.has_errors:  # it could not be read so
            findings.extend(finding for finding in own if finding.severity == "error")
    return zeroed


def _zeroing(spec: model.Marginals, loaded: Loaded) -> model.Marginals:
    """Add `read_as` for each column's dashes.

    A column of text that `where` tests is left alone, so that the same rows are kept.
    """
    headers = [column.header.casefold() for column in loaded.columns]
    tested, read_as = names_in(spec.where or "", headers), dict(spec.read_as)
    for column, header in zip(loaded.columns, headers, strict=True):
        dashes = _dashes(loaded, [column.name])
        if dashes and headers.count(header) == 1 and (column.is_number or header not in tested):
            name = column.header or column.name
            own = read_as.get(name)
            read_as[name] = (own if isinstance(own, dict) else {}) | dict.fromkeys(dashes, 0)
    return spec.model_copy(update={"read_as": read_as})
