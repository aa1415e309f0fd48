"""The steps of a Markov chain, compiled: each starts where the one before ended."""

import numpy as np

from popsyn_db.core._arrays import Bools, Floats, Ints
from popsyn_db.core._compile import kernel

_TABLE = "i8[:, ::1]"


@kernel(
    f"void(UniTuple({_TABLE}, 3), f8[:, ::1], b1[::1], i8[::1], i8, {_TABLE}, npy_rng)",
    allocates=True,
)
def walk(
    lines: tuple[Ints, Ints, Ints],
    weights: Floats,
    is_gibbs: Bools,
    states: Ints,
    sweeps: int,
    visits: Ints,
    rng: np.random.Generator,
) -> None:
    """Take each chain on from its state, and count in `visits` where each sweep ends.

    Args:
        lines: Each moves × states: the states in the order of their lines, and where in that
            order each state's line starts and ends.
        weights: Moves × states. Each line that a chain can come to needs one above 0.
    """
    order, starts, ends = lines
    running = np.empty(weights.shape)
    for move in range(len(order)):
        for place in range(order.shape[1]):
            state = order[move, place]
            before = running[move, place - 1] if place > starts[move, state] else 0.0
            running[move, place] = before + weights[move, state]
    for chain in range(len(states)):
        state = states[chain]
        for _ in range(sweeps):
            for move in range(len(order)):
                place, length = starts[move, state], ends[move, state] - starts[move, state]
                if length == 1:
                    continue
                if is_gibbs[move]:
                    point = rng.random() * running[move, place + length - 1]
                    while length > 1:
                        half = length >> 1
                        place += half * (running[move, place + half - 1] <= point)
                        length -= half
                    state = order[move, place]
                else:
                    offered = order[move, place + int(rng.random() * length)]
                    if rng.random() * weights[move, state] < weights[move, offered]:
                        state = offered
            visits[chain, state] += 1
        states[chain] = state
