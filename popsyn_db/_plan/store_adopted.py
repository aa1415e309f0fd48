"""Writing an adopted population's zones, marginals and counts into its version's tables."""

from dataclasses import replace

import numpy as np

from popsyn_db._facts.adopted import Counts
from popsyn_db._facts.draft import Draft
from popsyn_db._facts.region import Region
from popsyn_db._plan.plan import Plan
from popsyn_db._plan.store import store_validation_given, store_zones_and_targets
from popsyn_db._store.binary_copy import Values, copy_batches, copy_in
from popsyn_db._store.queries import Connection, execute
from popsyn_db._store.version_tables import create_tables, tables_of

_NUMBERS_A_BATCH = 100_000


def store_adopted(conn: Connection, version: int, drafts: list[Draft], counts: Counts) -> None:
    """Store what planning and the workers would have, with each area as a unit that is done."""
    region = drafts[0].region
    zones = len(region.zones.ids)
    plans = [
        Plan(
            draft.part,
            replace(draft.targets, totals=sizes),
            draft.area_types,
            region.zones.areas.of_zone,
            [],
            [None] * zones,
        )
        for draft, sizes in zip(drafts, counts.households, strict=False)
    ]
    create_tables(conn, version)
    store_zones_and_targets(conn, version, plans, 0)
    uncounted = [control.name for control in region.controls if control.name not in counts.controls]
    execute(conn, "adopting.forget_controls", version=version, controls=uncounted)
    for number, draft in enumerate(drafts):
        _store_fits(conn, version, draft, number, counts)
    _store_validation(conn, version, region, counts)
    execute(conn, "adopting.finish_units", version=version)


def _store_fits(conn: Connection, version: int, draft: Draft, number: int, counts: Counts) -> None:
    zones, cells = len(draft.region.zones.ids), draft.part.types.counts.shape[1]
    result, error = np.zeros((zones, cells)), np.zeros(zones)
    for marginal in draft.targets.marginals:
        if (own := counts.controls.get(marginal.control.name)) is not None:
            result[:, marginal.control.span] = own
            if marginal.control.level == "zone":
                error += np.nansum(abs(own - marginal.given), axis=1)
    columns = {
        "zone_index": np.arange(zones, dtype=np.int32) + number * zones,
        "persons": counts.persons[number].astype(np.int32),
        "error": error,
        "converged": np.zeros(zones, np.bool_),
        "iterations": np.zeros(zones, np.int32),
        **dict.fromkeys(("delta", "chi2", "p", "rhat"), np.full(zones, np.nan)),
        "weighted": result,
        "result": result,
    }
    size = max(_NUMBERS_A_BATCH // cells, 1)
    batches = (
        {name: values[first : first + size] for name, values in columns.items()}
        for first in range(0, zones, size)
    )
    copy_batches(conn, tables_of(version)["zone_fits"], batches)


def _store_validation(conn: Connection, version: int, region: Region, counts: Counts) -> None:
    """Store what each zone adds to each validation cell, with the zone in a record's place."""
    for table, given in region.validation:
        if (own := counts.validation.get(table.name)) is None:
            continue
        store_validation_given(conn, version, region, table, given)
        zone, cell = np.nonzero(own)
        columns: dict[str, Values] = {
            "level": np.full(len(cell), region.zones.level_number(table.level), np.int32),
            "cell": (table.first + cell).astype(np.int32),
            "record": zone.astype(np.int32),
            "member": np.zeros(len(cell), np.int32),
            "amount": own[zone, cell],
        }
        copy_in(conn, tables_of(version)["validation_adds"], columns)
