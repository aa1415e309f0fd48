"""Making the marginals agree: one household total a zone, and controls scaled to their total."""

from dataclasses import replace

import numpy as np

from popsyn_db._facts.draft import MAX_HOUSEHOLDS, SAME_TOTAL, Targets
from popsyn_db._facts.marginals import ImpliedTotals, Marginal
from popsyn_db._facts.region import Part
from popsyn_db._facts.zone_totals import implied_totals
from popsyn_db._plan.estimates import smoothed
from popsyn_db._plan.left_out import find_room
from popsyn_db.core._arrays import Floats


def reconcile(part: Part) -> Targets:
    """Scale each control that counts every record to its total. Nothing is rounded."""
    zones, marginals = part.region.zones, smoothed(part)
    as_given, part = part.marginals, replace(part, marginals=marginals)
    implied = implied_totals(part)
    # A control that leaves a few records out may be scaled to a little less than its total.
    room = find_room(part, implied)
    sums = {
        m.control.name: _nearest_sum(m, implied)
        for m in marginals
        if m.covers_all and m.control.source
    }
    sums |= {name: left.cell_sums for name, left in room.items()}
    cells = [
        _scaled_where_uncertain(m, sums[m.control.name]) if m.control.name in sums else m.given
        for m in marginals
    ]
    totals = np.nan_to_num(implied.at(zones.levels[0], False)).clip(0, MAX_HOUSEHOLDS)
    unscaled = [m.given for m in marginals]
    return Targets(zones, as_given, implied, totals, totals, unscaled, cells, room)


def _nearest_sum(m: Marginal, implied: ImpliedTotals) -> Floats:
    """What the control's cells are to add up to: their total, but for what margins explain.

    The fit shares out that part of the gap by the variances.
    """
    total, slack = implied.of(m), implied.slack_of(m)
    return np.clip(np.nan_to_num(m.given.sum(axis=1)), total - slack, total + slack)


def _scaled_where_uncertain(m: Marginal, total: Floats) -> Floats:
    """Scale the cells that have margins of error, if they can make up the gap; otherwise all."""
    scaled = _scaled(m.given, total)
    if m.variances is None:
        return scaled
    exact = np.where(m.variances > 0, 0, m.given)
    rest = total - exact.sum(axis=1)
    can_make_up = (rest >= 0) & ((m.given - exact).sum(axis=1) > 0)
    return np.where(can_make_up[:, None], exact + _scaled(m.given - exact, rest), scaled)


def _scaled(given: Floats, total: Floats) -> Floats:
    sums = given.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = given * total[:, None] / sums[:, None]
    if given.shape[1] == 1:
        scaled = total[:, None]
    # Where all cells are 0 but the total is not, 0 / 0 leaves them free: they say nothing.
    is_kept = np.isnan(sums + total) | (np.abs(sums - total) <= SAME_TOTAL)
    return np.where(is_kept[:, None], given, scaled)
