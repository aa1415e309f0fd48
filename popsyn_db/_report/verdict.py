"""What the page says first: the run's own verdict, and what else a reader should weigh."""

from dataclasses import dataclass

from popsyn_db._common.findings import Finding
from popsyn_db._common.wording import counted, figure
from popsyn_db._facts.misses import FAIR, grade_of_rate, rate
from popsyn_db._facts.verdict import off_by
from popsyn_db._report.controls import Control, errors_at
from popsyn_db._report.read import Reported
from popsyn_db._store.status import closing_findings


@dataclass(frozen=True)
class Opening:
    """The page's first section."""

    grade: str
    headline: str
    reasons: list[str]
    error: float
    rate: float
    inside: float | None  # the share of the cells with margins of error that are inside them


def opening(run: Reported) -> Opening:
    error, verdict = run.version_row.error, run.verdict
    share = rate(error, sum(control.size for control in run.controls))
    reasons = [*filter(None, [run.version_row.failure]), *verdict.misses]
    if verdict.missed and not run.has_margins:
        cells = sum(control.cells for control in run.controls)
        met = sum(control.cells_met for control in run.controls)
        reasons.append(f"Of all {cells:,} cells, {met:,} are met to the nearest whole number.")
    zones = errors_at("zone", [one for one in run.controls if not one.has_margin.any()])
    if len(far := zones[(zones["rate"] > FAIR) & (zones["error"] > 0.5)]):
        reasons.append(
            f"The error is over {FAIR:.0%} of the zone's own counts in {len(far):,} of "
            f"{counted(len(run.zones), 'zone')}. The largest of those is "
            f"{figure(far['error'].max())}, in “{far['error'].idxmax()}”."
        )
    reasons += map(_in_a_line, closing_findings(run.findings)[1:])  # the first is the verdict
    reasons += _on_validation(run) + _cautions(run)
    margins = [one.margins for one in run.errors.values() if one.margins]
    inside = sum(m.inside for m in margins) / sum(m.cells for m in margins) if margins else None
    return Opening(verdict.grade, verdict.headline, reasons, error, share, inside)


def grade(control: Control) -> str:
    """Grade a control, for the colour of its bar."""
    return grade_of_rate(control.rate)


def _in_a_line(finding: Finding) -> str:
    return f"{finding.message} {''.join(f'({example}.)' for example in finding.examples[:1])}"


def _on_validation(run: Reported) -> list[str]:
    """Word how well the validation tables are met."""
    if not run.validation:
        return ["No validation table was given, so nothing here tests what was not controlled."]
    worst = max(run.validation, key=lambda table: table.rate)
    tables = f"Of {len(run.validation)} tables that were not controlled, the worst"
    subject = tables if len(run.validation) > 1 else "The table that was not controlled"
    return [f"{subject}, “{worst.name}”, is off by {off_by(worst.error, worst.size)}."]


def _cautions(run: Reported) -> list[str]:
    cautions = []
    if any(table.get("smooth") for table in run.version_row.project["marginals"].values()):
        cautions.append(
            "The marginals were smoothed, so the population is meant to differ from the given "
            "numbers. Most of the error below is that difference."
        )
    if warnings := sum(finding.severity == "warning" for finding in run.input_findings):
        cautions.append(f"The inputs raised {counted(warnings, 'warning')}, listed below.")
    if not run.version_row.is_drawn:
        cautions.append("No records were drawn: every result is a sum of fractional weights.")
    return cautions
