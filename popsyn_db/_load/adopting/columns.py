"""Giving the adopted rows the sample's columns, which are those that the controls name.

A column comes from the file if that has it. Else it is derived as the project derives it, or else
it comes from the row's record in the sample. Whatever is left is *lacking*, with the reason.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from psycopg import sql

from popsyn_db._common.columns import RESERVED, Column, sql_name
from popsyn_db._common.findings import Findings
from popsyn_db._common.wording import counted
from popsyn_db._facts.adopted import ADOPTED, same_record
from popsyn_db._facts.sample import Sample
from popsyn_db._load.adopting.files import File
from popsyn_db._project.expressions.compiler import Expression, compile_expression
from popsyn_db._store.queries import Connection, execute, query, scalar, table

# A column contradicts the sample if it differs in more than this share of the rows.
_MANY = 0.1
KEYS = {
    "households": ("Household", "Written", "Zone", "_record"),
    "persons": ("Person", "Written", "Household", "_member", "_record"),
}
KINDS = {"text": "text", "bigint": "numbers", "double precision": "numbers", "boolean": "truths"}


def further(values: Iterable[sql.Composable]) -> sql.Composable:
    """List SQL values, to follow others in a select list."""
    return sql.Composed([sql.SQL(", {}").format(value) for value in values])


class Attributes:
    """The columns of the adopted households or persons, while they are gathered.

    Attributes:
        own: By name, the columns that are to be stored: the file's, and those derived from them.
        lacking: By name, the sample's columns that cannot be counted, each with the reason.
        rows: A subquery with our keys and the own columns, once they are gathered.
    """

    def __init__(self, conn: Connection, of: str, sample: Sample, file: File | None) -> None:
        self.conn, self.of, self.file = conn, of, file
        self.keys = sql.Identifier(f"adopted_{of}")
        self.in_sample = {column.name: column for column in sample.columns.get(of, ())}
        self.sample = sample.table(of) if self.in_sample else query("views.no_persons")
        self._records = sample.table("households")
        self.own: dict[str, Column] = {}
        self.lacking: dict[str, str] = {}
        self._values: dict[str, sql.Composable] = {}
        [(self.size, self.linked)] = execute(conn, "adopting.linked", table=self.keys)

    @property
    def is_linked(self) -> bool:
        return bool(self.linked == self.size)

    @property
    def sampled(self) -> list[Column]:
        return [c for c in self.in_sample.values() if self.linked and c.name not in self.own]

    def unknown(self, *, residents: bool) -> list[str]:
        """The headers of the columns that the rows lack, and such records of the sample fill."""
        columns = [column for column in self.in_sample.values() if column.name not in self.own]
        if not columns:
            return []
        counts = (sql.SQL("count({})").format(sql.Identifier(column.name)) for column in columns)
        rows = query("adopting.of_kind", sample=self.sample, records=self._records, kind=residents)
        found = scalar(
            self.conn, "adopting.count_rows", rows=rows, counts=sql.SQL(", ").join(counts)
        )
        return [column.header for column, count in zip(columns, found, strict=True) if count]

    def unlink(self) -> None:
        execute(self.conn, "adopting.unlink", table=self.keys)
        self.linked = 0

    def take(self, file: File, columns: Sequence[Column]) -> None:
        """Take these columns of the file, under the sample's names and types where it has them."""
        exact = {column.header: column for column in self.in_sample.values()}
        loose = {column.header.casefold(): column for column in reversed(exact.values())}
        rows = table(file.loaded.table)

        def is_inexact(column: Column) -> bool:
            return column.name not in file.meanings and column.header not in exact

        taken = {}
        for column in sorted(columns, key=lambda c: (is_inexact(c), c.name not in file.meanings)):
            header = file.meanings.get(column.name, column.header)
            known = exact.get(header) or loose.get(header.casefold())
            value: sql.Composable = sql.Identifier("f", column.name)
            if known and known.name not in self._values:
                own = self._conformed(rows, column, known, file.label)
                value = sql.SQL("{}::{}").format(value, sql.SQL(own.type))
                if (column.type, own.type) == ("bigint", "boolean"):
                    value = sql.SQL("({} <> 0)").format(sql.Identifier("f", column.name))
            else:
                name = sql_name(header, {*self._values, *self.in_sample, *RESERVED})
                own = Column(name, column.header, column.type)
            taken[column.name], self._values[own.name] = own, value
        self.own = {taken[column.name].name: taken[column.name] for column in columns}

    def _conformed(self, rows: sql.Composable, column: Column, known: Column, file: str) -> Column:
        """The file's column as the sample's. If it cannot stand for that one, it is lacking."""
        name, kinds = sql.Identifier(column.name), (column.type, known.type)
        kind, fault = known.type, column.fault

        def any_row(test: str, of: sql.Composable = rows, value: sql.Identifier = name) -> bool:
            found = execute(
                self.conn, "adopting.any_row", rows=of, test=sql.SQL(test).format(value)
            )
            return found.fetchone() is not None

        if not any_row("{} is not null"):
            kind = column.type
            if any_row("{} is not null", self.sample, sql.Identifier(known.name)):
                fault = "it is empty"
        elif kinds == ("double precision", "bigint"):
            kind = column.type if any_row("{0} <> round({0}) or abs({0}) > 1e18") else kind
        elif column.type != kind and not (
            kind == "text"
            or kinds == ("bigint", "double precision")
            or (kinds == ("bigint", "boolean") and not any_row("{} not in (0, 1)"))
        ):
            kind, fault = column.type, f"it has {KINDS[column.type]}, not {KINDS[known.type]}"
        if fault:
            self.lacking[known.name] = f"{column.header} of {file} will not do: {fault.rstrip('.')}"
        return Column(known.name, column.header, kind)

    def check_links(self, unchecked: Iterable[str], findings: Findings) -> None:
        """Compare the columns that both have, and drop the links if half of those contradict them.

        `unchecked` are the headers of ids and areas, which agree even if the links are wrong.
        """
        skipped = {header.casefold() for header in unchecked}
        shared = [
            column
            for name, column in self.in_sample.items()
            if name in self.own and name not in self.lacking
            if column.header.casefold() not in skipped
        ]
        if not (shared and self.linked and self.file):
            return
        # A file may have rounded what has fractions in the sample.
        differs = {
            str(place): sql.SQL(
                "abs({} - {}) > 0.5" if column.type == "double precision" else "{} <> {}"
            ).format(self._values[column.name], sql.Identifier("s", column.name))
            for place, column in enumerate(shared)
        }
        counts = (sql.SQL("count(*) filter (where {})").format(sql.Identifier(n)) for n in differs)
        rows, listed = self._joined(differs), sql.SQL(", ").join(counts)
        found = scalar(self.conn, "adopting.count_rows", rows=rows, counts=listed)
        examples = [
            f"{self.own[column.name].header}: {counted(count, 'row')}"
            for column, count in zip(shared, found, strict=True)
            if count
        ]
        outcome = "The file's values are kept and counted."
        if 2 * sum(count > _MANY * self.linked for count in found) >= len(shared):
            self.unlink()
            outcome = "They seem to come from another sample, so nothing is taken from this one."
        message = f"{self.file.label}: {self.of} differ from their sample records. {outcome}"
        findings.add("warning", ADOPTED, message, len(examples), examples)

    def gather(self) -> None:
        """Make `rows`, and note which of the sample's columns they lack."""
        self.rows = self._joined(self._values)
        for name, column in self.in_sample.items():
            if name not in self.own and not (self.linked and self.is_linked):
                self.lacking[name] = f"the {self.of} have no column {column.header}"
                if self.linked:
                    unlinked = self.size - self.linked
                    self.lacking[name] += f", and {unlinked:,} of them have no record in the sample"

    def _joined(self, values: Mapping[str, sql.Composable]) -> sql.Composable:
        named = (sql.SQL("{} as {}").format(v, sql.Identifier(n)) for n, v in values.items())
        return query(
            "adopting.rows",
            keys=self.keys,
            columns=further(named),
            file=table(self.file.loaded.table) if self.file else query("adopting.no_file"),
            sample=self.sample,
            same_record=same_record(self.of),
        )

    def borrow(self, other: "Attributes") -> None:
        """Take the sample's columns that only `other` has, as a resident does its person's."""
        names = [name for name in other.own if name in self.in_sample and name not in self.own]
        for name in names:
            column, known = other.own[name], self.in_sample[name]
            self.own[name] = column
            self.lacking.pop(name, None)
            if KINDS[column.type] != KINDS[known.type]:
                fault = f"it has {KINDS[column.type]}, not {KINDS[known.type]}"
                self.lacking[name] = f"{column.header} of the residents will not do: {fault}"
            elif name in other.lacking:
                self.lacking[name] = other.lacking[name]
        self.rows = query(
            "adopting.with_borrowed",
            rows=self.rows,
            other=other.rows,
            columns=further(sql.Identifier("o", name) for name in names),
            is_first=sql.SQL("_member = 1" if other.of == "persons" else "true"),
        )

    def compile(self, text: str, want: Literal["condition", "number", "any"]) -> Expression:
        """Compile one of the project's expressions, which has compiled on the sample before."""
        return compile_expression(text, [*self.in_sample.values()], file="", key="", want=want)

    def can_give(self, value: Expression) -> bool:
        return not any(column.name in self.lacking for column in value.columns)

    def with_sampled(self, value: Expression) -> sql.Composable:
        """`rows`, with the columns that the expression needs from the sample."""
        names = {column.name for column in value.columns} - self.own.keys()
        columns = further(sql.Identifier("s", name) for name in sorted(names))
        parts = {"table": self.rows, "sample": self.sample, "same_record": same_record(self.of)}
        return query("adopting.stored_rows", columns=columns, **parts)

    def derive(self, header: str, text: str, of: "Attributes | None" = None) -> None:
        """Work out a column of the project's `columns`, or of its `sums` over the persons `of`."""
        inputs = of or self
        column = next((c for c in self.in_sample.values() if c.header == header), None)
        if column is None or column.name in self.own:
            return
        value = inputs.compile(text, "number" if of else "any")
        is_as_sampled = inputs.is_linked and not any(c.name in inputs.own for c in value.columns)
        if is_as_sampled and column.name not in self.lacking and not (of and of.file):
            return
        if not inputs.can_give(value) or not inputs.size:
            reasons = [inputs.lacking[c.name] for c in value.columns if c.name in inputs.lacking]
            self.lacking[column.name] = reasons[0] if reasons else "there are no persons"
            return
        name, kind = sql.Identifier(column.name), sql.SQL(column.type)
        if of:
            parts = {"households": self.rows, "persons": of.with_sampled(value)}
            self.rows = query("adopting.with_sum", **parts, value=value.sql, name=name, type=kind)
        else:
            kept = sql.SQL(", ").join(map(sql.Identifier, [*KEYS[self.of], *self.own]))
            self.rows = sql.SQL("(select {}, {}::{} as {} from {} r)").format(
                kept, value.sql, kind, name, self.with_sampled(value)
            )
        self.own[column.name] = column
        self.lacking.pop(column.name, None)
