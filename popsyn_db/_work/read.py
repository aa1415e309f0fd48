"""Reading one unit from the database as a problem for the numerical core."""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._facts.profiles import Profiles, cells_matrix, list_matrix
from popsyn_db._store.attribute_codes import read_attributes
from popsyn_db._store.binary_arrays import array_literal, binary_rows, elements, integer_lists
from popsyn_db._store.queries import Connection, execute, scalar
from popsyn_db._store.version_tables import tables_of
from popsyn_db.core._arrays import Floats, Ints
from popsyn_db.core._methods import METHODS
from popsyn_db.core._numerics.bounds import record_bounds
from popsyn_db.core._numerics.expansion import ranges
from popsyn_db.core._numerics.margins import Z_90
from popsyn_db.core._numerics.ratios import ratio
from popsyn_db.core._options import Options
from popsyn_db.core._problem import Bounds, Conditional, Control, Problem, SamplePersons

# A unit's share of a parent has given way already, in planning, and keeps this much of its margin.
_MARGIN_OF_A_SHARE = 0.1


@dataclass(frozen=True)
class TypeRecords:
    """The sample households of each type, laid end to end."""

    starts: Ints  # where each type's households start, and where the last type's end
    numbers: Ints  # of the households in the sample
    weights: Floats
    persons: Ints  # how many each household has
    bounds: Bounds | None
    attributes: NDArray[np.uint8] | None = None  # households × columns, as codes, for a draw


@dataclass(frozen=True)
class Unit:
    """All that a worker needs to solve one unit and to write its rows."""

    version: int
    number: int
    method: str
    context: str  # a hash of what decides its rows beside the arrays here
    rng: np.random.Generator
    zone_indexes: Ints
    households_before: Ints
    given: Floats  # zones × all the version's cells
    span: slice  # the problem's cells among those
    problem: Problem
    records: TypeRecords


@dataclass(frozen=True)
class _Area:
    """What the units of one area have in common."""

    key: tuple[object, ...]
    cells: list[Any]
    span: slice
    types: Problem  # with no zones yet
    records: TypeRecords


# Units come in the order of their areas, and reading an area takes longer than fitting a unit.
_last_area: _Area | None = None


def read_unit(
    conn: Connection, version: int, number: int, area_index: int, residents: bool
) -> Unit:
    """Read a unit. Its random stream is keyed by the seed and its first zone's id."""
    global _last_area
    tables = tables_of(version)
    [version_row] = execute(conn, "runs.version", version=version)
    area, key = _last_area, (version_row.fingerprint, version_row.submitted_at, area_index)
    if area is None or area.key != key:
        area = _last_area = _read_area(conn, version_row, area_index, residents, key)
    zones = binary_rows(conn, "work.zones", unit=number, **tables)
    parents = execute(conn, "work.parents", unit=number, **tables).fetchall()
    whole_sums = scalar(conn, "work.whole_sums", unit=number, **tables)
    totals = np.array([zone.total for zone in zones], np.float64)
    if not (totals % 1).any():
        totals = totals.astype(np.int64)
    controls = _controls(area.cells, zones, parents, whole_sums)
    conditionals = _conditionals(conn, version, number)
    stream = fingerprint(version_row.seed, residents, zones[0].zone)
    return Unit(
        version,
        number,
        version_row.method,
        fingerprint(version_row.release, stream, [zone.zone for zone in zones]),
        np.random.default_rng(int(stream, 16)),
        np.array([zone.zone_index for zone in zones], np.int64),
        np.array([zone.households_before for zone in zones], np.int64),
        _matrix([zone.given for zone in zones]),
        area.span,
        replace(area.types, totals=totals, controls=controls, conditionals=conditionals),
        area.records,
    )


def _read_area(
    conn: Connection, version_row: Any, index: int, residents: bool, key: tuple[object, ...]
) -> _Area:
    cells = execute(conn, "work.cells", version=version_row.id).fetchall()
    types = binary_rows(conn, "work.area_types", area=index, **tables_of(version_row.id))
    # With a sum among the controls, the region can have as many profiles as records.
    starts, held = integer_lists([row.profiles for row in types])
    listed, place = np.unique(held, return_inverse=True)
    profiles = _read_profiles(conn, version_row.id, listed, [cell.is_sum for cell in cells])
    cells = [cell for cell in cells if (cell.of == "group_quarters") == residents]
    span = slice(cells[0].cell - 1, cells[-1].cell)
    borrowed = np.array([row.borrowed for row in types], np.bool_)
    records = _type_records(types, version_row.is_drawn)
    if version_row.is_drawn:
        records = replace(
            records, attributes=read_attributes(conn, version_row.id, records.numbers)
        )
    persons = None
    if METHODS[version_row.method].draws_members and not residents:
        members = scalar(conn, "work.person_profiles", area=index, **tables_of(version_row.id))
        persons = _persons(records, np.searchsorted(listed, members or []))
    problem = Problem(
        type_profiles=list_matrix(starts, place, len(listed)),
        profiles=profiles.cells[:, span],
        is_person=profiles.is_person,
        prior=np.array([row.weight for row in types], np.float64),
        totals=np.zeros(0, np.int64),
        controls=(),
        records=np.diff(records.starts),
        # An area with no sample of its own takes the region's as its own.
        borrowed=None if borrowed.all() else borrowed,
        region_share=profiles.region_share,
        bounds=records.bounds and records.bounds.summed(records.starts),
        persons=persons,
        is_drawn=version_row.is_drawn,
        options=Options(**version_row.project["options"]),
    )
    return _Area(key, cells, span, problem, records)


