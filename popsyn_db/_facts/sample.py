"""The sample as it is stored, and the rows of it that a control counts."""

import re
from dataclasses import dataclass
from typing import Any

from psycopg import sql

from popsyn_db._common.columns import Column
from popsyn_db._facts.controls import CompiledControl
from popsyn_db._store.queries import query, table


@dataclass(frozen=True)
class Sample:
    id: int
    fingerprint: str
    columns: dict[str, tuple[Column, ...]]  # of "households" and, if there are any, of "persons"

    @classmethod
    def from_row(cls, row: Any) -> "Sample":
        stored = {"households": row.household_columns, "persons": row.person_columns}
        columns = {of: tuple(Column(**c) for c in cs) for of, cs in stored.items() if cs}
        return cls(row.id, row.fingerprint, columns)

    def columns_for(self, of: str) -> tuple[Column, ...]:
        """The columns that a control with this `of` may name."""
        if of != "group_quarters":
            return self.columns[of]
        return (*self.columns["households"], *self.further_person_columns)

    @property
    def further_person_columns(self) -> list[Column]:
        """The columns that a resident of group quarters takes from its one person."""
        taken = {column.name for column in self.columns["households"]}
        return [column for column in self.columns.get("persons", ()) if column.name not in taken]

    def table_name(self, of: str) -> str:
        return f"sample_{of}_{self.id}"

    def table(self, of: str) -> sql.Identifier:
        return table(self.table_name(of))


def describe_column(column: Column) -> str:
    return f"The sample's column {column.header}."


def described_header(comment: str) -> str | None:
    """Read the header back from what `describe_column` wrote. None for any other comment."""
    found = re.fullmatch(r"The sample's column (.*)\.", comment, re.DOTALL)
    return found[1] if found else None


def counted_rows(sample: Sample, control: CompiledControl) -> sql.Composable:
    """A subquery of the sample's records of the kind that the control counts."""
    households = sample.table("households")
    persons = sample.table("persons") if "persons" in sample.columns else query("views.no_persons")
    if control.spec.of != "group_quarters":
        name = "plan.members" if control.is_of_members else "plan.households"
        return query(name, households=households, persons=persons)
    further = [sql.Identifier("p", column.name) for column in sample.further_person_columns]
    columns = sql.SQL(", ").join([sql.SQL("h.*"), *further])
    return query("plan.residents", households=households, persons=persons, columns=columns)
