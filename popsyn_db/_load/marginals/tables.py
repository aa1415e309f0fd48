"""A table of marginals as its controls see it, and their targets in each of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from psycopg import sql

from popsyn_db._common.columns import Column
from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import Findings
from popsyn_db._facts.tables import Loaded
from popsyn_db._load.marginals.long_tables import LongTable, Pivot, refuse_if_long
from popsyn_db._load.marginals.margin_columns import margin_columns
from popsyn_db._load.odd_values.in_tables import check_table
from popsyn_db._load.rows.extra_rows import (
    filtered,
    id_columns,
    report_undecided,
    without_extra_rows,
)
from popsyn_db._load.rows.ids import id_sql
from popsyn_db._load.rows.pivots import filled_down, label_names
from popsyn_db._load.rows.records import Records, as_loaded, derived, number_column
from popsyn_db._project import model
from popsyn_db._project.expressions.compiler import Expression, as_number
from popsyn_db._store.binary_arrays import elements
from popsyn_db._store.queries import Connection, execute, query, scalar
from popsyn_db.core._arrays import Floats, Ints

MAX_LABELS_IN_TARGET = 1500  # PostgreSQL selects up to 1,664 columns


@dataclass(frozen=True)
class Numbers:
    """A table's targets, with a row for each geography that it has."""

    rows: Sequence[tuple[int, str | None]]  # each one's first line, and its id
    values: Floats  # rows × targets
    lines: Ints  # rows × targets: where the user finds each


@dataclass(frozen=True)
class MarginalTable:
    """A table of marginals, wide or long, from which targets are read by expressions."""

    key: str
    spec: model.Marginals
    records: Records  # the rows that are kept
    long: LongTable | None
    # Each row's line and id, once read. Every control that has a `by` may ask for them.
    _rows: list[tuple[int, str | None]] = field(default_factory=list, init=False, compare=False)

    @property
    def file(self) -> str:
        return self.records.file

    @property
    def columns(self) -> tuple[Column, ...]:
        """The columns that a target may name."""
        return self.long.columns if self.long else self.records.columns

    @cached_property
    def label_columns(self) -> list[Column]:
        """The columns that `by` may take as cells: all but the ids and the margins of error."""
        ids = [] if self.long else id_columns(self.spec, self.columns)
        others = {*ids, *self.margins_beside.values()}
        return [column for column in self.columns if column not in others]

    @cached_property
    def margins_beside(self) -> dict[Column, Column]:
        """In a wide table that has its own margins of error, each estimate's column of them."""
        if self.long or not (self.spec.margins and self.spec.has_margins_beside):
            return {}
        return margin_columns(self.columns, self.columns, self.spec.margins.suffix)

    @cached_property
    def _place(self) -> dict[Column, int]:
        return {column: number for number, column in enumerate(self.columns)}

    def read(self, conn: Connection, targets: Sequence[Expression], findings: Findings) -> Numbers:
        """Compute each target for each of the table's geographies."""
        if self.long:
            return self._from_pivot(conn, *self.long.read(conn, findings), targets, findings)
        records = self.records
        for column in (column for target in targets for column in target.columns):
            column.refuse_fault(records.file, self.key)
        if not (rows := self._rows):
            ids = id_sql(self.spec.id, records.columns, records.file, f"{self.key}.id")
            rows += execute(conn, "plan.ids", id=ids, table=records.rows).fetchall()
        for column in dict.fromkeys(c for t in targets for c in t.columns if c.type == "text"):
            number_column(conn, records, column, findings)
        values = read_numbers(conn, records.rows, targets, len(rows))
        lines = np.array([line for line, _ in rows], np.int64)
        return Numbers(tuple(rows), values, np.broadcast_to(lines[:, None], values.shape))

    def counts(self, conn: Connection, columns: Sequence[Column]) -> tuple[Floats, Ints]:
        """Read columns as they are, geographies × columns, with each one's place in the file.

        Faults are not reported here, but by `read`.
        """
        numbers = self.read(conn, [*map(whole_column, columns)], Findings())
        if not self.long:
            return numbers.values, np.array([self._place[column] for column in columns], np.int64)
        # The geography that has the most labels shows their order best.
        lines = numbers.lines[np.argsort(-np.count_nonzero(numbers.lines, axis=1), kind="stable")]
        firsts = lines[(lines > 0).argmax(axis=0), np.arange(len(columns))] if len(lines) else []
        return numbers.values, np.array(firsts if len(lines) else range(len(columns)), np.int64)

    def _from_pivot(
        self,
        conn: Connection,
        rows: list[tuple[int, str]],
        pivot: Pivot,
        targets: Sequence[Expression],
        findings: Findings,
    ) -> Numbers:
        used = sorted({self._place[column] for target in targets for column in target.columns})
        absent = np.argwhere(pivot.lines[:, used] == 0)
        findings.add(
            "note",
            "values",
            f"{self.file} has no row for some categories of an id, so those counts are 0, unless "
            "the id's total has room for them. To leave one free, add its row with an empty count.",
            len(absent),
            (f"{rows[row][1]!r}, {self.columns[used[label]].header!r}" for row, label in absent),
        )
        return self.evaluated(conn, Numbers(rows, pivot.counts, pivot.lines), self.columns, targets)

    def evaluated(
        self,
        conn: Connection,
        numbers: Numbers,
        columns: Sequence[Column],
        targets: Sequence[Expression],
    ) -> Numbers:
        """Compute the targets from the numbers of the columns that they name."""
        place = {column: number for number, column in enumerate(columns)}
        values = np.empty((len(numbers.rows), len(targets)), order="F")
        lines = np.empty(values.shape, np.int64, order="F")
        for number, target in enumerate(targets):
            used = [place[column] for column in target.columns]
            lines[:, number] = numbers.lines[:, used].max(axis=1, initial=0)
            if used and target == whole_column(target.columns[0]):
                values[:, number] = numbers.values[:, used[0]]
            else:
                table = self._as_table(target.columns, numbers.values[:, used])
                values[:, number] = read_numbers(conn, table, [target], len(values))[:, 0]
        return Numbers(numbers.rows, values, lines)

    def _as_table(self, columns: Sequence[Column], counts: Floats) -> sql.Composable:
        """Turn an array back into a subquery, so that SQL can evaluate a target on it."""
        if len(columns) > MAX_LABELS_IN_TARGET:
            raise InputError(
                f"A target names {len(columns):,} labels of {self.file}, and the limit is "
                f"{MAX_LABELS_IN_TARGET:,}. Add them up in the file."
            )
        values = [sql.SQL("generate_series(1, {}) as _row").format(len(counts))]
        for column, numbers in zip(columns, counts.T.tolist(), strict=True):
            # psycopg takes several times as long to write a list.
            array = "{" + ",".join(map(repr, numbers)).replace("nan", "NULL") + "}"
            kind = "text" if column.type == "text" else "float8"
            named = array, sql.SQL(kind), sql.Identifier(column.name)
            values.append(sql.SQL("unnest({}::float8[])::{} as {}").format(*named))
        return sql.SQL("(select {})").format(sql.SQL(", ").join(values))


