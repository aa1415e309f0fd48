"""The rule on sample records that were used far more than their weight suggests."""

from collections.abc import Iterator

from popsyn_db._common.findings import VERDICT, Finding
from popsyn_db._common.wording import counted, percent
from popsyn_db._facts.outcome import Outcome
from popsyn_db._facts.verdict import FAR, fine_figure

# Records that are far beyond their weight earn a warning if one is at this many times its weight,
# and together they make this share of the population.
_VERY_FAR, _MUCH = 10, 0.01
_RECORDS_NAMED = 3


def records_far_beyond_weight(outcome: Outcome) -> Iterator[Finding]:
    far = [row for row in outcome.most_copied if row.factor >= FAR][:_RECORDS_NAMED]
    if not far:
        return
    first, used = far[0], "copied" if outcome.is_drawn else "weighted"
    verb = "is" if first.records_far == 1 else "are"
    message = (
        f"{counted(first.records_far, 'sample record')} {verb} "
        f"{used} far beyond the sample weight ({FAR} times or more), making "
        f"{percent(first.share_far)} of the population. Few records carry some target; consider "
        "merging categories, or [bounds]."
    )
    examples = tuple(
        f"record {row.sample_id!r} stands for {fine_figure(row.copies)}, where its weight suggests "
        f"{fine_figure(row.expected)}"
        for row in far
    )
    is_grave = first.factor >= _VERY_FAR and first.share_far >= _MUCH
    yield Finding("warning" if is_grave else "note", VERDICT, message, first.records_far, examples)
