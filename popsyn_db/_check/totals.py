"""Rules on the zones' totals, and on the marginals that were scaled to them."""

from collections.abc import Iterator

import numpy as np

from popsyn_db._check.rule import finding
from popsyn_db._common.findings import Finding
from popsyn_db._common.wording import counted, figure
from popsyn_db._facts.draft import MAX_HOUSEHOLDS, SAME_TOTAL, Draft
from popsyn_db.core._numerics.rounding import WHOLE


def labels_without_records(draft: Draft) -> Iterator[Finding]:
    """Find cells that count no record, and yet add to the totals that their control gives."""
    zones, has_records = draft.region.zones, draft.part.types.has_records
    lacks_total, examples = np.ones(len(zones.ids), np.bool_), []
    for m in draft.targets.implied.sources(zones.levels[0], False):
        gives_total = lacks_total & ~np.isnan(m.given).any(axis=1)
        lacks_total &= ~gives_total
        sums = m.given[gives_total].sum(axis=0)
        examples += [
            f"{m.control.name}, {m.control.cells[cell].label}: {figure(sums[cell])} of "
            f"{figure(sums.sum())}"
            for cell in np.flatnonzero(~has_records[m.control.span] & (sums > 0))
        ]
    yield finding(
        "warning",
        "totals",
        "No record matches these labels, but their numbers are part of the zones' totals. If one "
        "is a total or an 'of which', list it in its marginals' `totals`, or remove its category.",
        examples,
    )


def missing_totals(draft: Draft) -> Iterator[Finding]:
    zones, faults, of = draft.region.zones, draft.region.faults, draft.part.of
    is_missing, sources = (
        np.isnan(draft.targets.implied.at(zones.levels[0], False)),
        _sources(draft),
    )
    if "files" in faults and is_missing.all():
        return  # the totals may be in a table that is faulty
    if not sources and "controls" not in faults:  # a faulty control may be the one
        yield Finding(
            "error",
            "totals",
            f'No control gives the zones\' totals. Add one with of = "{of}" and total = "COLUMN", '
            "or make the categories of a zone-level control count every record exactly once.",
        )
    # Tables of group quarters often list only the zones that have any.
    if sources and not draft.part.is_group_quarters:
        missing = [zones.levels[0].describe(zone) for zone in np.flatnonzero(is_missing)]
        yield finding(
            "error",
            "totals",
            f"No {of[:-1]} total for {counted(len(missing), 'zone')}: numbers of {sources} are "
            f"missing. Fill them in (0 for an empty zone), or remove the zones from {zones.file}.",
            missing,
        )


def too_many_households(draft: Draft) -> Iterator[Finding]:
    total = np.nansum(draft.targets.implied.at(draft.region.zones.levels[0], False))
    if total > MAX_HOUSEHOLDS:
        yield Finding(
            "error",
            "totals",
            f"The zones' totals add up to {figure(total)}, and a run holds at most "
            f"{MAX_HOUSEHOLDS:,} households. Check the columns of {_sources(draft)}.",
        )


def _sources(draft: Draft) -> str:
    """List the controls that give the zones' totals."""
    sources = draft.targets.implied.sources(draft.region.zones.levels[0], False)
    return ", ".join(m.control.name for m in sources)


def scaled_marginals(draft: Draft) -> Iterator[Finding]:
    """Find marginals that add up to another total than their own level's, or their zones'."""
    implied = draft.targets.implied
    from_own_level: list[tuple[float, str, str]] = []
    from_zones: list[tuple[float, str, str]] = []
    for m, unscaled in zip(draft.targets.marginals, draft.targets.unscaled, strict=True):
        if not (m.covers_all and m.control.source):
            continue
        sums, totals = unscaled.sum(axis=1), implied.of(m)
        for g in np.flatnonzero(np.abs(sums - totals) > implied.slack_of(m) + SAME_TOTAL).tolist():
            is_parent = implied.is_from_below(m, g)
            example = (
                f"{m.level.describe(g)}: {m.control.name} adds up to {figure(sums[g])}, "
                f"{'its zones to' if is_parent else 'the total is'} {figure(totals[g])}"
            )
            differences = from_zones if is_parent else from_own_level
            differences.append((-abs(sums[g] - totals[g]), m.control.name, example))
    for differences, what in (
        (from_own_level, "Marginals disagree with their total ({}) and were scaled to it"),
        (from_zones, "Parents disagree with their zones ({}). The zones won; parents were scaled"),
    ):
        names = ", ".join(sorted({name for _, name, _ in differences}))
        message = f"{what.format(names)}; the fit view has both numbers, as given and target."
        examples = [example for _, _, example in sorted(differences)]
        yield finding("warning", "totals", message, examples)


def rounded_totals(draft: Draft) -> Iterator[Finding]:
    zones = int((abs(draft.targets.totals - draft.targets.exact_totals) > WHOLE).sum())
    message = f"Rounded the totals of {counted(zones, 'zone')}, keeping the region's."
    yield Finding("note", "totals", message, zones)
