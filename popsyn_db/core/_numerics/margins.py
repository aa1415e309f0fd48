"""Targets that are estimates, with a variance each.

The entropy fit decides how far each gives way. Any method, and the draw, then aim at what it found.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popsyn_db.core._arrays import Floats
from popsyn_db.core._problem import Control, Problem

Z_90 = 1.645  # standard errors in a 90% margin of error
# A standard error of less than this many records leaves a target exact.
LEAST_ERROR = 0.05


def has_variances(problem: Problem) -> bool:
    return any(control.variances is not None for control in problem.controls)


def looseness(controls: Sequence[Control], units: Floats) -> list[Floats]:
    """For each control's targets, in records: the variance over the relative importance.

    `units` are `record_units`. An exact or a free target has 0.
    """
    usual = np.median([c.importance for c in controls if c.variances is not None] or [1])
    tables = []
    for control in controls:
        table = np.zeros(control.targets.shape)
        if control.variances is not None:
            table = control.variances / units[control.cells] ** 2
            table[(table < LEAST_ERROR**2) | np.isnan(control.targets)] = 0
        tables.append(table * usual / control.importance)
    return tables


def settled(problem: Problem, weights: Floats) -> Problem:
    """Move each target that has a variance to what the weights add up to.

    Where whole households could come no nearer, a geography keeps its control's own numbers.
    """
    if not has_variances(problem):
        return problem
    reached, controls = weights @ problem.counts, []
    for control in problem.controls:
        if control.variances is not None:
            fitted = control.pooled(reached[:, control.cells])
            is_moved = (control.variances > 0) & ~np.isnan(control.targets)
            if problem.is_drawn and not control.is_sum:
                is_moved &= (abs(fitted - control.targets) >= 0.5).any(axis=1, keepdims=True)
            control = replace(
                control,
                targets=np.where(is_moved, fitted, control.targets),
                whole=None if is_moved.any() else control.whole,
                is_settled=True,
            )
        controls.append(control)
    return replace(problem, controls=tuple(controls))
