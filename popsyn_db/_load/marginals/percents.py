"""Marginals written as percents, which are shares of their geography's total."""

from collections.abc import Sequence

import numpy as np

from popsyn_db._common.findings import Findings
from popsyn_db._facts.controls import CompiledControl, Given
from popsyn_db._facts.zones import Zones
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.marginals.crosswalks import no_proportions
from popsyn_db.core._arrays import Floats


def percents_as_counts(
    inputs: Inputs,
    zones: Zones,
    given: Sequence[Given],
    totals_from: Sequence[Given],
    findings: Findings,
) -> list[Floats]:
    """Multiply each percent by its geography's total, which a control in `totals_from` gives.

    Returns the numbers of each control in `given`. The reader has already made 40% into 0.4.
    """
    counts = [(c, numbers) for c, numbers in totals_from if not _percents(inputs, c).any()]
    found = []
    for control, numbers in given:
        if (is_percent := _percents(inputs, control)).any():
            key, file = f"Control {control.name!r}", inputs.tables[control.source].label
            totals = totals_for(control, zones, counts) if control.spec.where is None else []
            if inputs.marginals[control.source].spec.crosswalk:
                findings.add("error", "values", no_proportions(control, file))
            elif totals:
                numbers = np.where(is_percent, numbers * totals[0][:, None], numbers)
                message = f"{key} takes the percents of {file} as shares of the total."
                findings.add("note", "values", message)
            elif inputs.settings.draw:
                findings.add(
                    "error",
                    "values",
                    f"{key} has percents in {file}, and no total that they are shares of. Give "
                    f"counts, or a control with the `total` of {control.spec.of} and no `where` "
                    "here, or targets such as share * households, where 40% is 0.4.",
                )
        found.append(numbers)
    return found


def totals_for(control: CompiledControl, zones: Zones, given: Sequence[Given]) -> list[Floats]:
    """List the totals that other controls give for this control's records and geographies."""
    level, found = zones.level(control.level), []
    for other, numbers in given:
        if other.is_total and other.spec.of == control.spec.of and other.name != control.name:
            parents = zones.level(other.level).parents_in(level)
            if parents is not None:
                found.append(np.bincount(parents, numbers[:, 0], len(level.ids)).astype(np.float64))
    return found


def _percents(inputs: Inputs, control: CompiledControl) -> np.ndarray:
    """For each cell, whether its target is made of percents alone."""
    table, loaded = inputs.marginals[control.source], inputs.tables[control.source]
    names = {name for name, cells in loaded.converted.items() if any("%" in c for c in cells)}
    columns = {column for column in loaded.columns if column.name in names}
    if table.spec.count and table.spec.count.strip().casefold() in {
        column.header.casefold() for column in columns
    }:
        columns = set(table.columns)
    return np.array(
        [
            bool(target.columns)
            and columns.issuperset(target.columns)
            and set(target.literals) <= {"1"}  # 1 - share is a share, but share * 250 is a count
            for target in (cell.target for cell in control.cells)
        ],
        np.bool_,
    )
