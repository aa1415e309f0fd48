"""Which of a part's controls give its totals."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popsyn_db._facts.marginals import ImpliedTotals, Marginal
from popsyn_db._facts.region import Part

# A control that leaves out no more than this share of the records, as empty, can give a total.
_FEW_EMPTY = 0.1001


def implied_totals(part: Part) -> ImpliedTotals:
    """The totals by the controls that count every record or, without any, nearly every."""
    return ImpliedTotals(part.region.zones, [*part.marginals, *_nearly_complete(part)])


def _nearly_complete(part: Part) -> Iterator[Marginal]:
    """The zones' controls that lack only a few empty values, where no better one gives a total.

    The zones' totals are then the sums of those controls. Persons need no total, so their sums
    stand as given, and the persons without a value come on top.
    """
    level = part.region.zones.levels[0]
    for of_members in (False, True):
        own = [
            m for m in part.marginals if m.level is level and m.control.is_of_members == of_members
        ]
        best = max((m.control.spec.importance for m in own if m.implies_total), default=0)
        for m in sorted(own, key=lambda m: -m.control.spec.importance):
            is_better = not best or (of_members and m.control.spec.importance > best)
            if not (is_better and m.leaves_out_only_empty):
                continue
            empty = part.sample_mix.left_out(m.control, level, np.nan_to_num(m.given.sum(axis=1)))
            if empty.mean() <= _FEW_EMPTY:
                given = m.given / (1 - empty[:, None]).clip(_FEW_EMPTY) if of_members else m.given
                yield replace(m, covers_all=True, given=given)
