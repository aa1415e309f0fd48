"""Rules on the marginals' margins of error, and on smoothing by them."""

from collections.abc import Iterator

import numpy as np

from popsyn_db._check.rule import finding
from popsyn_db._common.findings import Finding
from popsyn_db._common.wording import figure
from popsyn_db._facts.draft import Draft
from popsyn_db.core._numerics.margins import Z_90

# A survey's margin is seldom above twice a count of this size. These are over five times.
_TELLING_COUNT, _TOO_WIDE = 20, 5


def margins_that_say_nothing(draft: Draft) -> Iterator[Finding]:
    """Find controls that nearly any population would meet, and so pass with a good verdict."""
    examples = []
    for m in draft.part.marginals:
        is_telling = abs(m.given) >= _TELLING_COUNT
        factors = Z_90 * np.sqrt(m.cell_variances[is_telling]) / abs(m.given[is_telling])
        if len(factors) and (factor := float(np.median(factors))) > _TOO_WIDE:
            examples.append(f"{m.control.name}: {figure(factor)} times")
    yield finding(
        "warning",
        "margins",
        "Most margins of these controls are many times their counts, so the counts hardly bind. "
        "Check `z`, and that the margins are in the units of their estimates and are no variances.",
        examples,
    )


def smoothing_without_effect(draft: Draft) -> Iterator[Finding]:
    pairs = zip(draft.targets.marginals, draft.targets.unscaled, strict=True)
    asked = [(m, new) for m, new in pairs if m.is_smoothed and m.given.shape[1] > 1]
    if asked and not any((abs(new - m.given) > 0.01).any() for m, new in asked):
        yield Finding(
            "note",
            "margins",
            "Smoothing changed nothing. It needs several places in an area, and margins that are "
            "not tiny beside the differences between them.",
        )
