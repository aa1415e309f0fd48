"""The two searches that swap a zone's households, compiled. `swapper.Swapper` is their caller.

`approach` lowers a quadratic error quickly, and `finish` then lowers the absolute error. Every swap
depends on the one before, so numpy cannot batch them. The words used here:

    held        the type of each of the zone's households; a *slot* is an index in it
    residual    r = drawn − aim, for each cell
    shortlist   up to 256 types on offer, sampled by their `reach`; an *offer* is an index in it
    appeal      each type's relative chance of being swapped in, mostly its fitted weight
    reach       each type's chance of being shortlisted: its appeal, tilted to suit the search
    pass        scoring the swaps of one held household for every offer; `effort` counts passes
    bar         the score that an offer must beat to be taken
    state       of the random number generator, and a count that rises whenever the scores change
    failed_at   for each type, that count when a pass last found no swap for it
"""

import math

import numpy as np
from numpy.typing import NDArray

from popsyn_db.core._arrays import Floats, Ints
from popsyn_db.core._compile import kernel

Singles = NDArray[np.float32]
Indexes = NDArray[np.uint32]
Rows = tuple[Indexes, Indexes, Floats]  # a matrix in CSR form: starts, columns, values
Metric = tuple[Singles, Floats, Floats]  # as in `whitening.Whitening`
Hashes = tuple[Ints, Ints, Ints]  # each cell's key, each type's hash, the type in each bucket
Limits = tuple[Floats, Floats]  # for each type, the copies that it may still gain, and lose
Shortlist = tuple[Indexes, Floats, Floats]  # each offer's type and odds, and each type's reach
Scoring = tuple[Singles, Singles, Singles]  # cells × offers, and each offer's base and score
_I, _U, _F, _S, _TABLE = "i8[::1]", "u4[::1]", "f8[::1]", "f4[::1]", "f4[:, ::1]"
# The arguments that both searches start with.
_SEARCH = (
    f"Tuple(({_U}, {_U}, {_F})), UniTuple({_F}, 2), Tuple(({_U}, {_F}, {_F})), "
    f"Tuple(({_TABLE}, {_S}, {_S})), {_I}, {_I}, {_F}, {_I}, {_F}, {_F}"
)

SHORTLIST = 256
_LOOKED_AT = 2048  # held households in one round of a search, however large the zone
_IDLE_TO_END = 200  # households in a row that `approach` finds no swap for
_PASSES_TO_STALL = 30
_STALLS_A_SHORTLIST, _STALLS_A_RESET = 8, 16
_MOST_CELLS_A_SWAP = 12
_NOISE = 1e-3  # of single precision, in a score
_MET = 1e-9  # a smaller residual is the float error of a sum


