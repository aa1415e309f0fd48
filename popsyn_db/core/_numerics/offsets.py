"""Taking the offset out of summed values that all lie far from 0, such as years.

A sum of years is nearly a count of records times 2,000, and the part that tells zones apart is
lost in it. Where another target gives that count, the sum of (year − the first year) says the
same, and is as easy to fit as any other sum.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from popsyn_db.core._arrays import Bools, Floats
from popsyn_db.core._problem import Control, Problem


def without_offsets(problem: Problem) -> Problem:
    """Subtract each sum's offset where that can be done. The exact solutions stay the same.

    In a conflict, the new problem aims at the value's mean and not at its sum.
    """
    if not any(control.is_sum for control in problem.controls):
        return problem
    profiles, controls = problem.profiles.astype(np.float64).tocsc(), []
    in_use = problem.type_profiles.sum(axis=0) > 0
    ranked = sorted(problem.controls, key=lambda control: -control.importance)
    counting = [(c, profiles[:, c.cells][in_use]) for c in ranked if not c.is_sum]
    for control in problem.controls:
        targets = control.targets.astype(np.float64)
        for place in range(targets.shape[1] if control.is_sum else 0):
            entries = slice(*profiles.indptr[control.cells.start + place :][:2])
            values = profiles.data[entries]
            if not (offset := offset_of(values)):
                continue
            adds = np.zeros(profiles.shape[0], np.bool_)
            adds[profiles.indices[entries]] = True
            records = _number_of(adds, in_use, control, counting, problem)
            if records is not None:
                values -= offset
                targets[:, place] -= offset * records
        controls.append(replace(control, targets=targets))
    profiles.eliminate_zeros()
    return replace(problem, profiles=profiles.tocsr(), controls=tuple(controls))


def offset_of(values: Floats) -> float:
    """The value nearest to 0, if all lie further from 0 than from each other; else 0.

    >>> offset_of(np.array([1950.0, 2020.0])), offset_of(np.array([20.0, 90.0]))
    (1950.0, 0.0)
    """
    is_far = len(values) and 0 < np.ptp(values) < abs(values).min()
    return float(values[abs(values).argmin()]) if is_far else 0.0


def _number_of(
    chosen: Bools,
    in_use: Bools,
    control: Control,
    counting: list[tuple[Control, sparse.csc_array]],
    problem: Problem,
) -> Floats | None:
    """Count the records of the chosen profiles in each of the control's geographies.

    The count comes from the zones' totals or from another control. None if neither gives it.
    `counting` has the controls of counts, each with its cells of the profiles that are `in_use`.
    """
    zones = np.arange(len(problem.totals))
    ours = zones if control.geography is None else control.geography
    if (chosen == ~problem.is_person)[in_use].all():
        return np.bincount(ours, problem.totals, len(control.targets)).astype(np.float64)
    for other, counts in counting:
        is_inside = counts.T @ ~chosen[in_use] == 0
        theirs = zones if other.geography is None else other.geography
        parent = np.zeros(len(other.targets), np.int64)
        parent[theirs] = ours
        if (counts @ is_inside == chosen[in_use]).all() and (parent[theirs] == ours).all():
            listed = np.unique(theirs)
            given = other.targets[listed][:, is_inside].sum(axis=1)
            if not np.isnan(given).any():
                return np.bincount(parent[listed], given, len(control.targets)).astype(np.float64)
    return None
