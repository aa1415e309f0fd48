"""The few plain lines that a run ends with, and that its report starts with."""

from dataclasses import dataclass, replace

from popsyn_db._common.findings import VERDICT, Finding, Severity
from popsyn_db._common.wording import counted, figure, percent
from popsyn_db._facts.adopted import Adoption
from popsyn_db._facts.misses import CLOSE, FAIR, GRADES, INCOMPLETE, ControlError
from popsyn_db.core._result import REASONS

# A record is far beyond its weight at this many times the copies that its weight would give it.
FAR = 5
_CONTROLS_NAMED = 3

_CAUSES = REASONS | {
    "scaling": "its marginals disagree with their total, and were scaled",
    "smoothing": "its marginals were smoothed, or scaled to their total",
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
        severity: Severity = "warning" if self.grade in ("poor", INCOMPLETE) else "note"
        return Finding(severity, VERDICT, message, max(self.missed, 1), tuple(self.misses))


def verdict_on(
    errors: list[ControlError], *, is_drawn: bool, adoption: Adoption | None = None
) -> Verdict:
    """Grade a result. The worst control decides, so that many good ones cannot hide it."""
    # Why another program missed a control cannot be known.
    verdict = _on_counted(errors, is_drawn=is_drawn, knows_causes=adoption is None)
    if adoption is None or not (names := [*adoption.controls, *adoption.validation]):
        return verdict
    grade = max(verdict.grade, INCOMPLETE, key=GRADES.index) if adoption.controls else verdict.grade
    rest = verdict.headline[0].lower() + verdict.headline[1:]
    headline = f"Not counted in the adopted population: {', '.join(names)}. Of the rest, {rest}"
    return replace(verdict, grade=grade, headline=headline)


def _on_counted(errors: list[ControlError], *, is_drawn: bool, knows_causes: bool) -> Verdict:
    subject = "The population meets" if is_drawn else "The weights meet"
    missed = [one for one in errors if one.grade != "exact"]
    if not missed:
        return Verdict("exact", f"{subject} every marginal.", [], 0)
    grade = missed[0].grade
    if any(one.margins for one in errors):
        missed = [one for one in missed if one.is_missed]
        headline = _on_margins(errors, grade)
    elif limit := {"close": CLOSE, "fair": FAIR}.get(grade):
        is_rounded = any(round(one.rate, 9) > limit for one in missed)
        aside = ", apart from rounding fractions to whole records" if is_rounded else ""
        headline = f"{subject} every control to within {limit:.0%} overall{aside}."
    else:
        poor = sum(one.grade == "poor" for one in missed)
        of_all = f"{poor} of {counted(len(errors), 'control')}"
        headline = f"{of_all} {'is' if poor == 1 else 'are'} off by more than {FAIR:.0%}."
    misses = [_miss(one, knows_causes=knows_causes) for one in missed[:_CONTROLS_NAMED]]
    return Verdict(grade, headline, misses, len(missed))


def _on_margins(errors: list[ControlError], grade: str) -> str:
    """The headline of a result that has margins of error."""
    margins = [one.margins for one in errors if one.margins]
    inside, cells = sum(m.inside for m in margins), sum(m.cells for m in margins)
    share = f"{percent(inside / cells)} of {counted(cells, 'cell')}"
    text = f"{share} {'is' if cells == 1 else 'are'} inside the 90% margins of error."
    if grade != "close":
        short = sum(one.grade == grade for one in errors)
        of_all = f"{short} of {counted(len(errors), 'control')}"
        return f"{text} {of_all} {'is' if short == 1 else 'are'} {grade}."
    if any(not one.margins and one.is_missed for one in errors):
        return f"{text} The controls without margins are met to within {CLOSE:.0%}."
    return text


def _miss(control: ControlError, *, knows_causes: bool) -> str:
    """Word how one control is missed, where most, and why."""
    if margins := control.margins:
        cell, margin = margins.worst, f" ± {fine_figure(round(margins.worst.margin or 0, 2))}"
        how = f"has {margins.inside:,} of {counted(margins.cells, 'cell')} inside, and is off"
    else:
        aside = ", counting from its smallest value" if control.has_offset else ""
        cell, margin = control.worst, ""
        how = f"is off by {off_by(control.error, control.size)}{aside},"
    label = "" if cell.category == "total" else f"{cell.category} in "
    cause = "draw" if control.of_fractions > control.error / 2 else control.cause
    return (
        f"{control.name} {how} most for {label}{cell.level} {cell.geography!r}: "
        f"{fine_figure(cell.result)} against {fine_figure(cell.given)}{margin}."
    ) + (f" Likely cause: {_CAUSES[cause]}." if knows_causes else "")


def off_by(error: float, size: float) -> str:
    if not size:
        return f"{fine_figure(error)} where it should be 0"
    return f"{percent(error / size)} ({fine_figure(error)} in {fine_figure(size)})"


def fine_figure(number: float) -> str:
    """As `figure`, with more decimals below 1, which weights that add up to 1 need."""
    return figure(number) if abs(number) >= 1 else f"{round(number, 6):.3g}"
