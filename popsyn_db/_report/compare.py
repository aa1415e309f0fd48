"""Setting the main figures of several runs side by side."""

from collections.abc import Sequence

from popsyn_db._common.wording import figure
from popsyn_db._facts.adopted import adoption_of
from popsyn_db._store.queries import Connection, execute
from popsyn_db._store.status import finished_version, status_of

Figures = dict[str, str | float | None]

_NOT_COUNTED = "not counted"


def compare(conn: Connection, runs: Sequence[str]) -> dict[str, Figures]:
    """Give each measure's value in each run; None where a run does not have the measure."""
    by_run = {run: _figures(conn, run) for run in runs}
    measures = dict.fromkeys(measure for figures in by_run.values() for measure in figures)
    return {m: {run: figures.get(m) for run, figures in by_run.items()} for m in measures}


def _figures(conn: Connection, run: str) -> Figures:
    version = finished_version(conn, run)
    status = status_of(conn, version.id)
    [reuse] = execute(conn, "compare.reuse", reuse=version.view("reuse"))
    figures: Figures = {key: status[key] for key in ("method", "zones", "households", "persons")}
    figures |= {
        "sample households used": reuse.used,
        "most copies of one": reuse.most,
        "divergence": reuse.divergence,
        "error": status["error"],
    }
    for row in execute(conn, "compare.controls", measures=version.view("measures")):
        figures[f"{'error' if row.is_controlled else 'validation error'}: {row.control}"] = (
            row.error
        )
    if not reuse.records:  # it was adopted without the sample's ids
        figures["sample households used"] = None
    if adoption := adoption_of(conn, version.id):
        if adoption.controls:
            figures["error"] = f"at least {figure(status['error'])}"
        figures |= {f"error: {name}": _NOT_COUNTED for name in adoption.controls}
        figures |= {f"validation error: {name}": _NOT_COUNTED for name in adoption.validation}
    return figures
