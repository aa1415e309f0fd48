"""Writing a plan into its version's tables, where the workers read it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from psycopg import sql

from popsyn_db._common.progress import tracking
from popsyn_db._facts.controls import CompiledControl
from popsyn_db._facts.region import Region
from popsyn_db._facts.sample import counted_rows
from popsyn_db._facts.zones import Zones
from popsyn_db._plan.plan import Plan
from popsyn_db._plan.store_types import store_types
from popsyn_db._store.binary_copy import Values, copy_batches, copy_in
from popsyn_db._store.queries import Connection, execute, table
from popsyn_db._store.version_tables import create_tables, tables_of
from popsyn_db.core._arrays import Floats
from popsyn_db.core._numerics.margins import Z_90

_NUMBERS_A_BATCH = 100_000


def store_plans(conn: Connection, version: int, plans: list[Plan], households_before: int) -> None:
    """Store the plan of each part. The households' ids start after `households_before`."""
    create_tables(conn, version)
    # The rest takes about half as long as the areas do.
    with tracking("Storing the plan", 1.5 * len(plans) * len(plans[0].part.areas)) as progress:
        store_types(conn, version, plans, progress)
        store_zones_and_targets(conn, version, plans, households_before)
        region = plans[0].part.region
        for validation, given in region.validation:
            store_validation_given(conn, version, region, validation, given)
            _store_validation_adds(conn, version, region, validation)


def store_zones_and_targets(
    conn: Connection, version: int, plans: list[Plan], households_before: int
) -> None:
    region = plans[0].part.region
    _store_cells(conn, version, region.zones, plans)
    copy_batches(conn, tables_of(version)["marginals"], _marginals(region.zones, plans))
    # A zone has a row, a unit and an area for each part. Households come first in each numbering.
    first_unit = 0
    for number, plan in enumerate(plans):
        _store_zones(conn, version, plan, number, first_unit, households_before)
        _store_shares(conn, version, plan, first_unit)
        first_unit += plan.unit_of_zone.max() + 1
        households_before += plan.total
    _store_conditionals(conn, version, plans[0])
    execute(conn, "plan.add_units", version=version, **tables_of(version))
    execute(conn, "plan.index", **tables_of(version))


def _store_cells(conn: Connection, version: int, zones: Zones, plans: list[Plan]) -> None:
    controls = [m.control for plan in plans for m in plan.targets.marginals]
    pairs = [(control, cell) for control in controls for cell in control.cells]
    judged_shares = [
        plan.part.types.share_beyond_offset(m.control)
        for plan in plans
        for m in plan.targets.marginals
        for _ in m.control.cells
    ]
    of_cell = [m for plan in plans for m in plan.targets.marginals for _ in m.control.cells]
    with_room = {name for plan in plans for name in plan.targets.room}
    columns: dict[str, Values] = {
        "version_id": np.full(len(pairs), version, np.int32),
        "cell": np.arange(1, len(pairs) + 1, dtype=np.int32),
        "control": [control.name for control, _ in pairs],
        "category": [cell.label for _, cell in pairs],
        "of": [control.spec.of for control, _ in pairs],
        "is_of_members": np.array([control.is_of_members for control, _ in pairs]),
        "level": np.array([zones.level_number(c.level) for c, _ in pairs], np.int32),
        "importance": np.array([control.spec.importance for control, _ in pairs], np.float64),
        "is_sum": np.array([control.amount is not None for control, _ in pairs]),
        "leaves_room": np.array([control.name in with_room for control, _ in pairs]),
        "judged_share": np.array(judged_shares, np.float64),
        "has_margins": np.array([m.variances is not None for m in of_cell]),
        "is_smoothed": np.array([m.is_smoothed for m in of_cell]),
    }
    copy_in(conn, table("cells"), columns)


