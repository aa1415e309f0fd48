"""Compiling a mapping into the tables of households and persons that a model reads."""

import difflib
import logging
from dataclasses import dataclass
from typing import Literal

from psycopg import sql
from sqlglot import exp

from popsyn_db._common.columns import Column, SqlType, sql_name
from popsyn_db._common.errors import InputError
from popsyn_db._export.gaps import PERSONS
from popsyn_db._export.mapping_file import ALL_COLUMNS, Mapping
from popsyn_db._export.placed import with_building_id
from popsyn_db._export.tables import HOUSEHOLD_ID, Field, Table, columns_of
from popsyn_db._project.expressions.compiler import Expression, compile_expression
from popsyn_db._project.expressions.operations import FUNCTIONS
from popsyn_db._project.expressions.syntax import ExpressionError, parse
from popsyn_db._store.queries import Connection, execute, query
from popsyn_db._store.status import Version
from popsyn_db._store.view_columns import parent_columns

logger = logging.getLogger("popsyn")

ZONE_NUMBER = "zone_number"
Want = Literal["condition", "number", "any"]


class MissingColumns(InputError):
    """The mapping names columns that the sample lacks."""


@dataclass(frozen=True)
class Mapped:
    """The queries for a model's tables."""

    households: Table
    persons: Table
    person_ids: Field  # on a household's row: its persons' ids, parted by spaces
    uses_zone_numbers: bool
    used: dict[str, set[str]]  # of each view, the columns that the files depend on
    decided_by: set[str]  # the columns that `where` names


class _Scope:
    """The columns that a line may use: a view's, and those of the lines above it."""

    def __init__(self, conn: Connection, version: Version, view: str) -> None:
        self.view, self.columns = view, columns_of(conn, version.view(view))
        self.of_view = tuple(self.columns)
        self.used: set[Column] = set()
        self.written: set[str] = set()  # by "*"
        # By unknown column, the keys of the lines that use it.
        self.missing: dict[str, list[str]] = {}
        self.faults: list[str] = []
        self._taken = {column.name for column in self.columns}
        self._steps: list[tuple[Column, sql.Composable]] = []

    def new_name(self) -> str:
        """Make up an SQL name that no column has."""
        name = sql_name(f"mapped_{len(self._taken)}", self._taken)
        self._taken.add(name)
        return name

    def declare(self, header: str, type: SqlType) -> Column:
        """Add a column that hides any column of the same header from the lines below."""
        column = Column(self.new_name(), header, type)
        others = (c for c in self.columns if c.header.casefold() != header.casefold())
        self.columns = [*others, column]
        return column

    def define(self, header: str, value: sql.Composable, type: SqlType) -> Column:
        """Declare a column, and add the step that computes it."""
        self._steps.append((self.declare(header, type), value))
        return self._steps[-1][0]

    def section(self, lines: dict[str, str], income_factor: float | None) -> tuple[Field, ...]:
        """Define a column for each line. Returns those to write, whose names start with no _.

        A line takes the place of a column of the same name that "*" would write.
        """
        fields: dict[str, Field] = {}
        for name, text in lines.items():
            if name == ALL_COLUMNS:
                rest = [column for column in self.of_view if column.name.casefold() not in fields]
                self.written |= {column.name for column in rest}
                fields |= {
                    c.name.casefold(): Field(c.name, sql.Identifier(c.name), c.type) for c in rest
                }
                continue
            found = self.compile(text, f"{self.view}.{name}", "any")
            value, type = (found.sql, found.type) if found else (sql.NULL, None)
            column = self.define(name, value, type or "boolean")
            if found and income_factor and name.casefold() == "income":
                column = self._scaled(column, income_factor)
            if not name.startswith("_"):
                fields[name.casefold()] = Field(name, sql.Identifier(column.name), column.type)
        return tuple(fields.values())

    def _scaled(self, column: Column, factor: float) -> Column:
        """Define the column anew, as its multiple. Whole numbers stay whole."""
        product = f"income * {factor!r}"
        text = f"round({product})" if column.type == "bigint" else product
        found = self.compile(text, "income_factor", "number")
        return self.define(column.header, found.sql, found.type) if found else column

    def compile(self, text: str, key: str, want: Want) -> Expression | None:
        """Compile a line. A faulty one is recorded and gives None, so that all are reported."""
        if lacking := self._lacking(text):
            for name in lacking:
                self.missing.setdefault(name, []).append(key)
            return None
        try:
            found = compile_expression(text, self.columns, file=self.view, key=key, want=want)
        except InputError as error:
            self.faults.append(str(error))
            return None
        self.used.update(found.columns)
        return found

    def _lacking(self, text: str) -> list[str]:
        """List the columns that the expression names and the scope lacks."""
        headers = {column.header.casefold() for column in self.columns}
        if text.strip().casefold() in headers:
            return []
        try:
            named = parse(text, headers, FUNCTIONS).find_all(exp.Column, bfs=False)
        except ExpressionError:
            return []  # `compile_expression` will report the mistake
        return [*{c.name: None for c in named if c.name.strip().casefold() not in headers}]

    def rows(self, rows: sql.Composable) -> sql.Composable:
        """Wrap `rows` in a subquery for each step, so that a step can use the columns before it."""
        for column, value in self._steps:
            fence = sql.SQL("offset 0" if column in self.used else "")
            name = sql.Identifier(column.name)
            step = query("export.step", value=value, name=name, rows=rows, fence=fence)
            rows = sql.SQL(step.as_string())  # flat, as psycopg renders nested parts by recursion
        return rows

    def lacks(self) -> list[str]:
        """Word a line of the error for each missing column."""
        lines = []
        for name, keys in self.missing.items():
            others = {column.header.casefold() for column in self.columns} - {name.casefold()}
            near = difflib.get_close_matches(name.casefold(), others, 1, 0.8)
            hint = f" Did you mean {near[0]!r}?" if near else ""
            lines.append(f"  - {name} of the {self.view}, for {', '.join(keys)}.{hint}")
        return lines


