"""Finding a set-up's controls among the project's, and counting what records add to them.

A control of the set-up is the cell that has the same column of marginals, at the same level. So the
project's controls may be renamed, regrouped or written by hand.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from psycopg import sql

from popsyn_db._common.columns import Column
from popsyn_db._common.errors import InputError
from popsyn_db._export.populationsim.scope import Scope
from popsyn_db._project.expressions.compiler import compile_expression


@dataclass(frozen=True)
class Cell:
    """A control of the set-up. `control` is None if the project has no such cell."""

    name: str
    geography: str
    control: str | None = None
    category: str = ""
    of: str = ""
    conditions: tuple[str, ...] | None = None  # None if the sample's values decide them
    sum: str | None = None

    def amount(self, columns: Sequence[Column]) -> sql.Composable:
        """Compile what a record with these columns adds to the cell. It is null if unknown."""
        if self.conditions is None:
            return sql.SQL("null::bigint")
        names = {"file": "the sample", "key": f"controls.{self.control}"}
        tests = [compile_expression(t, columns, want="condition", **names) for t in self.conditions]
        value = compile_expression(self.sum or "1", columns, want="number", **names)
        test = sql.SQL(" and ").join([sql.SQL("true"), *(one.sql for one in tests)])
        return sql.SQL("case when {} then coalesce({}, 0) else 0 end").format(test, value.sql)

    def reads(self, columns: Sequence[Column]) -> set[str] | None:
        """Name the columns that decide the cell. None if these are not enough to count it."""
        texts = [*(self.conditions or ()), self.sum or "1"]
        try:
            values = [compile_expression(t, columns, file="", key="", want="any") for t in texts]
        except InputError:
            return None
        return {column.name for value in values for column in value.columns}

    def adds_floats(self, scope: Scope) -> bool:
        if self.sum is None or self.reads(scope.columns(self.of)) is None:
            return False
        names = {"file": "the sample", "key": f"controls.{self.control}"}
        value = compile_expression(self.sum, scope.columns(self.of), want="number", **names)
        return value.type == "double precision"


def cells_of(scope: Scope) -> list[Cell]:
    """List the set-up's controls, in its order."""
    files, cells = scope.files, {}
    for name, geography, header in files.controls:
        is_zone = geography == files.geographies[-1]
        level = "zone" if is_zone else files.levels.get(geography, geography.lower())
        found = _matches(scope.project, level, header, Cell(name, geography))
        cells[name] = next(found, Cell(name, geography))
    return list(cells.values())


def _matches(project: dict[str, Any], level: str, header: str, wanted: Cell) -> Iterator[Cell]:
    def is_header(target: str | None) -> bool:
        return target is not None and target.strip(' "').casefold() == header.casefold()

    for name, control in sorted(project["controls"].items()):
        marginals = project["marginals"][control["from"]]
        if marginals["level"].lower() != level.lower() or control["of"] == "group_quarters":
            continue
        where = (control["where"],) if control["where"] else ()
        found: dict[str, tuple[str, ...] | None] = {
            label: (*where, category["where"])
            for label, category in (control["categories"] or {}).items()
            if is_header(category["target"] or label)
        }
        if is_header(control["total"]):
            found["total"] = where
        prefix = control["prefix"] or ""
        if control["by"] and prefix and header.casefold().startswith(prefix.casefold()):
            found[header[len(prefix) :]] = None
        for label, conditions in found.items():
            yield Cell(
                wanted.name,
                wanted.geography,
                name,
                label,
                control["of"],
                conditions,
                control["sum"],
            )