def open_marginals(
    conn: Connection,
    spec: model.Marginals,
    loaded: Loaded,
    key: str,
    findings: Findings,
    *,
    drops_named_totals: bool,
) -> MarginalTable:
    """Keep the rows of a loaded table that are places.

    With `drops_named_totals`, a row with an id such as Total is left out.
    """
    records = as_loaded(loaded)
    records = filled_down(conn, records, label_names(spec, records), findings)
    records = without_extra_rows(
        conn,
        spec,
        loaded,
        derived(spec, records, key),
        key,
        findings,
        drops_named_totals=drops_named_totals,
    )
    check_table(conn, spec, loaded, records, key, findings)
    report_undecided(conn, spec, records, key, findings)
    records = filtered(records, sql.Identifier("Kept"))
    if scalar(conn, "layouts.any_row", table=records.rows) is None:
        mend = f"Check {key}.where." if spec.where else "Add a row for each place."
        raise InputError(f"{records.file}: no row of numbers is left. {mend}")
    if spec.category:
        return MarginalTable(key, spec, records, LongTable.of(conn, spec, records, key))
    refuse_if_long(conn, spec, records, key)
    return MarginalTable(key, spec, records, None)


def whole_column(column: Column) -> Expression:
    """The expression that is just this column."""
    return Expression(sql=sql.Identifier(column.name), type=column.type, columns=(column,))


def read_numbers(
    conn: Connection, table: sql.Composable, targets: Sequence[Expression], rows: int
) -> Floats:
    """Evaluate targets on a table: rows × targets, in the order of `_row`."""
    if not targets or not rows:
        return np.empty((rows, len(targets)))
    values = []
    for target in targets:
        value = as_number(target.sql) if target.type == "text" else target.sql
        cast = "{}::integer" if target.type == "boolean" else "{}"
        values.append(sql.SQL("coalesce({}::float8, 'NaN')").format(sql.SQL(cast).format(value)))
    packed = query("plan.numbers", values=sql.SQL(", ").join(values), table=table + sql.SQL(" r"))
    pieces = [elements(data, np.float64) for [data] in conn.execute(packed, binary=True)]
    return np.concatenate(pieces).reshape(rows, len(targets))