def compile_mapping(
    conn: Connection, version: Version, mapping: Mapping, zone_numbers: dict[str, int]
) -> Mapped:
    """Compile the mapping on the version's views. One error lists every faulty line."""
    mapping = with_building_id(mapping, version)
    persons, households = (_Scope(conn, version, view) for view in ("persons", "households"))
    parents = _declare_parents(conn, version, persons)
    person_fields = persons.section(mapping.sections["persons"], None)
    person_ids = Field("person_ids", sql.Identifier(households.new_name()), "text")
    sums = [sql.SQL("{} as {}").format(query("export.person_ids"), person_ids.value)]
    for name, text in mapping.sections["sums"].items():
        found = persons.compile(text, f"sums.{name}", "number")
        value, type = (found.sql, found.type) if found else (sql.NULL, "bigint")
        total = sql.Identifier(households.new_name())
        sums.append(sql.SQL("sum({})::{} as {}").format(value, sql.SQL(type), total))
        households.define(name, sql.SQL("coalesce({}, 0)").format(total), type)
    number = households.declare(ZONE_NUMBER, "bigint")
    household_fields = households.section(mapping.sections["households"], mapping.income_factor)
    where = (
        None if mapping.where is None else households.compile(mapping.where, "where", "condition")
    )

    if lacks := [*households.lacks(), *persons.lacks()]:
        opening = f"{mapping.label} needs columns that {version} lacks:"
        raise MissingColumns("\n".join([opening, *lacks]))
    if faults := [*persons.faults, *households.faults]:
        raise InputError("\n".join(f"{mapping.label}: {fault}" for fault in faults))

    person_rows = persons.rows(_with_parents(version, persons, parents))
    rows: sql.Composable = version.view("households")
    if number in households.used:
        numbered = numbered_zones(zone_numbers, number.name)
        rows = sql.SQL("{} join {} using (zone)").format(rows, numbered)
    summed = sql.SQL(", ").join(sums)
    rows = households.rows(
        query("export.with_sums", households=rows, persons=person_rows, sums=summed)
    )
    if where:
        rows = query("export.kept", rows=rows, condition=where.sql)
        person_rows = query("export.of_kept_households", persons=person_rows, households=rows)
    used = {s.view: s.written | {c.name for c in s.used} for s in (households, persons)}
    if person_fields or mapping.sections["sums"]:
        used["households"].add(PERSONS)
    return Mapped(
        Table("households", household_fields, rows, HOUSEHOLD_ID),
        Table("persons", person_fields, person_rows, sql.Identifier("person_id")),
        person_ids,
        number in households.used,
        used,
        {column.name for column in where.columns} if where else set(),
    )


def _declare_parents(conn: Connection, version: Version, persons: _Scope) -> dict[Column, str]:
    """Offer each level to the persons as LEVEL and zone_LEVEL, where the sample has no such column.

    Returns, for each new column, the level's column in the view `zones`.
    """
    levels, base = {"area": None}, version.id
    while base is not None:  # a step keeps the levels of the versions that it builds on
        [row] = execute(conn, "runs.version", version=base)
        levels |= dict.fromkeys(parent_columns(row.levels))
        base = row.base
    taken = {column.name for column in persons.of_view}
    names = {name: level for level in levels for name in (f"zone_{level}", level)}
    return {persons.declare(n, "text"): level for n, level in names.items() if n not in taken}


def _with_parents(version: Version, persons: _Scope, parents: dict[Column, str]) -> sql.Composable:
    """Join the view of persons to those of its zones' levels that the mapping uses."""
    for column in persons.of_view:
        if column in persons.used and column.name in parents.values():
            logger.warning(
                "In the mapping, the persons' %s is the sample's column. That of their zone is "
                "zone_%s.",
                *(column.name, column.name),
            )
    used = [
        sql.SQL("{} as {}").format(sql.Identifier(level), sql.Identifier(column.name))
        for column, level in parents.items()
        if column in persons.used
    ]
    if not used:
        return version.view("persons")
    views = {name: version.view(name) for name in ("persons", "zones")}
    return query("export.with_parents", parents=sql.SQL(", ").join(used), **views)


def numbered_zones(numbers: dict[str, int], column: str) -> sql.Composable:
    """Build a subquery that gives each zone its number, in a column named `column`."""
    zones, values = list(numbers), list(numbers.values())
    return query("export.zone_numbers", zones=zones, numbers=values, number=sql.Identifier(column))
