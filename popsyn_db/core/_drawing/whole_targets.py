"""Whole numbers to aim at, where the targets of counts have fractions."""

import numpy as np

from popsyn_db.core._problem import Floats, Problem

_WHOLE = 1e-6


def whole_targets(problem: Problem, drawn: Floats) -> list[Floats]:
    """Each control's targets, rounded so that every cell keeps its sum over the unit.

    Rounding to the nearest would turn 0.6 and 0.4 into 1 and 0 in every zone. A zone whose
    `drawn` cells are already all next to their targets keeps them: they are unbiased, and
    known to be possible together.
    """
    is_settled = np.ones(len(problem.totals), np.bool_)
    for control in problem.controls:
        if control.geography is None and not control.is_sum:
            is_settled &= ~(abs(drawn[:, control.cells] - control.targets) > 1 - _WHOLE).any(axis=1)
    rounded = []
    for control in problem.controls:
        targets = np.array(control.targets, np.float64)
        if not control.is_sum:
            if control.geography is None:
                is_kept = is_settled[:, None] & ~np.isnan(targets)
                targets = np.where(is_kept, drawn[:, control.cells], targets)
            targets = round_carrying(targets, np.nansum(control.targets - targets, axis=0))
        rounded.append(targets)
    return rounded


def round_carrying(targets: Floats, owed: Floats) -> Floats:
    """Round each value and each row's sum down or up, going up where its column is owed most.

    >>> round_carrying(np.array([[0.6, 0.4]] * 5), np.zeros(2)).sum(axis=0)
    array([3., 2.])
    """
    whole = np.floor(targets + _WHOLE)
    fractions = np.where(targets - whole > _WHOLE, targets - whole, 0.0)
    for row in np.flatnonzero(fractions.any(axis=1)):
        owed = owed + fractions[row]
        spare = fractions[row].sum()
        fewest, most = int(spare + _WHOLE), -int((_WHOLE - spare) // 1)
        ups = most if owed.sum() + _WHOLE >= fewest + 0.5 else fewest
        raised = np.argsort(np.where(fractions[row] > 0, -owed, np.inf), kind="stable")[:ups]
        whole[row, raised] += 1
        owed[raised] -= 1
    return whole