@kernel()
def _random(state: Ints) -> float:
    """Uniform on [0, 1), from the top bits of Knuth's 64-bit congruential generator."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return ((state[0] >> 11) & (2**53 - 1)) / 2**53


@kernel()
def _shortlist(shortlist: Shortlist, appeal: Floats, state: Ints) -> int:
    """List a systematic sample of the types by their reach, with odds that restore their appeal.

    The loops over all types have no branch that depends on the type, which would be mispredicted.
    """
    listed, odds, reach = shortlist
    step = 1e300
    for _ in range(3):  # a type above the step takes one place, and the others share the rest
        total, certain, wanted = 0.0, 0, 0
        for type_ in range(len(reach)):
            total += reach[type_] * (reach[type_] < step)
            certain += reach[type_] >= step
            wanted += reach[type_] > 0
        if wanted <= SHORTLIST:
            step = 1e-300
            break
        if certain < SHORTLIST and total > 1e-290:
            step = total / (SHORTLIST - certain)
    count, passed, per_step = 0, _random(state), 1 / step
    for type_ in range(len(reach)):
        listed[count] = type_  # the next type overwrites this one, unless `count` moves on
        share = reach[type_] * per_step
        passed += share if share < 1 else 1.0
        count += passed >= count + 1
        if count == SHORTLIST:
            break
    for offer in range(count):
        share = reach[listed[offer]] * per_step
        odds[offer] = appeal[listed[offer]] / (share if share < 1 else 1.0)
    return count


@kernel()
def _choose(scores: Singles, odds: Floats, count: int, bar: float, state: Ints) -> int:
    """Pick an offer whose score is under the bar, by its odds × its margin squared, or else −1."""
    under, limit = np.int32(0), np.float32(bar)
    for offer in range(count):  # this loop is vectorised, and most passes end with it
        under = np.int32(under + (scores[offer] < limit))
    chosen, total = -1, 0.0
    for offer in range(count if under else 0):
        if scores[offer] < limit:
            chance = odds[offer] * (limit - scores[offer]) * (limit - scores[offer])
            total += chance
            if _random(state) * total < chance:
                chosen = offer
    return chosen


@kernel()
def _swap(limits: Limits, held: Ints, slot: int, into: int) -> None:
    """Put the type `into` in the slot, and keep the limits current."""
    room, spare = limits
    room[held[slot]] += 1
    spare[held[slot]] -= 1
    room[into] -= 1
    spare[into] += 1
    held[slot] = into


@kernel()
def _copy(base: Singles, count: int, scores: Singles) -> None:
    for offer in range(count):
        scores[offer] = base[offer]


@kernel()
def _add_row(table: Singles, cell: int, times: float, count: int, scores: Singles) -> None:
    factor = np.float32(times)
    for offer in range(count):
        scores[offer] += factor * table[cell, offer]


@kernel(f"void({_SEARCH}, Tuple(({_TABLE}, {_F}, {_F})))")
def approach(
    rows: Rows,
    limits: Limits,
    shortlist: Shortlist,
    scoring: Scoring,
    failed_at: Ints,
    state: Ints,
    appeal: Floats,
    held: Ints,
    drawn: Floats,
    residual: Floats,
    metric: Metric,
) -> None:
    """Swap while rᵀMr falls, with M, P, L and B as in `whitening.Whitening`.

    Taking out type i, of cells a_i, and putting in type j lowers rᵀMr by
    (2·P_i·r − L_i) − (B_j + 2·P_j·r − 2·a_i·P_j). The first bracket is the bar, and the second is
    the offer's score.
    """
    starts, columns, values = rows
    room, spare = limits
    listed, odds, reach = shortlist
    table, base, scores = scoring
    pulls, lengths, biases = metric
    cells, size = len(residual), len(held)
    for type_ in range(len(reach)):  # unusual types mend the hard directions
        reach[type_] = appeal[type_] * lengths[type_] * (room[type_] > 0)
    count = _shortlist(shortlist, appeal, state)
    for offer in range(count):
        base[offer] = 0
        for cell in range(cells):
            table[cell, offer] = pulls[listed[offer], cell]
    for cell in range(cells):
        _add_row(table, np.uint32(cell), 2 * residual[cell], count, base)
    # Each swap adds noise to what no control holds, so a few large swaps beat many small:
    # ask for as much gain as the last one gave, and for a little less after each failure.
    ambition, cooling = 0.0, 1 - 1 / (4 + size / 16) if size < 512 else 0.97
    for offer in range(count):
        gain = -base[offer] - lengths[listed[offer]]
        ambition = gain if gain > ambition else ambition
        base[offer] += biases[listed[offer]]
    slot, idle, effort = 0, 0, 100 + 20 * size
    state[1] += 1
    while (idle < size) & (idle < _IDLE_TO_END) & (effort > 0):
        slot = slot + 1 if slot + 1 < size else 0
        out = held[slot]
        idle += 1
        if (failed_at[out] == state[1]) | (spare[out] < 1):
            continue
        effort -= 1
        bar = -lengths[out]
        for cell in range(cells):
            bar += 2 * pulls[out, cell] * residual[cell]
        bar -= _NOISE * (abs(bar) + lengths[out])
        _copy(base, count, scores)
        for entry in range(starts[out], starts[out + 1]):
            _add_row(table, columns[entry], -2 * values[entry], count, scores)
        chosen = _choose(scores, odds, count, bar - ambition, state)
        if chosen < 0 and ambition > 0:
            ambition, idle = ambition * cooling if ambition > 0.3 else 0.0, 0
        elif chosen < 0:
            failed_at[out] = state[1]
        elif room[listed[chosen]] < 1:
            odds[chosen] = 0
        else:
            _swap(limits, held, slot, np.int64(listed[chosen]))
            for sign in range(-1, 2, 2):
                type_ = out if sign < 0 else held[slot]
                for entry in range(starts[type_], starts[type_ + 1]):
                    drawn[columns[entry]] += sign * values[entry]
                    residual[columns[entry]] += sign * values[entry]
                    _add_row(table, columns[entry], 2 * sign * values[entry], count, base)
            ambition, idle = bar - scores[chosen], 0
            state[1] += 1


@kernel()
def _error(residual: Floats, costs: Floats) -> float:
    error = 0.0
    for cell in range(len(residual)):
        error += costs[cell] * abs(residual[cell])
    return error


@kernel()
def _tabulate(rows: Rows, listed: Indexes, count: int, table: Singles) -> None:
    """Fill `table` with cells × offers: what each shortlisted type adds to each cell."""
    starts, cells, values = rows
    for cell in range(len(table)):
        for offer in range(count):
            table[cell, offer] = 0
    for offer in range(count):
        for entry in range(starts[listed[offer]], starts[listed[offer] + 1]):
            table[cells[entry], offer] = values[entry]


@kernel()
def _rebase(table: Singles, residual: Floats, pressure: Floats, count: int, base: Singles) -> None:
    """Score each offer a as if nothing went out for it: Σ pressure · (|r + a| − |r|)."""
    for offer in range(count):
        base[offer] = 0
    for cell in range(len(residual)):
        off, cost = np.float32(residual[cell]), np.float32(pressure[cell])
        for offer in range(count if cost else 0):
            base[offer] += cost * (abs(off + table[cell, offer]) - abs(off))


@kernel()
def _shift(
    table: Singles, cell: int, old: float, new: float, cost: float, count: int, scores: Singles
) -> None:
    """Move the cell's term of each score, cost · (|r + a| − |r|), from r = old to r = new."""
    before, after, factor = np.float32(old), np.float32(new), np.float32(cost)
    own = abs(after) - abs(before)
    for offer in range(count):
        value = table[cell, offer]
        scores[offer] += factor * (abs(after + value) - abs(before + value) - own)


