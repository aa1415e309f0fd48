"""The few plain lines that a run ends with, and that its report starts with."""

from dataclasses import dataclass

from popsyn_db._common.findings import VERDICT, Finding, Severity
from popsyn_db._common.wording import counted, figure, percent
from popsyn_db._facts.misses import CLOSE, FAIR, ControlError
from popsyn_db.core._result import REASONS

# A record is far beyond its weight at this many times the copies that its weight would give it.
FAR = 5
_CONTROLS_NAMED = 3

_CAUSES = REASONS | {
    "scaling": "its marginals disagree with their total, and were scaled",
    "room": "its marginals were scaled to leave room for records in none of its categories",
    "draw": "turning fractional weights into whole records",
    "fit": "the weights do not reach the targets",
}


@dataclass(frozen=True)
class Verdict:
    grade: str
    headline: str
    misses: list[str]  # of the controls that were missed most
    missed: int  # controls

    @property
    def finding(self) -> Finding:
        message = f"Verdict: {self.grade}. {self.headline}"
        severity: Severity = "warning" if self.grade == "poor" else "note"
        return Finding(severity, VERDICT, message, max(self.missed, 1), tuple(self.misses))


def verdict_on(errors: list[ControlError], *, is_drawn: bool) -> Verdict:
    """Grade a result. The worst control decides, so that many good ones cannot hide it."""
    subject = "The population meets" if is_drawn else "The weights meet"
    missed = [one for one in errors if one.grade != "exact"]
    if not missed:
        return Verdict("exact", f"{subject} every marginal.", [], 0)
    grade = missed[0].grade
    if limit := {"close": CLOSE, "fair": FAIR}.get(grade):
        is_rounded = any(round(one.rate, 9) > limit for one in missed)
        aside = ", apart from rounding fractions to whole records" if is_rounded else ""
        headline = f"{subject} every control to within {limit:.0%} overall{aside}."
    else:
        poor = sum(one.grade == "poor" for one in missed)
        of_all = f"{poor} of {counted(len(errors), 'control')}"
        headline = f"{of_all} {'is' if poor == 1 else 'are'} off by more than {FAIR:.0%}."
    misses = [_miss(one) for one in missed[:_CONTROLS_NAMED]]
    return Verdict(grade, headline, misses, len(missed))


def _miss(control: ControlError) -> str:
    """Word how one control is missed, where most, and why."""
    cell = control.worst
    label = "" if cell.category == "total" else f"{cell.category} in "
    cause = "draw" if control.of_fractions > control.error / 2 else control.cause
    aside = ", counting from its smallest value" if control.has_offset else ""
    return (
        f"{control.name} is off by {off_by(control.error, control.size)}{aside}, most for {label}"
        f"{cell.level} {cell.geography!r}: {fine_figure(cell.result)} against "
        f"{fine_figure(cell.given)}. Likely cause: {_CAUSES[cause]}."
    )


def off_by(error: float, size: float) -> str:
    if not size:
        return f"{fine_figure(error)} where it should be 0"
    return f"{percent(error / size)} ({fine_figure(error)} in {fine_figure(size)})"


def fine_figure(number: float) -> str:
    """As `figure`, with more decimals below 1, which weights that add up to 1 need."""
    return figure(number) if abs(number) >= 1 else f"{round(number, 6):.3g}"
