"""Scaling the zones' marginals to a parent's total, for a control with `scales_zones`."""

from dataclasses import replace

import numpy as np

from popsyn_db._common.findings import Findings, Severity
from popsyn_db._common.wording import figure
from popsyn_db._facts.marginals import Marginal
from popsyn_db._facts.region import Part
from popsyn_db._facts.zone_totals import implied_totals
from popsyn_db._facts.zones import Level
from popsyn_db.core._arrays import Bools, Floats
from popsyn_db.core._numerics.rounding import round_columns, round_keeping_sum


def scaled_to_parents(part: Part, findings: Findings) -> Part:
    """Give the part the marginals that its parents' totals ask for.

    Households come before persons, whom they carry along, and finer parents before coarser ones.
    """
    asking = [m.control for m in part.marginals if m.control.spec.scales_zones]
    zones, before = part.region.zones, part.marginals
    for control in sorted(asking, key=lambda c: (c.is_of_members, -len(zones.level(c.level).ids))):
        parent = next(m for m in part.marginals if m.control is control)
        if parent.implies_total:
            part = replace(part, marginals=_scaled(part, parent, findings))
        else:
            findings.add(
                "error",
                "totals",
                f"controls.{control.name} has scales_zones, but gives no total: it does not count "
                'every record once. Put the key in a control with total = "COLUMN" and no `where`.',
            )
    if not asking or not part.region.has_whole_households:
        return part
    pairs = zip(before, part.marginals, strict=True)
    return replace(part, marginals=[new if new is old else _whole(old, new) for old, new in pairs])


def _scaled(part: Part, parent: Marginal, findings: Findings) -> list[Marginal]:
    """Share each parent's total among its zones, and let their other numbers follow."""
    level, of_members = parent.level, parent.control.is_of_members
    zones = part.region.zones.levels[0]
    of_zones = replace(part, marginals=[m for m in part.marginals if m.level is zones])
    old = implied_totals(of_zones).at(zones, of_members)
    old = old if of_members else np.nan_to_num(old)
    sums, wanted = np.bincount(level.of_zone, old).astype(np.float64), parent.totals
    _report(parent, sums, findings)
    new = np.nan_to_num(old)
    by_parent = np.argsort(level.of_zone, kind="stable")
    zones_of = np.split(by_parent, np.bincount(level.of_zone).cumsum()[:-1])
    for place in np.flatnonzero((sums > 0) & ~np.isnan(wanted)):
        exact = old[zones_of[place]] * wanted[place] / sums[place]
        is_whole = part.region.has_whole_households
        new[zones_of[place]] = round_keeping_sum(exact) if is_whole else exact
    return [
        _following(m, np.nan_to_num(old), new)
        if _is_below(m.level, level) and (m.control.is_of_members or not of_members)
        else m
        for m in part.marginals
    ]


def _is_below(level: Level, parents: Level) -> bool:
    """Whether a level's numbers follow the zones': it is not the parents' own, nor above it."""
    is_above = len(level.ids) < len(parents.ids) and parents.parents_in(level) is not None
    return level is not parents and not is_above


def _following(m: Marginal, old: Floats, new: Floats) -> Marginal:
    """Multiply each geography's numbers by the change in its zones' totals."""
    before, after = (np.bincount(m.level.of_zone, totals) for totals in (old, new))
    factors = np.divide(after, before, np.ones(len(before)), where=before > 0)
    return replace(
        m,
        given=m.given * factors[:, None],
        stated=None if m.stated is None else m.stated * factors,
        variances=None if m.variances is None else m.variances * factors[:, None] ** 2,
    )


def _whole(old: Marginal, new: Marginal) -> Marginal:
    """Round the counts that scaling changed, so that each row and each category keeps its sum."""
    if new.control.amount is not None:
        return new
    given, is_changed = new.given.copy(), (abs(new.given - old.given) > 0).any(axis=1)
    given[is_changed] = round_columns(given[is_changed], np.zeros(given.shape[1]))
    return replace(new, given=given)


def _report(parent: Marginal, sums: Floats, findings: Findings) -> None:
    """Say what is scaled, and refuse a total that has nothing to be shared by."""
    name, wanted = f"controls.{parent.control.name}", parent.totals

    def add(severity: Severity, message: str, chosen: Bools) -> None:
        examples = (
            f"{parent.level.describe(place)}: its zones have {figure(np.nan_to_num(sums[place]))}"
            + ("" if np.isnan(wanted[place]) else f", and it has {figure(wanted[place])}")
            for place in np.flatnonzero(chosen)
        )
        findings.add(severity, "totals", message, int(chosen.sum()), examples)

    add("note", f"Scaled the zones' marginals to {name}.", (sums > 0) & (abs(sums - wanted) > 0))
    add(
        "error",
        f"The zones cannot be scaled to {name} where their totals are all 0, or missing. Give "
        "them numbers in the proportions that they are to have.",
        ~(sums > 0) & (wanted > 0),
    )
