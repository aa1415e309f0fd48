"""Records that a control's categories leave out, where the marginals do not mean to.

Whatever the categories leave of a total goes to the records outside them. That is right for
children under a control of jobs. But a record with no answer belongs to one of the categories,
and a gap that rounding made belongs to nobody.
"""

import numpy as np

from popsyn_db._facts.draft import Room
from popsyn_db._facts.marginals import ImpliedTotals, Marginal
from popsyn_db._facts.region import Part
from popsyn_db.core._arrays import Floats

# Targets that leave no more than this share of the total come near it.
_NEAR = 0.1001
# A gap within this factor of the records' share in the sample was left for them.
_LIKE = 1.5
# Rounding is suspected of a gap that would multiply the records' weights by this much.
_INFLATED = 3
# Exact counts never exceed their total. Rounded ones do, by at least this share of their gaps.
_OVERSHOOT = 0.1
# Empty values this rare are no group that a control would leave out, whatever made the gap.
_FEW = 0.03
# The multiples to which statistical offices round.
_STEPS = (10, 5, 3)


def find_room(part: Part, implied: ImpliedTotals) -> dict[str, Room]:
    """Find the controls whose left-out records keep their share, and not the whole gap."""
    households = np.nan_to_num(implied.at(part.region.zones.levels[0], False))
    found = {m.control.name: _room(m, implied.of(m), part, households) for m in part.marginals}
    return {name: room for name, room in found.items() if room}


def _room(m: Marginal, total: Floats, part: Part, households: Floats) -> Room | None:
    """Judge one control. `total` is that of each of its geographies, `households` of each zone."""
    if m.covers_all or m.control.spec.total is not None or m.control.spec.where is not None:
        return None
    _, in_several_cells = part.types.coverage(m.control)
    gaps = total - m.given.sum(axis=1)
    is_given = ~np.isnan(gaps)
    gaps, whole = gaps[is_given], total[is_given].sum()
    if in_several_cells or not whole:
        return None
    left_out = part.sample_mix.left_out(m.control, m.level, households)
    expected = (left_out * total)[is_given].sum()
    is_noisy = -gaps.clip(max=0).sum() > _OVERSHOOT * gaps.clip(0).sum() + 1e-6
    is_inflated = gaps.clip(0).sum() > _INFLATED * expected
    is_rounding = is_inflated and (is_noisy or _is_rounding(m.given[is_given], gaps))
    are_few = expected <= _FEW * whole
    is_left_for_them = not is_noisy and expected / _LIKE <= gaps.sum() <= expected * _LIKE
    is_near = gaps.sum() <= _NEAR * whole and not is_left_for_them
    if m.leaves_out_only_empty and (is_near or is_rounding or (is_inflated and are_few)):
        return Room("unknown", expected / whole, (1 - left_out) * total)
    if is_near and is_rounding:
        return Room("rounding", expected / whole, (1 - left_out) * total)
    return None


def _is_rounding(given: Floats, gaps: Floats) -> bool:
    """Whether all counts are multiples of one step, and rounding to it could have made each gap.

    Some offices round at random, which moves a count by up to a step less one.
    """
    step = next((step for step in _STEPS if not (given % step).any()), 1)
    return bool((abs(gaps) <= (step - 1) * (given.shape[1] + 1)).all())
