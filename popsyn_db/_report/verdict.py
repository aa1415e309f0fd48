"""What the page says first, in plain words."""

from dataclasses import dataclass

import numpy as np

from popsyn_db._findings import counted
from popsyn_db._report.controls import NOTHING, Control, counts, errors_at, rate
from popsyn_db._report.figures import number, percent
from popsyn_db._report.read import Run

CLOSE, FAIR = 0.01, 0.05


@dataclass(frozen=True)
class Verdict:
    grade: str
    headline: str
    reasons: list[str]
    error: float
    rate: float


def grade(control: Control) -> str:
    if control.misses.max() < NOTHING:
        return "exact"
    return "close" if control.rate <= CLOSE else "fair" if control.rate <= FAIR else "poor"


def verdict(run: Run) -> Verdict:
    """The worst control decides, so that many good ones cannot hide it."""
    counting = counts(run.controls)
    error = sum(control.error for control in counting)
    share = rate(error, sum(control.size for control in counting))
    missed = [control for control in run.controls if grade(control) != "exact"]
    subject = "The population meets" if run.settings.is_drawn else "The weights meet"
    if not missed:
        reasons = [*_outside(run), *_cautions(run)]
        return Verdict("exact", f"{subject} every marginal.", reasons, error, share)
    worst = max(missed, key=lambda control: control.rate)
    limit = {"close": CLOSE, "fair": FAIR}.get(grade(worst))
    if limit:
        headline = f"{subject} every control to within {limit:.0%} overall."
    else:
        poor = sum(grade(control) == "poor" for control in missed)
        verb = "is" if poor == 1 else "are"
        controls = counted(len(run.controls), "control")
        headline = f"{poor} of {controls} {verb} off by more than {FAIR:.0%}."
    cells = sum(control.cells for control in run.controls)
    met = sum(control.cells_met for control in run.controls)
    reasons = [
        f"The worst control is “{worst.name}”, off by {_off(worst)}. "
        f"Of all {cells:,} cells, {met:,} are met to the nearest whole number."
    ]
    zones = errors_at("zone", run.controls)
    if len(far := zones[(zones["rate"] > FAIR) & (zones["error"] > 0.5)]):
        reasons.append(
            f"The error is over {FAIR:.0%} of the zone's own counts in {len(far):,} of "
            f"{counted(len(run.zones), 'zone')}. The largest of those is "
            f"{number(far['error'].max())}, in “{far['error'].idxmax()}”."
        )
    if error >= 0.5:
        reasons.append(f"The error comes mainly from {_cause(counting)}.")
    return Verdict(grade(worst), headline, reasons + _outside(run) + _cautions(run), error, share)


def _cause(controls: list[Control]) -> str:
    # A draw can make up for the weights, so only what is left of the targets' misses counts.
    misses = [(abs(c.result - c.target), abs(c.weighted - c.target)) for c in controls]
    left = sum(np.nansum(drawn) for drawn, _ in misses)
    fitting = sum(np.nansum(np.minimum(drawn, weighted)) for drawn, weighted in misses)
    scaling = sum(control.stages[0] for control in controls)
    if scaling >= left:
        return "the inputs: some marginals disagree with their totals, and were scaled to them"
    if fitting >= left / 2:
        return "the fit: the weights do not reach every target"
    return "turning fractional weights into whole records"


def _off(control: Control) -> str:
    if not control.size:
        return f"{number(control.error)} where it should be 0"
    return f"{percent(control.rate)} ({number(control.error)} in {number(control.size)})"


def _outside(run: Run) -> list[str]:
    if not run.validation:
        return ["No validation table was given, so nothing here tests what was not controlled."]
    worst = max(run.validation, key=lambda table: table.rate)
    tables = f"Of {len(run.validation)} tables that were not controlled, the worst"
    subject = tables if len(run.validation) > 1 else "The table that was not controlled"
    return [f"{subject}, “{worst.name}”, is off by {_off(worst)}."]


def _cautions(run: Run) -> list[str]:
    cautions = []
    if unfinished := int((~run.zones["converged"]).sum()):
        cautions.append(f"The fit did not converge in {counted(unfinished, 'zone')}.")
    if warnings := sum(finding.severity == "warning" for finding in run.findings):
        cautions.append(f"The inputs raised {counted(warnings, 'warning')}, listed below.")
    if not run.settings.is_drawn:
        cautions.append("No records were drawn: every result is a sum of fractional weights.")
    return cautions