def _read_profiles(conn: Connection, version: int, listed: Ints, is_sum: list[bool]) -> Profiles:
    rows = binary_rows(conn, "work.profiles", listed=array_literal(listed), **tables_of(version))
    return Profiles(
        cells_matrix([row.cells for row in rows], [row.sums for row in rows], is_sum),
        np.array([row.is_person for row in rows], np.bool_),
        np.array([row.region_share or 0 for row in rows], np.float64),
    )


def _matrix(arrays: list[bytes]) -> Floats:
    return elements(b"".join(arrays), np.float64).reshape(len(arrays), -1)


def _type_records(types: list[Any], is_drawn: bool) -> TypeRecords:
    starts, numbers = integer_lists([row.records for row in types])
    weights = elements(b"".join(row.weights for row in types), np.float64)
    bounds = None
    if types and types[0].min_factor is not None:
        factors = [(row.min_factor, row.max_factor) for row in types]
        least, most = np.repeat(factors, np.diff(starts), axis=0).T
        bounds = record_bounds(weights, least, most, is_drawn)
    _, persons = integer_lists([row.persons for row in types])
    return TypeRecords(starts, numbers, weights, persons, bounds)


def _persons(records: TypeRecords, profiles: Ints) -> SamplePersons:
    types = np.arange(len(records.starts) - 1).repeat(np.diff(records.starts))
    return SamplePersons(
        type=types.repeat(records.persons),
        weight=records.weights.repeat(records.persons),
        member=ranges(np.ones_like(records.persons), records.persons),
        profile=profiles,
    )


def _conditionals(conn: Connection, version: int, unit: int) -> tuple[Conditional, ...]:
    stored = binary_rows(conn, "conditionals.of_unit", version=version, unit=unit)
    return tuple(
        Conditional(
            control=row.control,
            probabilities=np.reshape(row.probabilities, row.shape),
            geography=np.array(row.geography, np.int64),
        )
        for row in stored
    )


def _controls(
    cells: list[Any], zones: list[Any], parents: list[Any], whole_sums: list[float] | None
) -> tuple[Control, ...]:
    """Build the controls from the stored cells and the targets of the unit's zones and parents."""
    row_of = {(parent.level, parent.geography): parent for parent in parents}
    own = _matrix([zone.target for zone in zones])
    free = [np.nan] * own.shape[1]
    margins = _matrix([zone.margin for zone in zones]) if zones[0].margin else own
    levels: dict[int, tuple[Floats, Floats, Floats, Ints | None]] = {
        0: (own, margins, np.array([whole_sums or free]), None)
    }
    for level in {cell.level for cell in cells} - {0}:
        ids = [zone.parents[level - 1] for zone in zones]
        place = {one: index for index, one in enumerate(dict.fromkeys(ids))}
        rows = [row_of[level, one] for one in place]
        targets = np.array([row.target for row in rows], np.float64)
        margins = np.array([_margins_of(row) if row.margin else free for row in rows], np.float64)
        whole = np.array([row.whole or free for row in rows], np.float64)
        levels[level] = targets, margins, whole, np.array([place[one] for one in ids], np.int64)
    controls = []
    for name, group in groupby(cells, key=lambda cell: cell.control):
        first, *rest = group
        span = slice(first.cell - 1, first.cell + len(rest))
        targets, margins, whole, geography = levels[first.level]
        variances = np.nan_to_num(margins[:, span] / Z_90) ** 2 if first.has_margins else None
        controls.append(
            Control(
                name=name,
                of="persons" if first.is_of_members else "households",
                cells=slice(first.cell - cells[0].cell, first.cell - cells[0].cell + 1 + len(rest)),
                targets=targets[:, span],
                geography=geography,
                importance=first.importance,
                is_sum=first.is_sum,
                whole=whole[:, span],
                variances=variances,
            )
        )
    return tuple(controls)


def _margins_of(parent: Any) -> Floats:
    """A parent's margins of error or, if the unit has only a share of it, that share's."""
    if parent.shared_out is None:
        return np.array(parent.margin)
    part, whole = np.abs([parent.target, parent.shared_out])
    return _MARGIN_OF_A_SHARE * np.sqrt(ratio(part, np.maximum(part, whole))) * parent.margin
