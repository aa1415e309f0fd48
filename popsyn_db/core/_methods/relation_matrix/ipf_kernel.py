"""IPF of a relation matrix, compiled: each cell's scaling starts where the one before ended."""

import numpy as np

from popsyn_db.core._arrays import Bools, Floats, Ints
from popsyn_db.core._compile import kernel

# Conflicting targets drive some entries to nothing. Stopping them here keeps every factor finite.
_LEAST = 1e-100
_MOST_NEWTON_STEPS, _SOLVED = 50, 1e-12
_I, _TABLE = "i8[::1]", "f8[:, ::1]"


@kernel()
def _log_factor(members: Floats, counted: Floats, target: float) -> float:
    """Solve Σ counted · r^members = target for log r, by Newton's method on the log of the sum.

    The start is the least r at which one term alone meets the target. The function is convex,
    so the steps fall from there to the root, and no term can overflow.
    """
    log_r = np.inf
    for group in range(len(members)):
        if counted[group] > 0:
            log_r = min(log_r, np.log(target / counted[group]) / members[group])
    for _ in range(_MOST_NEWTON_STEPS):
        reached = slope = 0.0
        for group in range(len(members)):
            if counted[group] > 0:
                term = counted[group] * np.exp(members[group] * log_r)
                reached += term
                slope += members[group] * term
        gap = np.log(reached / target)
        log_r -= gap * reached / slope
        if gap < _SOLVED:
            break
    return log_r


@kernel(
    f"void({_I}, {_I}, f8[::1], u8[::1], {_TABLE}, {_TABLE}, {_I}, f8, f8, {_I}, b1[::1])",
    allocates=True,
)
def fit_zones(
    first_group: Ints,
    first_entry: Ints,
    members: Floats,
    entries: Ints,
    targets: Floats,
    weights: Floats,
    most_sweeps: Ints,
    tolerance: float,
    least_gain: float,
    sweeps: Ints,
    converged: Bools,
) -> None:
    """Fit `weights`, zones × entries, in place.

    A *group* is the entries that have the same number of `members` in one cell. `first_group`
    has each cell's first group, and `first_entry` each group's first place in `entries`.
    """
    counted = np.zeros(len(members))
    for zone in range(len(weights)):
        w, previous = weights[zone], np.inf
        while sweeps[zone] < most_sweeps[zone] and not converged[zone]:
            missed = 0.0
            for cell in range(targets.shape[1]):
                target, first, end = targets[zone, cell], first_group[cell], first_group[cell + 1]
                reached = 0.0
                for group in range(first, end):
                    held = 0.0
                    for place in range(first_entry[group], first_entry[group + 1]):
                        held += w[entries[place]]
                    counted[group] = held * members[group]
                    reached += counted[group]
                if not (target > 0 and reached > 0):
                    continue
                missed += abs(reached - target) / max(target, 1.0)
                log_r = _log_factor(members[first:end], counted[first:end], target)
                for group in range(first, end):
                    factor = np.exp(members[group] * log_r) if counted[group] > 0 else 1.0
                    for place in range(first_entry[group], first_entry[group + 1]):
                        scaled = w[entries[place]] * factor
                        w[entries[place]] = max(scaled, _LEAST) if w[entries[place]] > 0 else 0.0
            sweeps[zone] += 1
            converged[zone] = missed <= tolerance or abs(missed - previous) <= least_gain
            previous = missed
