"""The rule on marginals of persons that count the residents of group quarters too."""

from collections.abc import Iterator

import numpy as np

from popsyn_db._check.rule import finding
from popsyn_db._common.findings import Finding
from popsyn_db._common.wording import counted, figure
from popsyn_db._facts.draft import Draft

# Residents change a zone's mix noticeably if they are this many, and this share of its people.
_MANY, _SHARE = 20, 0.1


def residents_among_persons(draft: Draft) -> Iterator[Finding]:
    """Find zones whose households would take on the mix of a dormitory, a prison or a home."""
    region, implied = draft.region, draft.targets.implied
    totals = [
        np.nan_to_num(numbers[:, 0])
        for control, numbers in region.given
        if control.spec.of == "group_quarters" and control.is_total and control.level == "zone"
    ]
    if draft.part.is_group_quarters or not totals:
        return
    residents, zones, names = totals[0], region.zones.levels[0], []
    is_skewed = np.zeros(len(residents), np.bool_)
    for m in draft.part.marginals:
        if m.level is zones and m.control.is_of_members and m.covers_all:
            everyone = m.given.sum(axis=1)
            has_them = everyone - implied.of(m) > residents / 2
            if (found := has_them & (residents >= np.maximum(_MANY, _SHARE * everyone))).any():
                names.append(m.control.name)
                is_skewed |= found
    skewed = np.flatnonzero(is_skewed)
    yield finding(
        "warning",
        "totals",
        f"The marginals of {', '.join(names)} count the residents of group quarters too, and "
        f"those are many in {counted(len(skewed), 'zone')}. The households there get the right "
        "number of persons, but take on the residents' mix, such as a campus's ages. Give counts "
        "of the persons in households if you have any, or empty those zones' cells.",
        [
            f"{zones.describe(zone)}: {figure(residents[zone])} residents"
            for zone in skewed[np.argsort(-residents[skewed], kind="stable")]
        ],
    )
