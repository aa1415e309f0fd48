"""Marginals that have margins of error: smoothing them, and redrawing them for a replicate."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._facts.marginals import ImpliedTotals, Marginal
from popsyn_db._facts.region import Part
from popsyn_db.core._arrays import Floats
from popsyn_db.core._numerics.estimates import Estimates, disturbed
from popsyn_db.core._numerics.ratios import ratio
from popsyn_db.core._numerics.smoothing import Smoother


def smoothed(part: Part) -> list[Marginal]:
    """The part's marginals, with those that ask for it shrunk towards their areas' mixes."""
    numbers: dict[str, Floats] = {}
    for marginals in _by_level([m for m in part.marginals if m.is_smoothed]):
        numbers |= _split(marginals, Smoother(_estimates(part, marginals)).smoothed())
    return _with_numbers(part.marginals, numbers)


def redrawn(part: Part) -> Part:
    """The part with other marginals that its survey might have given. They are smoothed already."""
    rng = np.random.default_rng(int(fingerprint(part.region.settings.seed, part.of), 16))
    totals, variances = _zone_totals(part)
    errors = np.sqrt(variances)
    new_totals = disturbed(totals, errors * rng.standard_normal(len(totals)), errors)

    numbers: dict[str, Floats] = {}
    for marginals in _by_level([m for m in part.marginals if m.variances is not None]):
        estimates = _estimates(part, marginals)
        counts, noise = estimates.counts.copy(), estimates.noise(rng)
        errors = np.sqrt(estimates.mix_variances)
        if chosen := [m for m in marginals if m.is_smoothed]:
            cells = np.repeat([m.is_smoothed for m in marginals], _widths(marginals))
            smoother = Smoother(_estimates(part, chosen))
            doubt = smoother.doubt(noise[:, cells])
            errors[:, cells] *= ratio(
                *(np.linalg.norm(n, axis=0) for n in (doubt, noise[:, cells]))
            )
            counts[:, cells], noise[:, cells] = smoother.smoothed(), doubt
        moved = np.where(estimates.is_count, disturbed(counts, noise, errors), counts + noise)
        households = np.bincount(marginals[0].level.of_zone, new_totals)
        growth = np.where(estimates.totals > 0, ratio(households, estimates.totals), 1)[:, None]
        numbers |= _split(marginals, np.where(estimates.variances > 0, moved * growth, counts))
        numbers |= dict(_adding_up(marginals, _split(marginals, counts * growth), numbers))
    for m in part.marginals:
        if _is_zones_total(part, m) and m.variances is not None:
            numbers[m.control.name] = (m.given + (new_totals - totals)[:, None]).clip(0)
    marginals = [replace(m, is_smoothed=False) for m in _with_numbers(part.marginals, numbers)]
    return replace(part, marginals=marginals)


def _adding_up(
    marginals: list[Marginal], before: dict[str, Floats], noisy: dict[str, Floats]
) -> Iterator[tuple[str, Floats]]:
    """Scale the controls that count everyone, so that noise leaves them as well agreed as before.

    Those of households keep their sums, and those of persons all change by one factor. The fit
    would share out the gaps too, but could move a count of 0 only upwards.
    """
    for of_members in (False, True):
        own = [m for m in marginals if m.covers_all and m.control.is_of_members == of_members]
        old, new = (
            {m.control.name: t[m.control.name].sum(axis=1) for m in own} for t in (before, noisy)
        )
        if not own:
            continue
        all_old, all_new = (np.nansum([*sums.values()], axis=0) for sums in (old, new))
        factor = ratio(all_new, all_old) if of_members else 1
        for m in own:
            table, name = noisy[m.control.name], m.control.name
            movable = table * (m.cell_variances > 0)
            change = np.nan_to_num(ratio(old[name] * factor - new[name], movable.sum(axis=1)))
            yield name, table + movable * change.clip(-1)[:, None]


def _by_level(marginals: list[Marginal]) -> Iterator[list[Marginal]]:
    for name in dict.fromkeys(m.level.name for m in marginals):
        yield [m for m in marginals if m.level.name == name]


def _widths(marginals: list[Marginal]) -> list[int]:
    return [m.given.shape[1] for m in marginals]


def _spans(marginals: list[Marginal]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(_widths(marginals), initial=0))]


def _split(marginals: list[Marginal], table: Floats) -> dict[str, Floats]:
    pairs = zip(marginals, _spans(marginals), strict=True)
    return {m.control.name: table[:, span] for m, span in pairs}


def _with_numbers(marginals: list[Marginal], numbers: dict[str, Floats]) -> list[Marginal]:
    """Put in the new numbers, by control. A total beside the cells changes as their sum does."""
    changed = []
    for m in marginals:
        if (new := numbers.get(m.control.name)) is not None:
            stated = None if m.stated is None else m.stated + np.nansum(new - m.given, axis=1)
            m = replace(m, given=new, stated=stated)
        changed.append(m)
    return changed


def _is_zones_total(part: Part, m: Marginal) -> bool:
    is_own = m.level is part.region.zones.levels[0]
    return is_own and m.control.is_total and not m.control.is_of_members


def _zone_totals(part: Part) -> tuple[Floats, Floats]:
    """Each zone's households, and their variance if a control of the total has one."""
    level = part.region.zones.levels[0]
    implied = ImpliedTotals(part.region.zones, part.marginals)
    totals, variances = np.nan_to_num(implied.at(level, False)), np.zeros(len(level.ids))
    for m in implied.sources(level, False)[:1]:
        if _is_zones_total(part, m) and m.variances is not None:
            variances = m.variances[:, 0] * (totals > 0)
    return totals, variances


def _estimates(part: Part, marginals: list[Marginal]) -> Estimates:
    """Gather some marginals of one level, all of which have variances."""
    level = marginals[0].level
    totals, variances = (np.bincount(level.of_zone, one) for one in _zone_totals(part))
    area = level.parents_in(part.region.zones.areas)
    cells = np.concatenate([np.arange(m.control.first, m.control.span.stop) for m in marginals])
    counts, weights = part.types.counts[:, cells], part.types.region_weights
    shares = weights / max(weights.sum(), 1e-300)
    means, squares = shares @ counts, (counts.T @ (counts * shares[:, None])).toarray()
    covariance = squares - np.outer(means, means)
    is_varied = covariance.diagonal() > 1e-12 * squares.diagonal()
    partitions = [(m, s) for m, s in zip(marginals, _spans(marginals), strict=True) if m.covers_all]
    return Estimates(
        counts=np.hstack([m.given for m in marginals]),
        variances=np.hstack([m.cell_variances for m in marginals]),
        totals=totals.astype(np.float64),
        total_variances=variances.astype(np.float64),
        area=np.zeros(len(totals), np.int64) if area is None else area,
        covariance=covariance * np.outer(is_varied, is_varied),
        is_count=np.hstack([~(m.given < 0).any(axis=0) for m in marginals]),
        partitions=[span for _, span in partitions],
        of_households=[span for m, span in partitions if not m.control.is_of_members],
    )
