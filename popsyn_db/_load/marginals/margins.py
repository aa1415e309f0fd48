"""Reading the marginals' margins of error, as a variance for each target."""

from collections.abc import Sequence

import numpy as np

from popsyn_db._common.columns import Column, find_column
from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import Findings
from popsyn_db._facts.controls import Given
from popsyn_db._facts.zones import Zones
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.marginals.margin_columns import margin_columns
from popsyn_db._load.marginals.overrides import overrides_of, read_overridden
from popsyn_db._load.marginals.placing import place_rows, shared_out
from popsyn_db._load.marginals.read import spans
from popsyn_db._load.marginals.tables import MarginalTable, Numbers, open_marginals, whole_column
from popsyn_db._load.rows.column_uses import columns_behind, names_in
from popsyn_db._load.rows.ids import match_ids
from popsyn_db._load.totals.names import folded
from popsyn_db._project.expressions.compiler import Expression, compile_expression
from popsyn_db.core._arrays import Floats, Ints
from popsyn_db.core._numerics.ratios import ratio

_LARGEST = 1e60  # whose square is far inside the range of a float
# For each column that has margins: how far one standard error of it moves some value, by row.
_Shifts = dict[Column, Floats]


def read_variances(
    inputs: Inputs, zones: Zones, given: Sequence[Given], findings: Findings
) -> list[Given]:
    """Read the variances of the controls that have margins: geographies × cells, 0 if exact."""
    found, counts = [], {control.name: numbers for control, numbers in given}
    for key, table in inputs.marginals.items():
        users = [control for control, _ in given if control.source == key]
        if not (table.spec.margins and users) or findings.has("files"):
            continue
        with findings.catching("files"):
            targets = [cell.target for control in users for cell in control.cells]
            numbers = read_overridden(inputs.conn, inputs, table, targets, Findings())
            shares = place_rows(numbers, inputs, table, zones, Findings())
            by_row = _Margins(inputs, table, targets, shares.sum(axis=0) > 0, findings).variances()
            if overrides_of(table, inputs):  # a scenario's own number is no survey's estimate
                by_row[table.read(inputs.conn, targets, Findings()).values != numbers.values] = 0
            read, variances = shared_out(numbers.values, shares), shared_out(by_row, shares**2)
            for control, span in spans(users):
                # Percents have been made into counts, and so must their margins.
                now, before = (
                    np.nansum(abs(v), axis=1) for v in (counts[control.name], read[:, span])
                )
                factors = np.where(before > 0, ratio(now, before), 1)[:, None]
                own = np.nan_to_num(variances[:, span] * factors**2)
                found.append((control, own * ~np.isnan(counts[control.name])))
    return found


