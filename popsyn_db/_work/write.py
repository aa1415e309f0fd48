"""Writing a unit's weights, households, fit and completion, all in one transaction."""

import numpy as np
from scipy import sparse

from popsyn_db._store.binary_copy import Lists, Nullable, Values, copy_in
from popsyn_db._store.queries import Connection, execute, scalar
from popsyn_db._store.version_tables import tables_of
from popsyn_db._work.read import Unit
from popsyn_db.core._arrays import Floats, Ints
from popsyn_db.core._methods import METHODS
from popsyn_db.core._numerics.bounds import expected_within
from popsyn_db.core._numerics.expansion import expand, ranges
from popsyn_db.core._numerics.trades import trade_records
from popsyn_db.core._problem import Problem, added_up
from popsyn_db.core._result import Result


def write_unit(conn: Connection, unit: Unit, result: Result, fingerprint: str) -> None:
    zone, record = _households(unit, result)
    totals = np.bincount(zone, minlength=len(unit.zone_indexes))

    weighted, reached = np.zeros((2, *unit.given.shape))
    weighted[:, unit.span] = result.weights @ unit.problem.counts
    sizes = unit.records.persons[record]
    reached[:, unit.span] = _reached(unit.problem, result, zone, sizes)
    first = np.cumsum(totals) - totals
    running = np.concatenate([[0], np.cumsum(sizes)])
    household_id = (unit.households_before - first)[zone] + np.arange(1, len(zone) + 1)
    zone_index = unit.zone_indexes.astype(np.int32)
    rows: dict[str, dict[str, Values]] = {
        "synthetic_households": {
            "household_id": household_id.astype(np.int32),
            "zone_index": zone_index[zone],
            "record": unit.records.numbers[record].astype(np.int32),
            "persons_before": (running[:-1] - running[first][zone]).astype(np.int32),
        },
        "weights": {"zone_index": zone_index, **_weight_arrays(result)},
        "zone_fits": {
            "zone_index": zone_index,
            "persons": (running[first + totals] - running[first]).astype(np.int32),
            "error": np.nansum(abs(reached - unit.given)[:, unit.span], axis=1),
            "converged": result.converged,
            "why_missed": list(result.why_missed),
            "iterations": result.iterations.astype(np.int32),
            "delta": result.delta.astype(np.float64),
            "chi2": result.chi2.astype(np.float64),
            "p": result.p.astype(np.float64),
            "rhat": np.full(len(totals), np.nan) if result.rhat is None else result.rhat,
            "weighted": weighted,
            "result": reached,
        },
        "unit_copies": {"zone_index": zone_index[:1], **_copies(unit, result, record)},
    }
    if METHODS[unit.method].draws_members:
        rows["drawn_persons"] = {
            "household_id": household_id.astype(np.int32).repeat(sizes),
            "zone_index": zone_index[zone].repeat(sizes),
            "member": ranges(np.ones_like(sizes), sizes).astype(np.int32),
            "record": _persons_records(unit, result, record).astype(np.int32),
        }
    with conn.transaction():
        execute(conn, "work.no_waiting_for_disk")
        if scalar(
            conn,
            "work.finish_unit",
            version=unit.version,
            unit=unit.number,
            fingerprint=fingerprint,
            is_reused=False,
        ):
            for name, columns in rows.items():
                copy_in(conn, tables_of(unit.version)[name], columns)


def _households(unit: Unit, result: Result) -> tuple[Ints, Ints]:
    """Expand the copies of types into households: each one's zone and sample record, by place."""
    records, weights = unit.records, unit.records.weights
    if result.copies is None or not unit.problem.totals.any():
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    if records.bounds is not None:
        weights = expected_within(
            result.copies.sum(axis=0), records.starts, weights, records.bounds
        )
    placed = expand(result.copies, records.starts, weights, unit.rng)
    if records.attributes is None:
        return placed
    return trade_records(
        unit.problem, result.weights, placed, records.starts, weights, records.attributes, unit.rng
    )


def _reached(problem: Problem, result: Result, zone: Ints, sizes: Ints) -> Floats:
    """What the result adds up to, zones × cells. `zone` and `sizes` are by synthetic household."""
    if result.copies is None:
        return result.weights @ problem.counts
    if result.persons is None or problem.persons is None:
        return added_up(result.copies, problem.counts)
    households = (result.copies @ problem.type_profiles) * ~problem.is_person
    entries = zone.repeat(sizes), problem.persons.profile[result.persons]
    persons = sparse.csr_array((np.ones(len(result.persons)), entries), shape=households.shape)
    return (households + persons) @ problem.profiles


def _persons_records(unit: Unit, result: Result, record: Ints) -> Ints:
    """For each synthetic person, the sample household that the person comes from."""
    numbers, persons = unit.records.numbers, unit.records.persons
    if result.persons is None:
        return numbers[record].repeat(persons[record])
    return numbers.repeat(persons)[result.persons]


def _copies(unit: Unit, result: Result, record: Ints) -> dict[str, Values]:
    """The sample households that the unit uses, and their copies or, without a draw, weights."""
    records, sizes = unit.records, np.diff(unit.records.starts)
    if unit.problem.is_drawn:
        copies = np.bincount(record, minlength=len(records.numbers)).astype(np.float64)
    else:
        copies = records.weights * (result.weights.sum(axis=0) / unit.problem.prior).repeat(sizes)
    used = np.flatnonzero(copies)
    return {"records": [records.numbers[used].astype(np.int32)], "copies": [copies[used]]}


def _weight_arrays(result: Result) -> dict[str, Values]:
    """Each zone's weights over all types or, where that is shorter, over those it has."""
    weights = result.weights.astype(np.float32)
    is_held, types = weights != 0, weights.shape[1]
    held = is_held.sum(axis=1)
    is_dense = 2 * held >= types
    positions = np.flatnonzero(is_held[~is_dense]) % max(types, 1) + 1
    listed = Lists(np.append(0, np.cumsum(held * ~is_dense)), positions.astype(np.int32))
    starts = np.append(0, np.cumsum(np.where(is_dense, types, held)))
    return {
        "positions": Nullable(listed, is_dense),
        "weights": Lists(starts, weights[is_held | is_dense[:, None]]),
    }
