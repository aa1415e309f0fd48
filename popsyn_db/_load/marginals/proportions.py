"""Marginals that are shares of the total, as survey weighters give them, turned into counts."""

from dataclasses import replace

import numpy as np

from popsyn_db._common.findings import Findings
from popsyn_db._facts.marginals import ImpliedTotals, Marginal
from popsyn_db._facts.sample_mix import SampleMix
from popsyn_db._facts.zones import Zones
from popsyn_db.core._arrays import Floats

_NAMES = {1: "shares", 100: "percentages"}
# Rounded shares add up to their whole within this, and a total this near it changes nothing.
_NEAR = 0.04
# Whole counts often add up to 100 in one or two made-up zones.
_FEWEST_PLACES = 3
# Beside counts, a lone number is a share if that is this many times nearer to the sample.
_NEARER = 3


def as_counts(
    zones: Zones, marginals: list[Marginal], sample: SampleMix, is_drawn: bool, findings: Findings
) -> list[Marginal]:
    """Multiply the controls that are proportions by their total. The others stay as they are."""
    wholes = [_whole_of(m, is_drawn) for m in marginals]
    totals = ImpliedTotals(zones, [m for m, w in zip(marginals, wholes, strict=True) if not w])
    households = totals.at(zones.levels[0], False)
    counted, converted, without_total, only_shares = [], [], [], []
    for m, whole in zip(marginals, wholes, strict=True):
        total = totals.of(m)
        if not whole and not is_drawn:
            whole = _whole_by_sample(m, total, sample, households, set(filter(None, wholes)))
        if whole and (abs(total / whole - 1) > _NEAR).any():
            sums = m.given.sum(axis=1) if m.covers_all else np.full(len(total), whole)
            factor = np.nan_to_num(total, nan=whole) / np.where(sums > 0, sums, whole)
            variances = None if m.variances is None else m.variances * factor[:, None] ** 2
            m = replace(m, given=m.given * factor[:, None], variances=variances)
            converted.append(f"{m.control.name}, as {_NAMES[whole]}")
        elif whole and np.isnan(total).all():
            if m.control.is_of_members and (totals.at(m.level, False) > whole * (1 + _NEAR)).any():
                without_total.append(f"{m.control.name} adds up to {whole}")
            elif is_drawn and m.level is zones.levels[0] and (m.given % 1 > 0).any():
                only_shares.append(f"{m.control.name} adds up to {whole} in every zone")
        counted.append(m)
    message = "These controls were read as parts of their total. The fit view has them as counts."
    findings.add("note", "totals", message, len(converted), converted)
    findings.add(
        "error",
        "totals",
        "These controls look like shares of all persons, and nothing gives the number of persons. "
        'Add a control with of = "persons" and total = "COLUMN".',
        len(without_total),
        without_total,
    )
    findings.add(
        "warning",
        "totals",
        "These controls look like shares, but were read as counts since nothing else gives the "
        'zones\' totals. If they are shares, add a control with total = "COLUMN".',
        len(only_shares),
        only_shares,
    )
    return counted


def _whole_of(m: Marginal, is_drawn: bool) -> int | None:
    """Return 1 or 100 if the categories add up to that in every place that has any."""
    sums = m.given.sum(axis=1)
    sums = sums[sums > 0]
    # Counts of a rare kind of record can add up to 1, so a draw trusts only a whole set.
    is_whole_set = m.covers_all or m.leaves_out_only_empty
    if m.given.shape[1] < 2 or not len(sums) or (is_drawn and not is_whole_set):
        return None
    has_fractions = (m.given % 1 > 0).any()
    if (abs(sums - 1) <= _NEAR).all() and has_fractions:
        return 1
    is_enough = not is_drawn or has_fractions or len(sums) >= _FEWEST_PLACES
    return 100 if is_whole_set and is_enough and (abs(sums / 100 - 1) <= _NEAR).all() else None


def _whole_by_sample(
    m: Marginal, total: Floats, sample: SampleMix, households: Floats, others: set[int]
) -> int | None:
    """Decide by the sample whether a control of some records, such as owners, is a proportion.

    Returns 1 or 100 for what it is a part of, or None if it is a count. `others` has the same for
    the other controls.
    """
    if m.covers_all or m.control.amount is not None:
        return None
    shares = sample.shares(m.control, m.level, np.nan_to_num(households))
    expected = np.nansum((shares + 0 * m.given) * total[:, None])
    for whole in sorted({1, *others}):
        is_possible = not (m.given > whole).any() and (whole > 1 or (m.given % 1 > 0).any())
        readings = np.array([np.nansum(m.given * total[:, None]) / whole, np.nansum(m.given)])
        if is_possible and expected > 0 and readings.all():
            as_share, as_count = abs(np.log(readings / expected))
            if as_count - as_share > (0 if whole in others else np.log(_NEARER)):
                return whole
    return None