@kernel()
def _exact_swap(
    hashes: Hashes, appeal: Floats, held: Ints, first: int, residual: Floats, costs: Floats
) -> tuple[int, int]:
    """Find a slot, and a type that would clear the whole residual there. The type is −1 if none.

    A hash is linear in the cells, so the wanted type's is the held type's less the residual's.
    """
    keys, of_type, in_bucket = hashes
    off = wrong = 0
    for cell in range(len(residual)):
        is_wrong = (costs[cell] != 0) & (residual[cell] != 0)
        off += keys[cell] * np.int64(residual[cell]) * is_wrong
        wrong += is_wrong
    if off and wrong <= _MOST_CELLS_A_SWAP:
        slot = first
        for _ in range(len(held) if len(held) < _LOOKED_AT else _LOOKED_AT):
            slot = slot + 1 if slot + 1 < len(held) else 0
            wanted = of_type[held[slot]] - off
            type_ = in_bucket[wanted & (len(in_bucket) - 1)]
            if of_type[type_] == wanted and appeal[type_] > 0:
                return slot, type_
    return first, -1


@kernel(f"void({_SEARCH}, UniTuple({_I}, 3), f8[:, ::1], i8[:, ::1], {_F}, {_F}, {_F}, f8, i8)")
def finish(
    rows: Rows,
    limits: Limits,
    shortlist: Shortlist,
    scoring: Scoring,
    failed_at: Ints,
    state: Ints,
    appeal: Floats,
    held: Ints,
    drawn: Floats,
    residual: Floats,
    hashes: Hashes,
    bends: Floats,
    undo_log: Ints,
    pressure: Floats,
    costs: Floats,
    guide: Floats,
    enough: float,
    patience: int,
) -> None:
    """Swap to lower Σ costs · |r| to `enough`, and end in the best state seen.

    The search descends on Σ pressure · |r|. Pressure starts as `guide` and, at a stall, rises in
    the cells that are wrong, which moves the error to cells where one more swap may clear it.
    It gives up after `patience` passes without a better state.

    `bends` has two residuals for each cell. Below the first and above the second, no one household
    changes the residual's sign. `undo_log` has room for each swap since the best state.
    """
    starts, columns, values = rows
    room, spare = limits
    listed, odds, reach = shortlist
    table, base, scores = scoring
    size = len(held)
    lowest, effort = _error(residual, costs), 20 * patience + 100 * size
    slot = undo = spent = stalls = count = passes = most_passes = idle = 0
    while (lowest > enough) & (spent < patience) & (effort > 0):
        if (passes == 0) | (idle >= size) | (idle >= _LOOKED_AT):  # a stall, or the start
            is_reset = stalls % _STALLS_A_RESET == 0
            for cell in range(len(residual)):
                rise = 1.2 if abs(residual[cell]) > _MET else 0.05
                pressure[cell] = (
                    guide[cell] if is_reset else 0.95 * pressure[cell] + rise * guide[cell]
                )
            if stalls % _STALLS_A_SHORTLIST == 0:
                for type_ in range(len(reach)):
                    reach[type_] = math.sqrt(appeal[type_]) * (room[type_] > 0)
                count = _shortlist(shortlist, appeal, state)
                _tabulate(rows, listed, count, table)
                spent += 30
            _rebase(table, residual, pressure, count, base)
            most_passes = _PASSES_TO_STALL * (1 + 3 * is_reset)
            stalls, spent, passes, idle = stalls + 1, spent + 4, most_passes, 0
            state[1] += 1
        slot = slot + 1 if slot + 1 < size else 0
        out = held[slot]
        idle += 1
        if (failed_at[out] == state[1]) | (spare[out] < 1):
            continue
        bar, is_over = -_NOISE, False
        for entry in range(starts[out], starts[out + 1]):
            cell, value = columns[entry], values[entry]
            bar += pressure[cell] * (abs(residual[cell]) - abs(residual[cell] - value))
            is_over |= pressure[cell] * residual[cell] * value > _MET
        # A household in no overfull cell is seldom the one to go.
        if not is_over and _random(state) > 0.05 + 2 / size:
            continue
        spent, passes, effort = spent + 1, passes - 1, effort - 1
        _copy(base, count, scores)
        for entry in range(starts[out], starts[out + 1]):
            cell = columns[entry]
            old, new = residual[cell], residual[cell] - values[entry]
            below, above = bends[cell, 0], bends[cell, 1]
            if (
                ((old > below) | (new > below))
                & ((old < above) | (new < above))
                & (guide[cell] > 0)
            ):
                _shift(table, cell, old, new, pressure[cell], count, scores)
        chosen = _choose(scores, odds, count, bar, state)
        if chosen < 0:
            failed_at[out] = state[1]
            continue
        at, into = slot, int(np.int64(listed[chosen]))
        odds[chosen] *= room[into] >= 1
        for _ in range(2):  # this swap, and then one that clears what it leaves
            if into < 0 or (room[into] < 1) | (spare[held[at]] < 1):
                break
            undo_log[undo, 0], undo_log[undo, 1] = at, held[at]
            for sign in range(-1, 2, 2):
                type_ = held[at] if sign < 0 else into
                for entry in range(starts[type_], starts[type_ + 1]):
                    cell = columns[entry]
                    new = residual[cell] + sign * values[entry]
                    _shift(table, cell, residual[cell], new, pressure[cell], count, base)
                    residual[cell] = new
            _swap(limits, held, at, into)
            undo, spent, passes, idle = undo + 1, spent + 2, most_passes, 0
            state[1] += 1
            error = _error(residual, costs)
            if error < lowest * (1 - 1e-13):
                lowest, undo, spent = error, 0, 0
            at, into = _exact_swap(hashes, appeal, held, slot, residual, costs)
    for step in range(undo - 1, -1, -1):
        _swap(limits, held, undo_log[step, 0], undo_log[step, 1])
    for cell in range(len(drawn)):
        drawn[cell] = 0
    for type_ in held:
        for entry in range(starts[type_], starts[type_ + 1]):
            drawn[columns[entry]] += values[entry]
