"""Random true populations, whose own marginals are problems that are known to have an answer."""

from dataclasses import replace

import numpy as np

from popsyn_db.core._problem import Bounds
from tests.unit.core.problems import build, control, equal_to, reached


def true_population(seed, *, with_sums=True):
    """A problem without a draw, and the zones × types that its targets were counted from."""
    rng = np.random.default_rng(seed)
    types, zones = rng.integers(8, 60), rng.integers(1, 7)
    totals = rng.choice([0, 1, 2, 5, 40, 300, 20_000], zones)
    totals[0] = max(totals[0], 1)
    built, born = _amounts(rng), _amounts(rng)
    sample = [
        (
            (min(size, 4), rng.integers(3), built()),
            [(rng.integers(2), rng.integers(4), born()) for _ in range(size)],
        )
        for size in rng.integers(1, 7, types)
    ]
    kinds = [
        ("households", equal_to(1, 2, 3, 4, part=0), False),
        ("households", equal_to(0, 1, 2, part=1), False),
        ("persons", equal_to(0, 1, part=0), False),
        ("persons", equal_to(0, 2, part=1), False),
        ("households", [lambda h: h[2]], True),
        ("households", [lambda h: h[2] * (h[1] == 0)], True),
        ("persons", [lambda p: p[2]], True),
    ][: 7 if with_sums else 4]
    levels = [None, None, np.arange(zones) // 2, np.zeros(zones, int)]
    specs = []
    for kind in np.sort(rng.permutation(len(kinds))[: rng.integers(1, len(kinds) + 1)]):
        (of, cells, is_sum), level = kinds[kind], levels[rng.integers(4)]
        blank = np.zeros((zones if level is None else level.max() + 1, len(cells)))
        importance = rng.choice([1, 1, 1, 5, 1000]) if with_sums else 1
        specs.append(
            control(of, cells, blank, geography=level, is_sum=is_sum, importance=importance)
        )
    prior = rng.lognormal(0, rng.choice([0.1, 1, 3]), types) * 10.0 ** rng.integers(-3, 6)
    problem = build(sample, totals, *specs, prior=prior, is_drawn=False)
    mixes = rng.dirichlet(np.full(types, rng.choice([0.1, 1, 5])), zones)
    truth = rng.multinomial(totals, mixes)
    for each in problem.controls:
        each.targets[:] = reached(problem, truth, each)
    if rng.random() < 0.3:
        used, room = truth.sum(axis=0), rng.choice([1.1, 2, 5])
        problem = replace(problem, bounds=Bounds(used / room, used * room + 0.1))
    return problem, truth


def _amounts(rng):
    """A source of values in some unit, from some offset: years, incomes, debts, time stamps."""
    unit, offset = 10.0 ** rng.integers(-6, 7), rng.choice([0, 0, 100, -100, 1e4, 1e6])
    draw = [rng.normal, rng.random, lambda: rng.lognormal(0, 2)][rng.integers(3)]
    return lambda: unit * (offset + draw())
