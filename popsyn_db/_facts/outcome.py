"""What a version has come to once all its units are done."""

from dataclasses import dataclass
from typing import Any

from popsyn_db._facts.adopted import adoption_of
from popsyn_db._facts.misses import ControlError, Views, control_errors
from popsyn_db._facts.verdict import Verdict, verdict_on
from popsyn_db._store.queries import Connection, execute
from popsyn_db._store.version_tables import view_of


@dataclass(frozen=True)
class Outcome:
    """A version's result, as the rules that judge it see it.

    Attributes:
        error: The total absolute error.
        most_copied: The rows of the sample households furthest beyond their weight, worst first.
        accept: The project's `[accept]` table as it is stored, if it has one.
        validation: The names of the project's validation tables.
    """

    conn: Connection
    version: int
    is_drawn: bool
    views: Views
    error: float
    control_errors: list[ControlError]
    verdict: Verdict
    most_copied: list[Any]
    accept: dict[str, Any] | None
    validation: frozenset[str]


def read_outcome(conn: Connection, version_row: Any) -> Outcome:
    version, is_drawn, project = version_row.id, version_row.is_drawn, version_row.project
    views = Views(view_of(version, "fit"), view_of(version, "zones"), has_reasons=True)
    errors = control_errors(conn, version, views, is_drawn=is_drawn)
    # The cells of a table are no sample, and are meant to be copied freely.
    records, copied = project["households"] or project["persons"], []
    if not (records["count"] or records["values"]):
        copied = execute(conn, "judge.most_copied", copies=view_of(version, "copies")).fetchall()
    verdict = verdict_on(errors, is_drawn=is_drawn, adoption=adoption_of(conn, version))
    accept, validation = project["accept"], frozenset(project["validation"])
    return Outcome(
        conn,
        version,
        is_drawn,
        views,
        version_row.error,
        errors,
        verdict,
        copied,
        accept,
        validation,
    )
