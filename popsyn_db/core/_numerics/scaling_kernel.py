"""The loop of proportional scaling, compiled. `scaling.scale` is its only caller.

In numpy each column is a gather, a product and a scatter, which is several times slower.

Up to 32 zones are fitted side by side, each in a *lane*: a column of the weights `w`. The innermost
loops run over the lanes, which the compiler turns into vector instructions. A lane whose zone is
done takes the next zone, and no lane reads another. Once no zone is waiting, the last lane's zone
moves into each lane that is freed, so that a few slow zones do not keep all lanes running.
"""

import numpy as np

from popsyn_db.core._arrays import Bools, Floats, Ints
from popsyn_db.core._compile import kernel

# Conflicting targets drive some weights to nothing. Stopping them here keeps every ratio finite
# and the arithmetic clear of subnormal numbers, which are slow.
_LEAST = 1e-100
_AT_ONCE = 4  # lanes in one vector instruction, so that fewer are no quicker
_I, _TABLE = "i8[::1]", "f8[:, ::1]"


@kernel()
def _add_up(rows: Ints, values: Floats, first: int, last: int, w: Floats, sums: Floats) -> None:
    """Leave Σ_i d_ij w_i in `sums`, for the column whose entries run from `first` to `last`."""
    for lane in range(len(sums)):
        sums[lane] = 0.0
    for entry in range(first, last):
        row, value = np.uint64(rows[entry]), values[entry]
        for lane in range(len(sums)):
            sums[lane] += value * w[row, lane]


@kernel()
def _sweep(
    starts: Ints, rows: Ints, values: Floats, targets: Floats, w: Floats, ratio: Floats
) -> None:
    """Scale the weights to each column's target in turn."""
    for column in range(len(targets)):
        first, last = starts[column], starts[column + 1]
        _add_up(rows, values, first, last, w, ratio)
        for lane in range(len(ratio)):
            target, reached = targets[column, lane], ratio[lane]
            ratio[lane] = target / reached if (target >= 0) & (reached > 0) else 1.0
        for entry in range(first, last):
            row = np.uint64(rows[entry])
            for lane in range(len(ratio)):
                scaled = w[row, lane] * ratio[lane]
                w[row, lane] = _LEAST if (scaled > 0) & (scaled < _LEAST) else scaled


@kernel()
def _measure(
    starts: Ints, rows: Ints, values: Floats, targets: Floats, w: Floats, work: Floats, lanes: int
) -> None:
    """Leave each lane's δ in work[1] and its largest relative difference in work[2]."""
    sums, delta, worst, counted = work[0][:lanes], work[1], work[2], work[3]
    for lane in range(len(sums)):
        delta[lane] = worst[lane] = counted[lane] = 0.0
    for column in range(len(targets)):
        _add_up(rows, values, starts[column], starts[column + 1], w, sums)
        for lane in range(len(sums)):
            target = targets[column, lane]
            off = abs(sums[lane] - target) / (target if target > 0 else 1.0)
            off = off if target >= 0 else 0.0
            delta[lane] += off
            worst[lane] = off if off > worst[lane] else worst[lane]
            counted[lane] += 1.0 if target >= 0 else 0.0
    for lane in range(len(sums)):
        delta[lane] /= counted[lane] if counted[lane] else 1.0


@kernel()
def _move(table: Floats, source: int, lane: int) -> None:
    for row in range(len(table)):
        table[row, lane] = table[row, source]


@kernel(
    f"void({_I}, {_I}, f8[::1], {_TABLE}, {_TABLE}, {_I}, f8, f8, b1, {_I}, b1[::1], "
    f"{_TABLE}, {_TABLE}, {_TABLE}, {_TABLE}, {_I})"
)
def scale_zones(
    starts: Ints,
    rows: Ints,
    values: Floats,
    targets: Floats,
    weights: Floats,
    limits: Ints,
    tolerance: float,
    least_gain: float,
    keep_best: bool,
    iterations: Ints,
    converged: Bools,
    w: Floats,
    best: Floats,
    aims: Floats,
    work: Floats,
    zone_in: Ints,
) -> None:
    """Fill `weights`, `iterations` and `converged`. The first three arguments are d, as CSC.

    The last five have a column for each lane. `zone_in` starts as −1, and the others as 0.
    """
    zones, size = weights.shape
    lanes = running = len(zone_in)
    delta, worst, previous, lowest, is_best = work[1], work[2], work[4], work[5], work[6]
    loaded = finished = 0
    while finished < zones:
        _sweep(starts, rows, values, aims, w, work[0][:running])
        for lane in range(lanes):
            if zone_in[lane] >= 0:
                iterations[zone_in[lane]] += 1
            elif loaded < zones:
                for row in range(size):
                    w[row, lane] = weights[loaded, row]
                for column in range(len(aims)):
                    aims[column, lane] = targets[loaded, column]
                zone_in[lane], previous[lane], lowest[lane] = loaded, np.inf, np.inf
                loaded += 1
        _measure(starts, rows, values, aims, w, work, running)
        if keep_best:
            for lane in range(running):
                is_best[lane] = delta[lane] < lowest[lane]
                lowest[lane] = delta[lane] if is_best[lane] else lowest[lane]
            for row in range(size):
                for lane in range(running):
                    now, before = w[row, lane], best[row, lane]
                    best[row, lane] = now if is_best[lane] else before
        for lane in range(lanes - 1, -1, -1):
            zone = zone_in[lane]
            if zone < 0:
                continue
            converged[zone] = (
                worst[lane] <= tolerance or abs(delta[lane] - previous[lane]) <= least_gain
            )
            previous[lane] = delta[lane]
            if converged[zone] or iterations[zone] >= limits[zone]:
                for row in range(size):
                    weights[zone, row] = best[row, lane] if keep_best else w[row, lane]
                zone_in[lane] = -1
                finished += 1
                if loaded == zones:
                    lanes -= 1
                    for table in (w, best, aims, work):
                        _move(table, lanes, lane)
                    zone_in[lane] = zone_in[lanes]
        running = min((lanes + _AT_ONCE - 1) // _AT_ONCE * _AT_ONCE, len(zone_in))
