"""The dual of the entropy problem: its unknowns, their limits and its gradient."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popsyn_db.core._arrays import Bools, Floats, Ints
from popsyn_db.core._numerics.entropy.area import Area, Weights
from popsyn_db.core._numerics.entropy.columns import Columns
from popsyn_db.core._numerics.margins import looseness
from popsyn_db.core._problem import Problem, record_units

# The first price of missing the least important cell by one record: a weight would have to change
# e^20-fold before that paid.
_LOWEST_PRICE = 20.0
# Only the order of far-apart importances matters, and a narrower range keeps Newton accurate.
_WIDEST_STEP, _WIDEST_RANGE, _WIDEST_RANGE_WITH_BOUNDS = 30.0, 3e3, 100.0


def _prices(importance: Floats, widest: float) -> Floats:
    """Turn each control's importance into the price of missing its cells by one record."""
    levels, level_of = np.unique(importance, return_inverse=True)
    steps = np.log(np.minimum(levels[1:] / levels[:-1], _WIDEST_STEP))
    steps *= min(1.0, np.log(widest) / max(steps.sum(), 1e-9))
    return _LOWEST_PRICE * np.exp(np.concatenate([[0.0], np.cumsum(steps)]))[level_of]


@dataclass(frozen=True)
class State:
    """The weights that some λ give, and by how much they miss the targets."""

    weights: list[tuple[Area, slice, Weights]]  # the slice is among the zones asked for
    miss: Floats  # target − A·w − ridge · λ for each λ, which is the dual's gradient


