"""Collapsing the sample into types, in SQL, and reading back what the planner needs of them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from psycopg import sql
from scipy import sparse

from popsyn_db._db.queries import Connection, execute, query
from popsyn_db._db.version_tables import tables_of
from popsyn_db._plan.bounds import factors_sql
from popsyn_db._plan.controls import CompiledControl
from popsyn_db._plan.matrices import Profiles, list_matrix, read_profiles
from popsyn_db._plan.stored_sample import Sample
from popsyn_db._project.model import Bounds
from popsyn_db.core._problem import Floats


@dataclass(frozen=True)
class Types:
    profiles: Profiles
    members: sparse.csr_array  # types × profiles
    areas: list[str]  # of the sample
    weights: sparse.csr_array  # areas × types
    records: sparse.csr_array  # areas × types

    @cached_property
    def counts(self) -> sparse.csr_array:
        """Types × cells."""
        return self.members @ self.profiles.cells

    @cached_property
    def region_weights(self) -> Floats:
        return self.weights.sum(axis=0)

    def records_of(self, of: str) -> Floats:
        """For each profile, its sample households or its sample persons."""
        is_of_kind = self.profiles.is_person == (of == "persons")
        return (self.records.sum(axis=0) @ self.members) * is_of_kind

    def coverage(self, control: CompiledControl) -> tuple[int, int]:
        """How many sample records fall in none of the control's cells, and how many in several."""
        records = self.records_of(control.spec.of)
        cells = self.profiles.cells[:, control.span].sum(axis=1)
        return int(records[cells == 0].sum()), int(records[cells > 1].sum())

    def covers_all(self, control: CompiledControl) -> bool:
        """Whether the control counts every record exactly once."""
        is_plain = control.amount is None and control.spec.where is None
        return is_plain and self.coverage(control) == (0, 0)


def collapse(
    conn: Connection,
    version: int,
    sample: Sample,
    controls: list[CompiledControl],
    bounds: Bounds | None,
) -> Types:
    tables = tables_of(version)
    records = {of: _records_query(of, sample, controls) for of in ("households", "persons")}
    execute(
        conn,
        "plan.collapse",
        sample=sample.table("households"),
        **records,
        **factors_sql(bounds),
        **tables,
    )

    is_sum = [control.amount is not None for control in controls for _ in control.cells]
    profiles = read_profiles(conn, version, is_sum)
    lists = [row.profiles for row in execute(conn, "plan.types", **tables)]
    members = list_matrix(lists, len(profiles.is_person))
    areas = execute(conn, "plan.sample_types").fetchall()
    listed = [area.types for area in areas]
    weights = list_matrix(listed, len(lists), [area.weights for area in areas])
    records_of_type = list_matrix(listed, len(lists), [area.records for area in areas])

    weighted = weights.sum(axis=0) @ members
    kind = profiles.is_person.astype(np.int64)
    profiles = replace(profiles, region_share=weighted / np.bincount(kind, weighted)[kind])
    execute(conn, "plan.set_region_shares", values=profiles.region_share.tolist(), **tables)
    return Types(profiles, members, [area.area for area in areas], weights, records_of_type)


def _records_query(of: str, sample: Sample, controls: list[CompiledControl]) -> sql.Composable:
    if of == "persons" and all(control.spec.of != of for control in controls):
        return query("plan.no_records")
    cells: list[sql.Composable] = []
    sums: list[sql.Composable] = []
    for control in controls:
        for number, cell in enumerate(control.cells, control.first + 1):
            if control.amount is not None:
                added = sql.SQL("coalesce(case when {} then {} end, 0)")
                is_ours = control.spec.of == of
                sums.append(added.format(cell.test, control.amount) if is_ours else sql.Literal(0))
            elif control.spec.of == of:
                cells.append(sql.SQL("case when {} then {} end").format(cell.test, number))
    return query(
        "plan.records",
        is_person=of == "persons",
        cells=sql.SQL(", ").join(cells),
        sums=sql.SQL(", ").join(sums),
        table=sample.table(of),
    )