class _Margins:
    """The margins of one table's columns, and what follows for the targets made of them."""

    def __init__(
        self,
        inputs: Inputs,
        table: MarginalTable,
        targets: Sequence[Expression],
        is_used: np.ndarray,
        findings: Findings,
    ) -> None:
        """`is_used` says for each of the table's rows whether a geography takes anything of it."""
        assert table.spec.margins is not None
        self._inputs, self._table, self._targets = inputs, table, targets
        self._spec, self._key = table.spec.margins, f"{table.key}.margins"
        self._is_used, self._findings = is_used, findings
        self._formulas: dict[Column, Expression] = {}  # of the derived columns
        self._columns: list[Column] = []  # all that the targets rest on
        self._follow([column for target in targets for column in target.columns])
        self._numbers = table.read(inputs.conn, [*map(whole_column, self._columns)], Findings())
        self._values = dict(zip(self._columns, self._numbers.values.T, strict=True))
        self._errors = self._standard_errors()

    def variances(self) -> Floats:
        """Rows × targets, by the Census Bureau's rule for sums.

        The squares add up. But an estimate of 0 has a margin that stands for the chance of finding
        anyone, and so only the largest of those counts.
        """
        variances = np.zeros((len(self._numbers.rows), len(self._targets)))
        for place, target in enumerate(self._targets):
            if shifts := self._shifts(target):
                squares = np.nan_to_num([*shifts.values()]) ** 2
                is_zero = np.array([self._values[column] == 0 for column in shifts])
                variances[:, place] = (squares * ~is_zero).sum(axis=0) + (squares * is_zero).max(
                    axis=0
                )
        return variances

    def _follow(self, columns: Sequence[Column]) -> None:
        """List these columns, and those from which any of them is derived."""
        table = self._table
        for column in columns:
            if column in self._columns or (
                column.type == "text" and column.header in table.spec.columns
            ):
                continue
            self._columns.append(column)
            if not table.long and (text := table.spec.columns.get(column.header)):
                key = f"{table.key}.columns.{column.header}"
                formula = compile_expression(
                    text, table.columns, file=table.file, key=key, want="any"
                )
                if all(one.is_number for one in formula.columns):
                    self._formulas[column] = formula
                    self._follow(formula.columns)

    def _shifts(self, expression: Expression) -> _Shifts:
        """Work out each column's effect by moving it, so that any formula will do."""
        total: _Shifts = {}
        for column in expression.columns:
            if column in self._errors:
                own = {column: self._errors[column]}
            else:
                own = self._shifts(self._formulas[column]) if column in self._formulas else {}
            slope = self._slope(expression, column, own) if own else 0
            for source, shift in own.items():
                total[source] = total.get(source, 0) + slope * shift
        return total

    def _slope(self, expression: Expression, column: Column, shifts: _Shifts) -> Floats | float:
        """The expression's change for each unit of the column, over one standard error."""
        if expression == whole_column(column):
            return 1.0
        step = np.sqrt(sum(shift**2 for shift in shifts.values()))
        step = np.ceil(step) if column.type == "bigint" else step  # SQL would round it
        values = np.column_stack([self._values[one] for one in expression.columns])
        moved = values + np.outer(step, [one == column for one in expression.columns])
        both = np.vstack([values, moved])
        numbers = Numbers([*self._numbers.rows] * 2, both, np.zeros(both.shape, np.int64))
        result = self._table.evaluated(self._inputs.conn, numbers, expression.columns, [expression])
        before, after = result.values.reshape(2, -1)
        return np.divide(after - before, step, np.zeros(len(step)), where=step > 0)

    def _standard_errors(self) -> dict[Column, Floats]:
        """Read the margins of each column that has any, in the order of the table's rows."""
        margins, pairs = self._table_and_columns()
        without = [repr(c.header) for c in self._columns if c not in {*pairs, *self._formulas}]
        if not pairs:
            raise InputError(
                f"{self._key}: {margins.file} has no column of margins for {without[0]} or the "
                "other estimates. Name their file, or set `suffix` to what their headers add, "
                'as in suffix = "_se".'
            )
        message = f"{margins.file} has no margins of error for these, so they are taken as exact."
        self._findings.add("warning", "margins", message, len(without), without)
        read = margins.read(self._inputs.conn, [*map(whole_column, pairs.values())], self._findings)
        row_of = self._paired_rows(margins, read)
        values = np.vstack([read.values, np.zeros(len(pairs))])[row_of]
        estimates = np.column_stack([self._values[column] for column in pairs])
        if len(
            faulty := np.argwhere(((values < 0) | (values > _LARGEST)) & self._is_used[:, None])
        ):
            row, place = faulty[0]
            raise InputError(
                f"{margins.file}, row {read.lines[row_of[row], place]}: the margin of "
                f"{[*pairs][place].header!r} is {values[row, place]:g}, which cannot be. Mend it, "
                "or empty it if the number is exact."
            )
        has_both = (values > 0) & (estimates > 0)
        if has_both.sum() > 1 and (values == estimates)[has_both].all():
            raise InputError(
                f"{self._key}: {margins.file} has the estimates under their own headers. Name "
                "the file of their margins or, if those are further columns, set `suffix`."
            )
        is_empty = np.isnan(values) & ~np.isnan(estimates) & self._is_used[:, None]
        self._findings.add(
            "note",
            "margins",
            f"{margins.file} has empty margins of error, so those numbers are taken as exact.",
            int(is_empty.sum()),
            (
                f"row {read.lines[row_of[r], c]}, {[*pairs][c].header!r}"
                for r, c in np.argwhere(is_empty)
            ),
        )
        return dict(zip(pairs, np.nan_to_num(values).T / self._spec.z, strict=True))

    def _table_and_columns(self) -> tuple[MarginalTable, dict[Column, Column]]:
        """Open the table that has the margins, and find each column's there."""
        table, suffix = self._table, self._spec.suffix
        if table.spec.has_margins_beside and not table.long:
            beside = table.margins_beside
            return table, {column: beside[column] for column in self._columns if column in beside}
        margins = self._open()
        by_header = {folded(column.header): column for column in reversed(margins.label_columns)}
        alike = {
            c: by_header[folded(c.header)] for c in self._columns if folded(c.header) in by_header
        }
        if table.long:
            return margins, alike
        # A file that marks some columns as margins may hold the estimates too.
        marked = margin_columns(self._columns, margins.columns, suffix)
        return margins, marked if marked or suffix else alike

    def _open(self) -> MarginalTable:
        """Open the margins as a table with the ids and the labels of the estimates."""
        inputs, spec, is_beside = (
            self._inputs,
            self._table.spec,
            self._table.spec.has_margins_beside,
        )
        loaded = inputs.tables[self._table.key if is_beside else self._key]
        where, count = self._spec.where, self._spec.count
        headers = {column.header.casefold() for column in inputs.tables[self._table.key].columns}
        if where is None and spec.where:
            # A test of the estimates would mean something else for their margins.
            tested = columns_behind(names_in(spec.where, headers), spec.columns, headers)
            estimates = [spec.count] if spec.count else [c.header for c in self._columns]
            own = {column.header.casefold() for column in loaded.columns}
            can_test = tested & headers <= own and tested.isdisjoint(map(str.casefold, estimates))
            where = spec.where if is_beside or can_test else None
        if spec.count and count is None:
            estimate = find_column(self._table.records.columns, spec.count, loaded.label, self._key)
            twin = margin_columns([estimate], loaded.columns, None).get(estimate)
            twin = twin or next((c for c in loaded.columns if c.name == "moe"), None)
            if is_beside and not twin:
                raise InputError(
                    f"{self._key}: name the column of margins in {loaded.label}, as in "
                    'count = "moe".'
                )
            count = twin.header if twin else spec.count
        named = [*spec.id, *spec.category, *names_in(where or "", headers)]
        needed = columns_behind(named, spec.columns, headers)
        columns = {name: text for name, text in spec.columns.items() if name.casefold() in needed}
        changes = {"where": where, "count": count, "columns": columns, "margins": None}
        return open_marginals(
            inputs.conn,
            spec.model_copy(update=changes | {"totals": None}),
            loaded,
            self._key,
            Findings(),
            drops_named_totals=inputs.specs.zones.totals != (),
        )

    def _paired_rows(self, margins: MarginalTable, read: Numbers) -> Ints:
        """For each row of estimates, its row of margins, or -1."""
        table, rows = self._table, self._numbers.rows
        if margins is table or not table.spec.id:
            if len(read.rows) != len(rows):
                raise InputError(
                    f"{margins.file} has {len(read.rows):,} rows and {table.file} has "
                    f"{len(rows):,}. Without {table.key}.id they are paired in order, so they "
                    "must be as many."
                )
            return np.arange(len(rows))
        place: dict[str, int] = {}
        used = {
            one for (_, one), is_used in zip(rows, self._is_used, strict=True) if one and is_used
        }
        for number, (line, one) in enumerate(read.rows):
            if one and place.setdefault(one, number) != number:
                raise InputError(
                    f"{margins.file} has {one!r} in rows {read.rows[place[one]][0]} and {line}. "
                    f"Remove one, or pick the rows by {self._key}.where."
                )
        matches = match_ids(sorted(used), place, (table.file, margins.file), self._findings)
        lacking = sorted(map(repr, used - matches.keys()))
        self._findings.add(
            "warning" if matches else "error",
            "margins",
            f"{margins.file} has no row for these places of {table.file}. Add them, or their "
            "numbers are taken as exact.",
            len(lacking),
            lacking,
        )
        return np.array([place.get(matches.get(one or "", ""), -1) for _, one in rows], np.int64)
