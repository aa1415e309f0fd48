"""Collapsing the counted sample into types: households with the same profiles.

Profiles and types are numbered by their content, so the order of the input changes nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from popsyn_db._common.progress import tracking
from popsyn_db._facts.profiles import Profiles, cells_matrix, list_matrix
from popsyn_db._facts.region import Region
from popsyn_db._facts.types import NO_FACTOR, TypedRecords, TypeList, Types
from popsyn_db._load.sample.counting import CountedSlice
from popsyn_db._store.binary_arrays import binary_rows
from popsyn_db._store.queries import Connection, table
from popsyn_db.core._arrays import Floats, Ints

_STORED_RECORD = np.dtype([("number", ">i4"), ("weight", ">f8"), ("persons", ">i4")])
_RECORD = np.dtype([("number", "i4"), ("weight", "f8"), ("persons", "i4"), ("type", "i4")])
_NO_TYPE = -1  # of a record that no control counts


@dataclass(frozen=True)
class Collapsed:
    """The whole sample as types. `records` has the households' areas, then the residents'."""

    profiles: Profiles
    listed: TypeList
    records: dict[tuple[bool, str], NDArray[np.void]]  # by whether they are residents, and area

    def types_of(self, *, residents: bool) -> Types:
        """The types, with the records of the households or else of the residents."""
        by_area = {area: own for (kind, area), own in self.records.items() if kind == residents}
        records = TypedRecords(
            np.cumsum([0, *map(len, by_area.values())]),
            *(
                np.concatenate([np.zeros(0, _RECORD[name]), *(r[name] for r in by_area.values())])
                for name in ("number", "type", "weight", "persons")
            ),
        )
        weights, counts = _by_area_and_type(records, len(self.listed.starts) - 1)
        type_profiles = list_matrix(
            self.listed.starts, self.listed.profiles, len(self.profiles.is_person)
        )
        weighted, kind = weights.sum(axis=0) @ type_profiles, self.profiles.is_person.astype(int)
        shares = weighted / np.maximum(np.bincount(kind, weighted)[kind], 1e-300)
        profiles = replace(self.profiles, region_share=shares)
        return Types(profiles, type_profiles, [*by_area], weights, counts, self.listed, records)


def collapse(region: Region, slices: Sequence[CountedSlice], factors: Floats | None) -> Collapsed:
    """Join the counted slices. `factors` multiply the weights, by the records' numbers."""
    conn = region.conn
    is_sum = [control.amount is not None for control in region.controls for _ in control.cells]
    with tracking("Collapsing the sample to types", len(slices) + 1) as progress:
        profiles, numbers = _number_profiles(conn, slices, is_sum)
        found: dict[bytes, int] = {}  # types, numbered as they were met
        pieces: dict[tuple[bool, str], list[NDArray[np.void]]] = {}
        members = []
        for one, own in zip(slices, numbers, strict=True):
            progress.done += 1
            holders, held = _held_profiles(conn, one, own)
            if region.method.draws_members:
                is_member = profiles.is_person[held]
                members.append((holders[is_member], held[is_member]))
            lists = _lists_of_profiles(one.records, holders >> 32, held)
            for key, records in _records_by_area(conn, one):
                if factors is not None:
                    records["weight"] *= factors[records["number"]]
                own_lists = map(lists.__getitem__, (records["number"] - one.records.start).tolist())
                records["type"] = [
                    found.setdefault(kind, len(found)) if kind else _NO_TYPE for kind in own_lists
                ]
                if len(typed := records[records["type"] != _NO_TYPE]):
                    pieces.setdefault(key, []).append(typed)
        kinds = sorted(found)
        renumbered = np.argsort([found[kind] for kind in kinds])
        by_area = {key: np.concatenate(pieces.pop(key)) for key in [*pieces]}
        for records in by_area.values():
            records["type"] = renumbered[records["type"]]
        return Collapsed(profiles, _as_list(kinds, members), by_area)


def _number_profiles(
    conn: Connection, slices: Sequence[CountedSlice], is_sum: list[bool]
) -> tuple[Profiles, list[Ints]]:
    """Join the slices' profiles. Also returns, for each slice, the numbers of its own."""
    found: dict[Any, int] = {}
    met = [
        [
            found.setdefault(row, len(found))
            for row in binary_rows(conn, "types.profiles", table=table(one.profiles))
        ]
        for one in slices
    ]
    rows = sorted(found)
    renumbered = np.argsort([found[row] for row in rows])
    cells = cells_matrix([row.cells for row in rows], [row.sums for row in rows], is_sum)
    is_person = np.array([row.is_person for row in rows], np.bool_)
    numbers = [renumbered[np.array(own, np.int64)] for own in met]
    return Profiles(cells, is_person, np.zeros(len(rows))), numbers


def _held_profiles(conn: Connection, one: CountedSlice, numbers: Ints) -> tuple[Ints, Ints]:
    """List a slice's households and persons, as record << 32 | member, and each one's profile."""
    rows = [row.holders for row in binary_rows(conn, "types.holders", table=table(one.profiles))]
    holders = np.frombuffer(b"".join(rows), ">i8").astype(np.int64)
    return holders, numbers.repeat([len(row) // 8 for row in rows])


def _lists_of_profiles(numbers: range, records: Ints, profiles: Ints) -> list[bytes]:
    """For each record number, its profiles in rising order, as bytes that sort as the lists do."""
    pairs = np.sort(records << 32 | profiles)
    data = (pairs & 0xFFFFFFFF).astype(">i4").tobytes()
    ends = 4 * np.searchsorted(pairs >> 32, np.arange(numbers.start, numbers.stop + 1))
    return [data[start:stop] for start, stop in pairwise(ends.tolist())]


def _records_by_area(
    conn: Connection, one: CountedSlice
) -> Iterator[tuple[tuple[bool, str], NDArray[np.void]]]:
    for row in binary_rows(conn, "types.areas", table=table(one.areas)):
        stored = np.frombuffer(row.records, _STORED_RECORD)
        stored, records = stored[np.argsort(stored["number"])], np.zeros(len(stored), _RECORD)
        for name in ("number", "weight", "persons"):
            records[name] = stored[name]
        yield (row.is_resident, row.area), records


def _as_list(kinds: list[bytes], members: list[tuple[Ints, Ints]]) -> TypeList:
    holders, held = np.hstack([np.zeros((2, 0), np.int64), *members])
    order = np.argsort(holders)
    return TypeList(
        starts=np.cumsum([0, *(len(kind) // 4 for kind in kinds)]),
        profiles=np.frombuffer(b"".join(kinds), ">i4").astype(np.int32),
        factors=np.full((len(kinds), 2), NO_FACTOR),
        member_records=holders[order] >> 32,
        member_profiles=held[order],
    )


def _by_area_and_type(
    records: TypedRecords, types: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Areas × types: the sample weight, and the number of records."""
    own, weights, counts = (list[NDArray[Any]]([np.zeros(0, np.int64)]) for _ in range(3))
    for start, stop in pairwise(records.starts):
        listed, place = np.unique(records.types[start:stop], return_inverse=True)
        own.append(listed)
        weights.append(np.bincount(place, records.weights[start:stop]))
        counts.append(np.bincount(place))
    starts, columns = np.cumsum([*map(len, own)]), np.concatenate(own)
    return (
        list_matrix(starts, columns, types, np.concatenate(weights)),
        list_matrix(starts, columns, types, np.concatenate(counts)),
    )
