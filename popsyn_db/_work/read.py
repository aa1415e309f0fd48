"""Reading one unit from the database as a problem for the numerical core."""

from dataclasses import dataclass
from itertools import chain, groupby
from typing import Any

import numpy as np

from popsyn_db._db.queries import Connection, execute
from popsyn_db._db.version_tables import tables_of
from popsyn_db._fingerprint import fingerprint
from popsyn_db._plan.matrices import list_matrix, read_profiles
from popsyn_db.core._problem import Control, Floats, Ints, Problem


@dataclass(frozen=True)
class Members:
    """The sample households of each type, laid end to end."""

    starts: Ints
    records: Ints
    weights: Floats
    persons: Ints


@dataclass(frozen=True)
class Unit:
    version: int
    number: int
    method: str
    rng: np.random.Generator
    zone_indexes: Ints
    households_before: Ints
    problem: Problem
    members: Members


def read_unit(conn: Connection, version: int, number: int, area: int) -> Unit:
    tables = tables_of(version)
    [settings] = execute(conn, "runs.version", version=version)
    cells = execute(conn, "work.cells", version=version).fetchall()
    zones = execute(conn, "work.zones", unit=number, **tables).fetchall()
    types = execute(conn, "work.area_types", area=area, **tables).fetchall()
    profiles = read_profiles(conn, version, [cell.is_sum for cell in cells])

    borrowed = np.array([row.borrowed for row in types], np.bool_)
    sizes = np.array([len(row.records) for row in types], np.int64)
    problem = Problem(
        members=list_matrix([row.profiles for row in types], len(profiles.is_person)),
        profiles=profiles.cells,
        is_person=profiles.is_person,
        prior=np.array([row.weight for row in types], np.float64),
        totals=np.array([zone.households for zone in zones], np.int64),
        controls=_controls(cells, np.array([zone.target for zone in zones], np.float64)),
        records=sizes,
        # An area with no sample of its own takes the region's as its own.
        borrowed=None if borrowed.all() else borrowed,
        region_share=profiles.region_share,
    )
    members = Members(
        np.concatenate([[0], np.cumsum(sizes)]),
        np.fromiter(chain.from_iterable(row.records for row in types), np.int64),
        np.fromiter(chain.from_iterable(row.weights for row in types), np.float64),
        np.fromiter(chain.from_iterable(row.persons for row in types), np.int64),
    )
    return Unit(
        version,
        number,
        settings.method,
        np.random.default_rng(int(fingerprint(settings.seed, number), 16)),
        np.array([zone.zone_index for zone in zones], np.int64),
        np.array([zone.households_before for zone in zones], np.int64),
        problem,
        members,
    )


def _controls(cells: list[Any], targets: Floats) -> tuple[Control, ...]:
    controls = []
    for name, group in groupby(cells, key=lambda cell: cell.control):
        first, *rest = group
        span = slice(first.cell - 1, first.cell + len(rest))
        controls.append(
            Control(
                name=name,
                of=first.of,
                cells=span,
                targets=targets[:, span],
                importance=first.importance,
                is_sum=first.is_sum,
            )
        )
    return tuple(controls)
