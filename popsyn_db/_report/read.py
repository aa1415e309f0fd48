"""Reading one version, with no more rights than a reader has."""

import re
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from popsyn_db._common.findings import VERDICT, Finding
from popsyn_db._facts.adopted import adoption_of
from popsyn_db._facts.misses import ControlError, Views, control_errors, reasons_of
from popsyn_db._facts.verdict import Verdict, verdict_on
from popsyn_db._report.controls import NUMBERS, Control
from popsyn_db._store.queries import Connection, execute, query, scalar
from popsyn_db._store.status import Version, findings_of
from popsyn_db._store.view_columns import parent_columns

_LABELS = ("level", "geography", "control", "category")
_MEASURES = ("delta", "chi2", "p", "rhat")


@dataclass(frozen=True)
class Reported:
    """All that the page shows of one version."""

    version: Version
    version_row: Any  # the version's row of popsyn.versions
    base: str | None  # the version that it repopulates
    findings: list[Finding]
    zones: pd.DataFrame  # by id
    controls: list[Control]
    validation: list[Control]
    reuse: pd.DataFrame  # the most copied first
    borrowed: int | None
    errors: dict[tuple[str, str], ControlError]  # by the control's name and level
    verdict: Verdict
    reasons: dict[str, int]  # by reason, the number of zones that did not converge

    @property
    def input_findings(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.kind not in (VERDICT, "accept")]

    @property
    def has_margins(self) -> bool:
        return any(one.margins for one in self.errors.values())

    @property
    def is_of_persons(self) -> bool:
        """Whether the sample is of persons alone, whom the views show as households of one."""
        return self.version_row.project["households"] is None

    @property
    def sizes(self) -> list[str]:
        """The columns of `zones` that count something in this run."""
        are_drawn = self.version_row.is_drawn and self.version_row.project["persons"] is not None
        has = {
            "households": not self.is_of_persons,
            "persons": self.is_of_persons or are_drawn,
            "group_quarters": self.zones["group_quarters"].any(),
        }
        return [name for name, is_there in has.items() if is_there]

    def geographies(self, level: str) -> pd.Series:
        """Give each zone's geography at a level."""
        if level == "zone":
            return self.zones.index.to_series()
        if level in (levels := self.version_row.levels):
            return self.zones[parent_columns(levels)[levels.index(level)]]
        return pd.Series(None, self.zones.index, object)  # a level of an earlier step alone


def read_reported(conn: Connection, version: Version) -> Reported:
    [version_row] = execute(conn, "runs.version", version=version.id)
    cells = execute(conn, "report.cells", version=version.id).fetchall()
    kinds = {cell.control: (cell.of, cell.is_sum) for cell in reversed(cells)}
    unfitted = {
        name: (table["of"], table["sum"] is not None)
        for name, table in version_row.project["validation"].items()
    }
    validation = _cells(conn, version, "validation")
    labels = validation[["control", "category"]].drop_duplicates().itertuples(index=False)
    zones = _frame(conn, version, "zones").set_index("zone").astype(dict.fromkeys(_MEASURES, float))
    if version_row.project["households"] is None:  # without a draw, the view counts no persons
        zones["persons"] = zones["households"] + zones["group_quarters"]
    views = Views(version.view("fit"), version.view("zones"), version_row.verdict is not None)
    errors = control_errors(conn, version.id, views, is_drawn=version_row.is_drawn)
    return Reported(
        version,
        version_row,
        scalar(conn, "report.step", version=version_row.base),
        findings_of(conn, version.id),
        zones,
        _controls(_cells(conn, version, "fit"), (cell[:2] for cell in cells), kinds),
        _controls(validation, sorted(labels, key=_naturally), unfitted),
        _frame(conn, version, "reuse"),
        scalar(conn, "report.borrowed", view=version.view("households"))
        if version_row.is_drawn
        else None,
        {(one.name, one.level): one for one in errors},
        verdict_on(errors, is_drawn=version_row.is_drawn, adoption=adoption_of(conn, version.id)),
        reasons_of(conn, views),
    )


def _frame(conn: Connection, version: Version, view: str) -> pd.DataFrame:
    cursor = execute(conn, f"report.{view}", view=version.view(view))
    names = [column.name for column in cursor.description or ()]
    return pd.DataFrame.from_records(cursor.fetchall(), columns=names, coerce_float=True)


def _cells(conn: Connection, version: Version, view: str) -> pd.DataFrame:
    """Read a view of cells by Arrow: there can be millions, too many for Python objects."""
    types = dict.fromkeys(_LABELS, pa.dictionary(pa.int32(), pa.string()))
    types |= dict.fromkeys(NUMBERS, pa.float64())
    with tempfile.TemporaryFile() as file:
        with conn.cursor().copy(query(f"report.{view}", view=version.view(view))) as copy:
            file.writelines(copy)
        file.seek(0)
        return csv.read_csv(
            file,
            parse_options=csv.ParseOptions(newlines_in_values=True),
            convert_options=csv.ConvertOptions(column_types=types),
        ).to_pandas()


def _controls(
    cells: pd.DataFrame, order: Iterable[tuple[str, str]], kinds: dict[str, tuple[str, bool]]
) -> list[Control]:
    """Split the cells into controls. `kinds` has each one's `of`, and whether it is a sum."""
    categories: dict[str, list[str]] = {}
    for control, category in dict.fromkeys(order):
        categories.setdefault(control, []).append(category)
    controls = []
    for (name, level), rows in cells.groupby(["control", "level"], observed=True):
        ids = pd.Index(sorted(rows["geography"].unique()), dtype=object)
        present = set(rows["category"].unique())
        labels = pd.Index([c for c in categories[name] if c in present], dtype=object)
        of, is_sum = kinds.get(name, ("", False))
        controls.append(Control.of_rows(name, level, of, is_sum, ids, labels, rows))
    return sorted(controls, key=lambda one: (list(categories).index(one.name), one.level))


def _naturally(labels: tuple[str, str]) -> list[list[str]]:
    """A sort key that puts 5-17 before 18-34."""
    return [
        [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", label)]
        for label in labels
    ]
