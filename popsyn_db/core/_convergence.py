"""Whether each zone's weights meet its targets and its parents', and if not, why not."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from popsyn_db.core._arrays import Bools, Floats, Ints, Totals
from popsyn_db.core._numerics.entropy.fit import fit_entropy
from popsyn_db.core._numerics.extremes import column_extremes
from popsyn_db.core._numerics.margins import Z_90
from popsyn_db.core._numerics.nearest_mix import nearest_mix
from popsyn_db.core._numerics.offsets import without_offsets
from popsyn_db.core._numerics.parent_shares import Share, join_areas, share_parents
from popsyn_db.core._problem import Control, Problem, added_up, record_units
from popsyn_db.core._result import Reason, Result

# A target is met within this many records, or within this share of fewer than ten households.
_RECORDS, _SHARE = 0.01, 0.001
# What a target of millions may lose on top of that, in floating point.
_RELATIVE = 1e-7
# The most entries of a matrix for which it is worth asking whether the targets can be met at all.
_LARGEST_MATRIX = 5_000_000


def _tolerance(control: Control, households: Totals, units: Floats) -> Floats:
    """Geographies × cells: the largest miss that counts as met. `units` are `record_units`."""
    records = np.minimum(_RECORDS, _SHARE * households)[:, None]
    margins = 0 if control.variances is None else Z_90 * np.sqrt(control.variances)
    return np.maximum(records * units + _RELATIVE * abs(control.targets), margins)


def why_missed(
    problem: Problem, result: Result, *, aimed_at: Problem | None = None, is_best: bool = False
) -> list[Reason | None]:
    """Say for each zone why its weights miss its targets or its parents'. None if they do not.

    The reasons are tried in turn, and a zone gets the first that applies.

    Args:
        aimed_at: The problem that the method fitted, if it left out or merged some targets.
        is_best: Whether no weights miss by less than the method's do, once it has finished.
    """
    problem = without_offsets(problem)
    misses = _misses(problem, result.weights)
    reasons = np.full(len(misses), None, object)
    unexplained = misses > 0

    def explain(reason: Reason, zones: Bools) -> None:
        reasons[unexplained & zones] = reason
        unexplained[zones] = False

    explain("conflict", problem.totals == 0)
    if problem.bounds is not None and unexplained.any():
        unbounded = _least_misses(replace(problem, bounds=None))
        explain("bounds", result.finished & (unbounded < misses / 2))
    if unexplained.any():
        explain("sample", _is_out_of_reach(problem))
    if is_best:
        explain("iterations", ~result.finished)
    elif unexplained.any():
        if aimed_at is not None:
            explain("method", _misses(aimed_at, result.weights) == 0)
        if result.copies is not None:  # if they meet the targets, then weights could have too
            explain("iterations", _missed(problem, added_up(result.copies, problem.counts)) == 0)
        if unexplained.any():
            explain("iterations", _can_be_met(problem, result, unexplained))
    explain("conflict", unexplained)
    return list(reasons)


def why_shares_miss(
    areas: Sequence[Problem], units: Sequence[Ints], shares: Sequence[Share]
) -> list[Reason | None]:
    """For the zones of all areas in turn, why a parent's shares do not add up to its targets.

    Each unit may meet its share, and so no worker can tell that the parent is missed.
    """
    type_profiles = sparse.vstack([area.type_profiles for area in areas], format="csr")
    prior = np.concatenate([area.prior for area in areas])
    region = replace(join_areas(areas), type_profiles=type_profiles, prior=prior)
    misses = _misses_of_shares(region, shares)
    reasons = np.full(len(misses), None, object)
    if misses.any():
        parents = tuple(c for c in region.controls if c.geography is not None)
        reasons[:] = "conflict"
        reasons[_is_out_of_reach(replace(region, controls=parents))] = "sample"
        if region.bounds is not None:
            unbounded = share_parents([replace(area, bounds=None) for area in areas], units)
            reasons[_misses_of_shares(region, unbounded) < misses / 2] = "bounds"
        reasons[misses == 0] = None
    return list(reasons)


def _misses_of_shares(region: Problem, shares: Iterable[Share]) -> Floats:
    """For each zone, in records: how far its parents' shares are from their targets."""
    sums: dict[int, Floats] = {}
    for share in shares:
        targets = region.controls[share.control].targets
        summed = sums.setdefault(share.control, np.full(targets.shape, np.nan))
        summed[share.geography] = np.nan_to_num(summed[share.geography]) + share.targets
    misses, units = np.zeros(len(region.totals)), record_units([region])
    for number, summed in sums.items():
        misses += _missed_by(region, region.controls[number], summed, units)
    return misses