class Dual:
    """The targets of all levels in one list, each with a multiplier λ.

    Zones with no households are left out. Zones that share a parent's cell or a bound form a
    group, and groups are independent of each other.

    Attributes:
        target_of: Zones × cells, and a last column for the total: the index of each one's target.
        is_shared: For each of those columns, whether several zones add to one target.
        pair_of: For each two of those columns, their place in a packed Hessian.
        price: For each target, the cost of missing it by one record, and so the limit on |λ|.
        ridge: For each target, how far it gives way for each unit of λ. 0 if it is exact.
        is_boxed: For each target, whether the limit holds. It does for the exact ones but the
            totals. A free target's λ is 0.
        group: For each target. `zone_group` is the same for each zone.
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        controls, units = problems[0].controls, record_units(problems)
        columns = Columns.of(problems[0].profiles, units)
        self.pair_of = columns.pair_of[np.ix_(columns.of_cell, columns.of_cell)]
        self.areas = [Area(problem, columns) for problem in problems]
        populated = np.concatenate([problem.totals > 0 for problem in problems])
        totals = np.concatenate([problem.totals for problem in problems])[populated]
        sizes = [np.count_nonzero(problem.totals) for problem in problems]
        self.area_of = np.repeat(np.arange(len(problems)), sizes)

        targets: list[Floats] = []
        first = 0
        numbers, costs, shared, variances = [], [], [], []
        loose = [looseness(problem.controls, units) for problem in problems]
        widest = _WIDEST_RANGE if problems[0].bounds is None else _WIDEST_RANGE_WITH_BOUNDS
        price_of = _prices(np.array([control.importance for control in controls]), widest)
        for number, control in enumerate(controls):
            alike = [problem.controls[number] for problem in problems]
            if control.geography is None:
                table = np.concatenate([one.targets for one in alike])[populated]
                variances.append(np.concatenate([own[number] for own in loose])[populated])
                rows = np.arange(len(totals))
            else:
                geography = np.concatenate([one.geography for one in alike])[populated]
                used, rows = np.unique(geography, return_inverse=True)
                table = control.targets[used]
                variances.append(loose[0][number][used])
            numbers.append(first + np.arange(table.size).reshape(table.shape)[rows])
            targets.append((table / units[control.cells]).ravel())
            first += table.size
            costs.append(np.full(table.size, price_of[number]))
            shared += [len(table) < len(totals)] * table.shape[1]
        numbers.append(first + np.arange(len(totals))[:, None])
        self.target_of, self.is_shared = np.hstack(numbers), np.array([*shared, False])
        target = np.concatenate([*targets, totals])
        self.is_free, self.target = np.isnan(target), np.nan_to_num(target)
        self.price = np.concatenate([*costs, np.ones(len(totals))])
        self.is_total = np.zeros(len(target), np.bool_)
        self.is_total[self.target_of[:, -1]] = True

        self.zone_group = self._groups()
        self.groups = self.zone_group.max() + 1
        self.group = np.empty(len(target), np.int64)
        self.group[self.target_of] = self.zone_group[:, None]
        zone_size = np.bincount(self.zone_group, totals) / np.bincount(self.zone_group)
        unsettled = (
            v.ravel() * (not c.is_settled) for v, c in zip(variances, controls, strict=True)
        )
        self.ridge = np.concatenate([*unsettled, np.zeros(len(totals))])
        # Beside the entropy of one household, a miss of one standard error then costs a half.
        self.ridge /= zone_size[self.group]
        self.is_boxed = ~self.is_free & ~self.is_total & (self.ridge == 0)
        self.start = np.zeros(len(target))
        self.start[self.target_of[:, -1]] = np.log(totals)

    def _groups(self) -> Ints:
        """Number the zones so that those tied by a parent or by bounds have the same number."""
        # Cells whose targets are numbered alike tie the same zones, so one of them is enough.
        shared = self.target_of[:, self.is_shared].T
        ties = list({(cell - cell[0]).tobytes(): cell for cell in shared}.values())
        if self.areas[0].bounds is not None:
            ties.append(self.area_of)
        group, before = np.arange(len(self.target_of)), np.zeros(0, np.int64)
        while not np.array_equal(group, before):
            before = group
            for tie in ties:
                lowest = np.full(tie.max() + 1, len(group))
                np.minimum.at(lowest, tie, group)
                group = lowest[tie]
        return np.unique(group, return_inverse=True)[1]

    def state(self, live: Bools, multipliers: Floats, softness: Floats) -> State:
        """The weights of the zones in the live groups. `softness` is each group's."""
        zones = live[self.zone_group]
        by_zone, counts = multipliers[self.target_of[zones]], np.bincount(self.area_of[zones])
        softness, weights, first = softness[self.zone_group[zones]], [], 0
        for number in np.flatnonzero(counts):
            area, span = self.areas[number], slice(first, first := first + counts[number])
            weights.append((area, span, area.weights(by_zone[span], softness[span.start])))
        totals = np.vstack([area.totals(one.values) for area, _, one in weights])
        miss = self.target - self.pooled(live, totals) - self.ridge * multipliers
        return State(weights, miss * ~self.is_free)

    def least_error(self, direction: Floats) -> Floats:
        """For each group, a number that Σ price · |miss| cannot go below, whatever the weights.

        For any λ within the prices, here the longest in this direction, that error is at least
        λ · miss. And λ · miss is least if all the weight goes to the types with the highest A·λ.
        """
        longest = np.full(self.groups, 1e-9)
        np.maximum.at(longest, self.group, abs(direction) / self.price * self.is_boxed)
        multipliers = direction / longest[self.group] * (self.ridge == 0)
        totals, reach = self.target[self.target_of[:, -1]], np.zeros(self.groups)
        for number, area in enumerate(self.areas):
            zones = self.area_of == number
            gains = area.gains(multipliers[self.target_of[zones]])
            most = gains.max(axis=0) * totals[zones]
            if area.bounds is not None:  # all the area's zones are in one group
                best, upper = gains.max(axis=1), area.bounds.upper.clip(max=totals[zones].sum())
                within = np.maximum(best * area.bounds.lower, best * upper).sum()
                most = np.full(len(most), min(most.sum(), within) / len(most))
            reach += np.bincount(self.zone_group[zones], most, self.groups)
        return self.by_group(multipliers * self.target) - reach

    def by_group(self, values: Floats | Bools) -> Floats:
        """Sum a value of each target over each group."""
        return np.bincount(self.group, values, self.groups).astype(np.float64)

    def pooled(self, live: Bools, by_zone: Floats) -> Floats:
        """Sum the live groups' zones × cells into their targets."""
        target_of = self.target_of[live[self.zone_group]]
        return np.bincount(target_of.ravel(), by_zone.ravel(), len(self.target)).astype(np.float64)
