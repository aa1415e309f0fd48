"""Writing a plan's profiles, types and areas' samples into its version's tables."""

from collections.abc import Iterator

import numpy as np

from popsyn_db._common.progress import Progress
from popsyn_db._facts.types import NO_FACTOR, TypeList
from popsyn_db._plan.area_samples import area_samples
from popsyn_db._plan.plan import Plan
from popsyn_db._store.binary_copy import Lists, Nullable, Values, copy_batches, copy_in
from popsyn_db._store.queries import Connection
from popsyn_db._store.version_tables import tables_of

_PROFILES_A_BATCH = 10_000


def store_types(conn: Connection, version: int, plans: list[Plan], progress: Progress) -> None:
    """Store what the workers need of the sample. Each area of each plan adds 1 to `progress`."""
    tables, listed = tables_of(version), plans[0].part.types.listed
    copy_batches(conn, tables["profiles"], _profiles(plans))
    copy_in(conn, tables["types"], _types(listed))
    records, starts = np.unique(listed.member_records, return_index=True)
    profiles = listed.member_profiles.astype(np.int32)
    members: dict[str, Values] = {
        "record": records.astype(np.int32),
        "profiles": Lists(np.append(starts, len(profiles)), profiles),
    }
    copy_in(conn, tables["member_profiles"], members)
    for number, plan in enumerate(plans):
        copy_batches(conn, tables["area_types"], _areas(plan, number, progress))


def _profiles(plans: list[Plan]) -> Iterator[dict[str, Values]]:
    profiles, controls = plans[0].part.types.profiles, plans[0].part.region.controls
    is_sum = np.array([c.amount is not None for c in controls for _ in c.cells])
    shares = np.zeros(len(profiles.is_person))
    for own in (plan.part.types.profiles.region_share for plan in plans):
        shares = np.where(own > 0, own, shares)
    subscripts = np.flatnonzero(~is_sum).astype(np.int32) + 1
    for first in range(0, len(shares), _PROFILES_A_BATCH):
        span = slice(first, first + _PROFILES_A_BATCH)
        cells = profiles.cells[span]
        counted = cells[:, ~is_sum].sorted_indices()
        yield {
            "profile": np.arange(cells.shape[0], dtype=np.int32) + first,
            "is_person": profiles.is_person[span],
            "cells": Lists(counted.indptr, subscripts[counted.indices]),
            "sums": cells[:, is_sum].toarray(),
            "region_share": Nullable(shares[span], shares[span] == 0),
        }


def _types(listed: TypeList) -> dict[str, Values]:
    least, most = listed.factors.T
    return {
        "type": np.arange(len(least), dtype=np.int32),
        "profiles": Lists(listed.starts, listed.profiles),
        "min_factor": Nullable(least, least == NO_FACTOR),
        "max_factor": Nullable(most, most == NO_FACTOR),
    }


def _areas(plan: Plan, number: int, progress: Progress) -> Iterator[dict[str, Values]]:
    part, typed = plan.part, plan.part.types.typed
    for index, own in enumerate(area_samples(part, plan.area_types), number * len(part.areas)):
        sizes = np.diff(own.starts)
        totals = np.bincount(np.arange(len(sizes)).repeat(sizes), own.weights).astype(np.float64)
        is_even = part.region.method.weights_types_evenly
        yield {
            "area_index": np.full(len(sizes), index, np.int32),
            "position": np.arange(1, len(sizes) + 1, dtype=np.int32),
            "type": own.types.astype(np.int32),
            "borrowed": own.is_borrowed,
            "weight": totals,
            "records": Lists(own.starts, typed.numbers[own.records]),
            "weights": Lists(
                own.starts, (totals / sizes).repeat(sizes) if is_even else own.weights
            ),
            "persons": Lists(own.starts, typed.persons[own.records]),
        }
        progress.done += 1
