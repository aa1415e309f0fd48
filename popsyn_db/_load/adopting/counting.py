"""Counting a stored population in the controls' cells, or saying why that cannot be done."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
from psycopg import sql

from popsyn_db._common.columns import Column
from popsyn_db._common.findings import Findings
from popsyn_db._common.wording import counted
from popsyn_db._facts.adopted import ADOPTED, AdoptedTable, Counts
from popsyn_db._facts.controls import CompiledControl
from popsyn_db._facts.region import Region
from popsyn_db._facts.sample import counted_rows
from popsyn_db._load.adopting.columns import further
from popsyn_db._load.adopting.population import Stored
from popsyn_db._project.expressions.compiler import compile_expression
from popsyn_db._store.queries import execute, query
from popsyn_db.core._arrays import Floats, Ints

_SUMS_A_QUERY = 500  # PostgreSQL takes some 1,600


def count_population(
    region: Region, stored: Stored, without: Collection[str], findings: Findings
) -> Counts:
    """Count each control and validation table but those `without`. One that fails is an error."""
    counter = _Counter(region, stored, findings)
    validation = [table for table, _ in region.validation]
    results: list[dict[str, Floats]] = [{}, {}]
    for found, controls in zip(results, (region.controls, validation), strict=True):
        for control in controls:
            if control.name not in without and (counts := counter.count(control)) is not None:
                found[control.name] = counts
    if faults := counter.faults:
        # Not as a finding's examples, which are cut short: each of these needs a decision.
        lines = [
            f"{counted(len(faults), 'control')} cannot be counted in this population:",
            *(f"  - {name}: {reason}" for name, reason in faults.items()),
            "Give a column the sample's name by --rename OLD=NEW, or name the column of the "
            "sample's ids by --sample-id. Or leave each control out by --without NAME.",
        ]
        findings.add("error", ADOPTED, "\n".join(lines), len(faults))
    return Counts(counter.households, counter.persons, *results)


class _Counter:
    def __init__(self, region: Region, stored: Stored, findings: Findings) -> None:
        self.region, self.stored, self.findings = region, stored, findings
        self.conn, self.zones = region.conn, len(region.zones.ids)
        self.households, self.persons = map(self._sizes, (stored.households, stored.persons))
        self.faults: dict[str, str] = {}

    def _sizes(self, rows: AdoptedTable) -> Ints:
        sizes = np.zeros((2, self.zones), np.int64)
        for row in execute(self.conn, "adopting.sizes", table=rows.table):
            sizes[int(row.is_resident), row.zone] = row.rows
        return sizes

    def count(self, control: CompiledControl) -> Floats | None:
        """Zones × cells. None if the control cannot be counted, which `faults` then explains."""
        columns = self._columns(control)
        if reasons := [*dict.fromkeys(self._obstacles(control, columns))]:
            self.faults[control.name] = "; ".join(reasons)
            return None
        amount = control.amount or sql.Literal(1)
        added = sql.SQL('coalesce(sum("Rows" * {}::float8) filter (where {}), 0)')
        sums = [added.format(amount, cell.test) for cell in control.cells]
        in_a_cell = sql.SQL(" or ").join(cell.test for cell in control.cells)
        in_no_cell = sql.SQL("({}) is not true").format(in_a_cell)
        sums += [added.format(1, in_no_cell), added.format(1, True)]
        rows, found = self._rows(control), np.zeros((self.zones, len(sums)))
        names = further(sql.Identifier(column.name) for column in columns)
        for first in range(0, len(sums), _SUMS_A_QUERY):
            span = slice(first, first + _SUMS_A_QUERY)
            values = {"rows": rows, "columns": names, "sums": sql.SQL(", ").join(sums[span])}
            for row in execute(self.conn, "adopting.count_cells", **values):
                found[row.zone, span] = row.sums
        outside, total = found[:, -2:].sum(axis=0).astype(np.int64).tolist()
        # Signs that the files have other codes than the sample, and whether each is beyond doubt.
        signs = [*self._foreign_texts(control, columns)]
        if outside and not self._any(counted_rows(self.region.sample, control), in_no_cell):
            text = (
                f"{outside:,} of the {total:,} {control.spec.of.replace('_', ' ')} are in none of "
                "its categories, and no record of the sample is"
            )
            signs.append((text, False))
        if signs:
            fault = "; ".join(text for text, _ in signs)
            if outside == total or any(is_sure for _, is_sure in signs):
                self.faults[control.name] = fault
                return None
            message = f"{control.name}: {fault}. Check that both use the same codes."
            self.findings.add("warning", ADOPTED, message)
        return found[:, :-2]

    def _columns(self, control: CompiledControl) -> list[Column]:
        """The sample's columns that the control reads."""
        spec, known = control.spec, self.region.sample.columns_for(control.spec.of)
        tests = [category.where for category in (spec.categories or {}).values()]
        used = (
            column
            for text in filter(None, [spec.where, spec.sum, *spec.by, *tests])
            for column in compile_expression(text, known, file="", key="", want="any").columns
        )
        return [*dict.fromkeys(used)]

    def _obstacles(self, control: CompiledControl, columns: Sequence[Column]) -> Iterator[str]:
        stored = self.stored
        if control.is_of_members and not (stored.has_all_persons and self.persons.any()):
            yield "the population has no file of persons"
            return
        if control.spec.of == "group_quarters" and not self.households[1].any():
            yield (
                "no row is known to be a resident of group quarters. If those have an output "
                "folder of their own, name it by --group-quarters"
            )
            return
        lacking = (
            stored.lacking_of_residents if control.spec.of == "group_quarters" else stored.lacking
        )
        for column in columns:
            if reason := lacking[self._table_of(control, column).of].get(column.name):
                yield reason

    def _table_of(self, control: CompiledControl, column: Column) -> AdoptedTable:
        of_persons = control.is_of_members or column not in self._household_columns
        return self.stored.persons if of_persons else self.stored.households

    def _foreign_texts(
        self, control: CompiledControl, columns: Sequence[Column]
    ) -> Iterator[tuple[str, bool]]:
        """Word each column with texts that the sample lacks, and say whether all of them are."""
        for column in columns:
            rows, name = self._table_of(control, column), sql.Identifier(column.name)
            if column.type != "text" or all(own.name != column.name for own in rows.own):
                continue
            cursor = execute(self.conn, "adopting.foreign_values", column=name, **rows.parts)
            if found := cursor.fetchall():
                listed = ", ".join(repr(row.value) for row in found)
                text = f"{column.header} has values that the sample lacks, such as {listed}"
                yield text, not found[0].has_others

    @property
    def _household_columns(self) -> Sequence[Column]:
        return self.region.sample.columns["households"]

    def _rows(self, control: CompiledControl) -> sql.Composable:
        """A subquery of the rows that the control counts."""
        households, persons = map(_with_sampled, (self.stored.households, self.stored.persons))
        if control.spec.of != "group_quarters":
            rows = persons if control.is_of_members else households
            return query("adopting.not_residents", rows=rows)
        own = [c for c in self._columns(control) if c not in self._household_columns]
        columns = further(sql.Identifier("p", column.name) for column in own)
        return query("adopting.residents", households=households, persons=persons, columns=columns)

    def _any(self, rows: sql.Composable, test: sql.Composable) -> bool:
        return execute(self.conn, "adopting.any_row", rows=rows, test=test).fetchone() is not None


def _with_sampled(rows: AdoptedTable) -> sql.Composable:
    columns = further(sql.Identifier("s", column.name) for column in rows.sampled)
    return query("adopting.stored_rows", columns=columns, **rows.parts)
