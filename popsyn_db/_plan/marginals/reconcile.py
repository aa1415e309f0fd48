"""Making the marginals agree: one household total a zone, and controls scaled to their total."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from popsyn_db._findings import Findings, counted, figure
from popsyn_db._plan.controls.compiled import CompiledControl
from popsyn_db._plan.zones import Level, Zones
from popsyn_db.core._drawing.rounding import round_keeping_sum
from popsyn_db.core._problem import Floats, Ints

# Sums of decimal marginals differ from their total by this much through rounding alone.
_SAME = 1e-6
_MOST = 2**31 - 1


@dataclass(frozen=True)
class Marginal:
    """A control with its numbers, geographies × cells, where NaN leaves a cell free."""

    control: CompiledControl
    level: Level
    covers_all: bool
    given: Floats


@dataclass(frozen=True)
class Targets:
    totals: Ints  # households in each zone
    cells: list[Floats]  # for each control, like its given numbers


def reconcile(zones: Zones, marginals: list[Marginal], of: str, findings: Findings) -> Targets:
    """`of` is what the zones' totals count: households, persons or group_quarters."""
    given_totals = _own_totals(zones.levels[0], False, marginals)
    _require_totals(zones, given_totals, marginals, of, findings)
    given_totals = np.nan_to_num(given_totals).clip(0, _MOST)
    totals = round_keeping_sum(given_totals)
    rounded = np.flatnonzero(np.abs(totals - given_totals) > _SAME)
    findings.add(
        "note",
        "totals",
        f"Rounded the totals of {counted(len(rounded), 'zone')}, keeping the region's.",
        len(rounded),
    )

    targets = {m.control.name: m.given for m in marginals}
    differences: list[tuple[bool, float, str, str]] = []
    for of_members in (False, True):
        finer = [] if of_members else [(zones.levels[0], totals.astype(np.float64))]
        for level in sorted(zones.levels, key=lambda level: -len(level.ids)):
            from_below = _summed_from(finer, level)
            total = np.where(
                np.isnan(from_below), _own_totals(level, of_members, marginals), from_below
            )
            finer.append((level, total))
            is_zone = level is zones.levels[0]
            expected = given_totals if is_zone and not of_members else total
            for m in _covering(level, of_members, marginals):
                sums = m.given.sum(axis=1)
                targets[m.control.name] = _scaled(m.given, total)
                for g in np.flatnonzero(np.abs(sums - expected) > _SAME):
                    lost = not is_zone and not np.isnan(from_below[g])
                    example = (
                        f"{level.describe(g)}: {m.control.name} adds up to {figure(sums[g])}, "
                        f"{'its zones to' if lost else 'the total is'} {figure(expected[g])}"
                    )
                    differences.append((lost, -abs(sums[g] - expected[g]), m.control.name, example))
    _report(differences, findings)
    return Targets(totals, [targets[m.control.name] for m in marginals])


def _covering(level: Level, of_members: bool, marginals: list[Marginal]) -> list[Marginal]:
    """The controls that imply a total, the most trusted first."""
    found = [m for m in marginals if m.level is level and m.covers_all and m.control.source]
    found = [m for m in found if m.control.is_of_members == of_members]
    return sorted(found, key=lambda m: (not m.control.is_total, -m.control.spec.importance))


def _own_totals(level: Level, of_members: bool, marginals: list[Marginal]) -> Floats:
    totals = np.full(len(level.ids), np.nan)
    for marginal in _covering(level, of_members, marginals):
        totals = np.where(np.isnan(totals), marginal.given.sum(axis=1), totals)
    return totals


def _summed_from(finer: list[tuple[Level, Floats]], level: Level) -> Floats:
    """Each geography's total by the finest level inside it that knows all of its parts'."""
    totals = np.full(len(level.ids), np.nan)
    for part, part_totals in finer:
        if (parent := part.parents_in(level)) is not None:
            summed = np.bincount(parent, part_totals, len(level.ids))
            totals = np.where(np.isnan(totals), summed, totals)
    return totals


def _scaled(given: Floats, total: Floats) -> Floats:
    sums = given.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = given * total[:, None] / sums[:, None]
    if given.shape[1] == 1:
        scaled = total[:, None]
    # Where all cells are 0 but the total is not, 0 / 0 leaves them free: they say nothing.
    is_kept = np.isnan(sums) | (np.abs(sums - total) <= _SAME)
    return np.where(is_kept[:, None], given, scaled)


def _require_totals(
    zones: Zones, totals: Floats, marginals: list[Marginal], of: str, findings: Findings
) -> None:
    sources = [m.control.name for m in _covering(zones.levels[0], False, marginals)]
    if findings.has("files") and np.isnan(totals).all():  # they are in a table that is faulty
        findings.stop_at_errors()
    if not sources and not findings.has("controls"):  # a faulty control may be the one
        findings.add(
            "error",
            "totals",
            f'No control gives the zones\' totals. Add one with of = "{of}" and total = "COLUMN", '
            "or make the categories of a zone-level control count every record exactly once.",
        )
    # Tables of group quarters often list only the zones that have any.
    unknown = np.flatnonzero(np.isnan(totals) & bool(sources) & (of != "group_quarters"))
    findings.add(
        "error",
        "totals",
        f"No {of[:-1]} total for {counted(len(unknown), 'zone')}: numbers of "
        f"{', '.join(sources)} are missing. Fill them in (0 for an empty zone), or remove "
        f"the zones from {zones.file}.",
        len(unknown),
        map(zones.levels[0].describe, unknown),
    )
    if np.nansum(totals) > _MOST:
        findings.add(
            "error",
            "totals",
            f"The zones' totals add up to {figure(np.nansum(totals))}, and a run holds at most "
            f"{_MOST:,} households. Check the columns of {', '.join(sources)}.",
        )
    if not sources:
        findings.stop_at_errors()


def _report(differences: list[tuple[bool, float, str, str]], findings: Findings) -> None:
    for lost, group in groupby(sorted(differences), key=lambda difference: difference[0]):
        found = list(group)
        names = ", ".join(sorted({name for _, _, name, _ in found}))
        what = (
            f"Parents disagree with their zones ({names}). The zones won; parents were scaled"
            if lost
            else f"Marginals disagree with their total ({names}) and were scaled to it"
        )
        message = f"{what}; the fit view has both numbers, as given and target."
        findings.add("warning", "totals", message, len(found), (f[3] for f in found))
