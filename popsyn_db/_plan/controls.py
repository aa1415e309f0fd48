"""The project's controls as SQL: what each cell counts, and where its target is."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from psycopg import sql

from popsyn_db._columns import Column, find_column
from popsyn_db._errors import InputError
from popsyn_db._findings import Findings
from popsyn_db._load.table import Loaded
from popsyn_db._plan.ids import natural_order
from popsyn_db._plan.inputs import Inputs
from popsyn_db._plan.stored_sample import Sample
from popsyn_db._project import model
from popsyn_db._project.expression import Expression, compile_expression

_ALWAYS = sql.Literal(True)


@dataclass(frozen=True)
class Cell:
    label: str
    test: sql.Composable  # on a sample record
    target: Expression  # on a row of marginals


@dataclass(frozen=True)
class CompiledControl:
    name: str
    spec: model.Control
    is_of_members: bool  # it counts each record's persons, and not the records themselves
    source: str  # its marginals' key in the project file
    level: str
    cells: tuple[Cell, ...]
    first: int  # its first cell's place among all cells
    amount: sql.Composable | None  # for a sum, what a record adds

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.cells))

    @property
    def is_total(self) -> bool:
        """Whether it counts all households or all persons in one cell."""
        return self.spec.total is not None and self.spec.where is None and self.amount is None


def compile_controls(inputs: Inputs, sample: Sample, findings: Findings) -> list[CompiledControl]:
    controls: list[CompiledControl] = []
    specs = inputs.project.controls
    # Group quarters come last, so that each part of the population has a run of cells.
    for name in sorted(specs, key=lambda name: specs[name].of == "group_quarters"):
        with findings.catching("controls"):
            first = controls[-1].span.stop if controls else 0
            controls.append(_Compiler(name, inputs, sample).compile(first, findings))
    cells = sum(len(control.cells) for control in controls)
    if cells > model.MAX_CELLS:
        message = f"The controls have {cells:,} cells, and the limit is {model.MAX_CELLS:,}."
        findings.add("error", "controls", f"{message} Merge categories, or check each `prefix`.")
    findings.stop_at_errors()
    return controls


class _Compiler:
    def __init__(self, name: str, inputs: Inputs, sample: Sample) -> None:
        self.name = name
        self.spec = inputs.project.controls[name]
        self.source = f"marginals.{self.spec.source}"
        self.source_spec = inputs.project.marginals[str(self.spec.source)]
        self.marginals: Loaded = inputs.tables[self.source]
        self.sample_file = inputs.file_of(self.spec.of)
        self.sample_columns = sample.columns_for(self.spec.of)
        self.is_of_members = self.spec.of == "persons" and inputs.project.households is not None

    def compile(self, first: int, findings: Findings) -> CompiledControl:
        spec = self.spec
        if spec.total is not None:
            cells = [Cell("total", _ALWAYS, self._target(spec.total, "total"))]
        elif spec.by:
            cells = list(self._cells_by(spec.by[0], spec.prefix or ""))
        else:
            cells = list(self._categories(findings))
        if spec.where is not None:
            where = self._on_record(spec.where, "where", "condition").sql
            both = sql.SQL("({} and {})")
            cells = [Cell(c.label, both.format(where, c.test), c.target) for c in cells]
        amount = None if spec.sum is None else self._on_record(spec.sum, "sum", "number").sql
        level = self.source_spec.level
        return CompiledControl(self.name, spec, self.is_of_members, self.source, level, tuple(cells), first, amount)

    def _categories(self, findings: Findings) -> Iterator[Cell]:
        for label, category in (self.spec.categories or {}).items():
            key = f"categories.{label}"
            with findings.catching("controls"):
                test = self._on_record(category.where, key, "condition").sql
                if category.target is not None:
                    yield Cell(label, test, self._target(category.target, key))
                else:
                    columns, file = self.marginals.columns, self.marginals.label
                    yield Cell(
                        label, test, _whole(find_column(columns, label, file, self._key(key)))
                    )

    def _cells_by(self, by: str, prefix: str) -> Iterator[Cell]:
        value = self._on_record(by, "by", "any")
        ids = {name.casefold() for name in self.source_spec.id}
        columns = {
            column.header[len(prefix) :].strip(): column
            for column in self.marginals.columns
            if column.header.casefold().startswith(prefix.casefold())
            and column.header.casefold() not in {*ids, prefix.casefold()}
        }
        if not columns:
            raise InputError(
                f"{self._key('prefix')}: no column of {self.marginals.label} starts with "
                f"{prefix!r}. Name them {prefix}LABEL, with each LABEL a value of {by}."
            )
        any_case = len({label.lower() for label in columns}) == len(columns)
        for label in sorted(columns, key=natural_order):
            if value.type == "text":
                test = "lower({}) = lower({})" if any_case else "{} = {}"
                yield Cell(label, sql.SQL(test).format(value.sql, label), _whole(columns[label]))
            else:
                number = self._as_number(label, columns[label], by)
                as_number = "{}::integer = {}" if value.type == "boolean" else "{} = {}"
                test_sql = sql.SQL(as_number).format(value.sql, number)
                yield Cell(label, test_sql, _whole(columns[label]))

    def _as_number(self, label: str, column: Column, by: str) -> float:
        try:
            number = float({"true": "1", "false": "0"}.get(label.lower(), label))
        except ValueError:
            raise InputError(
                f"controls.{self.name}: {by} holds numbers, so no record can match the column "
                f"{column.header!r} of {self.marginals.label}. Rename that column, or list the "
                f'cells, as in: categories."{column.header}" = "{by} >= 4".'
            ) from None
        return int(number) if number.is_integer() else number

    def _key(self, key: str) -> str:
        return f"controls.{self.name}.{key}"

    def _on_record(
        self, text: str, key: str, want: Literal["condition", "number", "any"]
    ) -> Expression:
        return compile_expression(
            text, self.sample_columns, file=self.sample_file, key=self._key(key), want=want
        )

    def _target(self, text: str, key: str) -> Expression:
        columns, file = self.marginals.columns, self.marginals.label
        return compile_expression(text, columns, file=file, key=self._key(key), want="any")


def _whole(column: Column) -> Expression:
    return Expression(sql=sql.Identifier(column.name), type=column.type, columns=(column,))
