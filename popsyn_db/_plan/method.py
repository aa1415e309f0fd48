"""Choosing the method, and telling the user what it cannot do with these controls."""

import difflib

from popsyn_db._findings import Findings, counted
from popsyn_db._plan.controls import CompiledControl
from popsyn_db._plan.types import Types
from popsyn_db._project.model import Project
from popsyn_db.core._methods import METHODS
from popsyn_db.core._stuck import stuck_cells


def choose_method(project: Project, controls: list[CompiledControl], findings: Findings) -> str:
    name = "ipu" if project.method == "auto" else project.method
    if name not in METHODS:
        known = ["auto", *METHODS]
        near = difflib.get_close_matches(name, known, n=1)
        mend = f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(known)}."
        findings.add("error", "method", f"There is no method {name!r}. {mend}")
        return name
    beyond = [f"controls.{c.name} {why}" for c in controls if (why := _beyond_ipu(c))]
    findings.add(
        "error",
        "method",
        f"The method {name} takes zone-level categories and the household total only. "
        "Remove these controls.",
        len(beyond),
        beyond,
    )
    return name


def _beyond_ipu(control: CompiledControl) -> str | None:
    if control.level != "zone":
        return f"is at the level {control.level}"
    if control.amount is not None:
        return "adds a value"
    if control.is_total and control.spec.of == "persons":
        return "is a total of persons"
    return None


def report_stuck(types: Types, controls: list[CompiledControl], findings: Findings) -> None:
    names = [f"{control.name}, {cell.label}" for control in controls for cell in control.cells]
    stuck = stuck_cells(types.members, types.profiles.cells, types.profiles.is_person)
    findings.add(
        "warning",
        "method",
        "IPU cannot move the weights towards these cells: their persons are all persons, or live "
        "in one kind of household only. Merge or change the categories.",
        len(stuck),
        (names[one.cell] for one in stuck),
    )


def report_coverage(types: Types, controls: list[CompiledControl], findings: Findings) -> None:
    partial, overlapping = [], []
    for control in controls:
        if control.spec.total is not None:
            continue
        in_none, in_several = types.coverage(control)
        noun = f"sample {control.spec.of[:-1]}"
        if in_none and control.spec.where is None:
            partial.append(f"{control.name} leaves out {counted(in_none, noun)}")
        if in_several:
            overlapping.append(f"{control.name} counts {counted(in_several, noun)} more than once")
    findings.add(
        "warning",
        "categories",
        "Categories overlap, so these controls are not scaled to their total. Check their edges.",
        len(overlapping),
        overlapping,
    )
    findings.add(
        "warning",
        "categories",
        "Categories leave records out, so these controls are not scaled to their total. Check "
        "their edges and empty values or, if that is meant, say whom they count with `where`.",
        len(partial),
        partial,
    )