def _misses(problem: Problem, weights: Floats) -> Floats:
    """For each zone, in records: the misses beyond tolerance of its targets and its parents'."""
    return _missed(problem, weights @ problem.counts)


def _missed(problem: Problem, reached: Floats) -> Floats:
    """The `_misses` of any weights that add up to `reached`, which is zones × cells."""
    misses, units = np.zeros(len(problem.totals)), record_units([problem])
    for control in problem.controls:
        misses += _missed_by(problem, control, control.pooled(reached[:, control.cells]), units)
    return misses


def _missed_by(problem: Problem, control: Control, reached: Floats, units: Floats) -> Floats:
    """Count each zone's misses in one control, whose geographies × cells `reached` these sums."""
    off, units = abs(reached - control.targets), units[control.cells]
    is_missed = off > _tolerance(control, control.pooled(problem.totals), units)
    return _by_zone(control, (off / units).sum(axis=1, where=is_missed))


def _least_misses(problem: Problem) -> Floats:
    """Count each zone's misses under the entropy fit, which no weights can beat."""
    return _misses(problem, fit_entropy([problem])[0].weights)


def _can_be_met(problem: Problem, result: Result, zones: Bools) -> Bools:
    """For each of these zones, whether any weights meet its targets. Bounds are ignored."""
    is_tied = any(control.geography is not None for control in problem.controls)
    types, cells = problem.counts.shape
    if cells * (cells * len(zones) if is_tied else types) > _LARGEST_MATRIX:
        # Too slow to settle. A fit that has come within a record is likely still closing in.
        return _misses(problem, result.weights) < 1
    if is_tied:
        return _least_misses(problem) == 0
    units, targets = record_units([problem]), np.full((len(zones), cells), np.nan)
    for control in problem.controls:
        targets[:, control.cells] = control.targets
    wanted = np.column_stack([targets / units, problem.totals])
    adds = np.column_stack([problem.counts.toarray() / units, np.ones(types)])
    reached = np.zeros(wanted.shape)
    for zone in np.flatnonzero(zones):
        favoured = result.weights[zone] + (0 if result.copies is None else result.copies[zone])
        reached[zone] = nearest_mix(adds, wanted[zone], favoured, _RECORDS * _SHARE)
    return _missed(problem, reached[:, :-1] * units) == 0


def _is_out_of_reach(problem: Problem) -> Bools:
    """For each zone, whether one target alone is beyond every mix of the sample's households."""
    least, most = column_extremes(problem.counts)
    units, is_beyond = record_units([problem]), np.zeros(len(problem.totals), np.bool_)
    for control in problem.controls:
        households, cells = control.pooled(problem.totals), control.cells
        below = np.outer(households, least[cells]) - control.targets
        above = control.targets - np.outer(households, most[cells])
        allowed = _tolerance(control, households, units[cells])
        is_beyond |= _by_zone(control, (np.maximum(below, above) > allowed).sum(axis=1) > 0)
    return is_beyond


def _by_zone(control: Control, by_geography: np.ndarray) -> np.ndarray:
    return by_geography if control.geography is None else by_geography[control.geography]