def _marginals(zones: Zones, plans: list[Plan]) -> Iterator[dict[str, Values]]:
    """Yield the rows of marginals in batches, as encoding takes many times their memory."""
    cells = plans[0].part.types.counts.shape[1]
    size = max(_NUMBERS_A_BATCH // cells, 1)
    for number, level in enumerate(zones.levels):
        own = [pair for plan in plans for pair in plan.targets if pair[0].level is level]
        for first in range(0, len(level.ids), size):
            rows = slice(first, first + size)
            given, target, margin = np.full((3, len(level.ids[rows]), cells), np.nan)
            for marginal, scaled in own:
                span = marginal.control.span
                given[:, span], target[:, span] = marginal.given[rows], scaled[rows]
                if marginal.variances is not None:
                    margin[:, span] = Z_90 * np.sqrt(marginal.variances[rows]) + 0 * given[:, span]
            yield {
                "level": np.full(len(given), number, np.int32),
                "geography": level.ids[rows],
                "given": given,
                "target": target,
                **({"margin": margin.round(9)} if plans[0].part.region.variances else {}),
            }


def _store_zones(
    conn: Connection, version: int, plan: Plan, number: int, first_unit: int, before: int
) -> None:
    zones, totals = plan.targets.zones, plan.whole_totals
    count = len(zones.ids)
    parents = [[level.ids[at] for at in level.of_zone.tolist()] for level in zones.levels[1:]]
    columns: dict[str, Values] = {
        "zone_index": np.arange(count, dtype=np.int32) + number * count,
        "zone": zones.ids,
        "group_quarters": np.full(count, plan.part.is_group_quarters),
        "area": [plan.part.areas[area] for area in zones.areas.of_zone.tolist()],
        "area_index": (zones.areas.of_zone + number * len(zones.areas.ids)).astype(np.int32),
        "parents": [*zip(*parents, strict=True)] or [()] * count,
        "unit": (plan.unit_of_zone + first_unit).astype(np.int32),
        "households": totals.astype(np.int32),
        "households_before": (before + np.cumsum(totals) - totals).astype(np.int32),
        "total": plan.targets.totals.astype(np.float64),
        "why_parents_missed": plan.why_parents_missed,
    }
    copy_in(conn, tables_of(version)["zones"], columns)


def _store_shares(conn: Connection, version: int, plan: Plan, first_unit: int) -> None:
    cells = plan.part.types.counts.shape[1]
    rows: dict[tuple[int, int, str], Floats] = defaultdict(lambda: np.full((2, cells), np.nan))
    for share in plan.shares:
        marginal = plan.targets.marginals[share.control]
        level = plan.targets.zones.level_number(marginal.level.name)
        geography = "" if share.geography is None else marginal.level.ids[share.geography]
        target, whole = rows[first_unit + share.unit, level, geography]
        target[marginal.control.span] = share.targets
        whole[marginal.control.span] = np.nan if share.whole is None else share.whole
    columns: dict[str, Values] = {
        "unit": np.array([unit for unit, _, _ in rows], np.int32),
        "level": np.array([level for _, level, _ in rows], np.int32),
        "geography": [geography for _, _, geography in rows],
        "target": [target for target, _ in rows.values()],
        "whole": [whole for _, whole in rows.values()],
    }
    copy_in(conn, tables_of(version)["shares"], columns)


def _store_conditionals(conn: Connection, version: int, plan: Plan) -> None:
    """Store each conditional table for each unit of households, with that unit's geographies."""
    for position, conditional in enumerate(plan.part.region.conditionals):
        for unit in np.unique(plan.unit_of_zone):
            of_zone = conditional.level.of_zone[plan.unit_of_zone == unit]
            own, geography = np.unique(of_zone, return_inverse=True)
            probabilities = conditional.probabilities[own]
            columns: dict[str, Values] = {
                "version_id": np.array([version], np.int32),
                "unit": np.array([unit], np.int32),
                "position": np.array([position], np.int32),
                "control": [conditional.control],
                "shape": [np.array(probabilities.shape, np.int32)],
                "probabilities": [probabilities.ravel()],
                "geography": [geography.astype(np.int32)],
            }
            copy_in(conn, table("conditionals"), columns)


def store_validation_given(
    conn: Connection, version: int, region: Region, validation: CompiledControl, given: Floats
) -> None:
    """Store a validation table apart from the types, so that adding one changes no household."""
    level = region.zones.level_number(validation.level)
    geography, cell = np.nonzero(~np.isnan(given))
    columns: dict[str, Values] = {
        "level": np.full(len(cell), level, np.int32),
        "geography": [region.zones.levels[level].ids[place] for place in geography],
        "control": [validation.name] * len(cell),
        "category": [validation.cells[place].label for place in cell],
        "cell": (validation.first + cell).astype(np.int32),
        "given": given[geography, cell],
    }
    copy_in(conn, tables_of(version)["validation_given"], columns)


def _store_validation_adds(
    conn: Connection, version: int, region: Region, validation: CompiledControl
) -> None:
    amount = validation.amount or sql.Literal(1)
    added = sql.SQL("case when {} then {} end")
    execute(
        conn,
        "plan.store_validation_adds",
        rows=counted_rows(region.sample, validation),
        member=sql.Identifier("_member") if validation.is_of_members else 0,
        first=validation.first,
        level=region.zones.level_number(validation.level),
        amounts=sql.SQL(", ").join(added.format(cell.test, amount) for cell in validation.cells),
        **tables_of(version),
    )
