"""Placing a version's households in the user's buildings, zone by zone.

A zone's result depends on the random seed, the zone's id, its buildings, the rules, and its
households in the order of their ids. It does not depend on the ids themselves or on other zones.
"""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from random import Random
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray
from psycopg import sql

from popsyn_db._common.columns import sql_name
from popsyn_db._common.errors import InputError
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._common.timing import stage
from popsyn_db._export import gaps
from popsyn_db._export.housing import NO_BUILDING, Housing
from popsyn_db._export.locating import located
from popsyn_db._export.placed import BUILDING_ID, Placed
from popsyn_db._export.tables import columns_of
from popsyn_db._export.unplaced import REASONS, Tally, report
from popsyn_db._facts.adopted import adoption_of
from popsyn_db._facts.buildings import Buildings
from popsyn_db._project.expressions.compiler import compile_expression
from popsyn_db._store.queries import Connection, execute, query, scalar
from popsyn_db._store.status import Version

_ROWS_AT_ONCE = 100_000


@stage("place the households")
def place(conn: Connection, version: Version, buildings: Buildings, *, for_points: bool) -> Placed:
    """Place the households, and log what did not fit. Needs a transaction for its tables."""
    if not execute(conn, "runs.version", version=version.id).fetchall()[0].is_drawn:
        raise InputError(
            f"{version} has weights but no households to place, as its project has draw = false. "
            "Run it with draw = true, or leave --buildings out."
        )
    statement = query(
        "buildings.households",
        needs=_needs(conn, version, buildings),
        households=version.view("households"),
    )
    if for_points or buildings.zones is None:
        buildings = located(conn, version, buildings)
    seed = scalar(conn, "export.first_seed", version=version.id)
    id_offset = adoption.id_offset if (adoption := adoption_of(conn, version.id)) else 0
    step_starts = scalar(conn, "buildings.step_starts", version=version.id, id_offset=id_offset)
    of_zone = _by_zone(buildings)
    ids, homes, reasons = ([np.zeros(0, np.int64)] for _ in range(3))
    tallies, needed = [], 0
    for group in conn.execute(statement, binary=True):
        room = buildings.beds if group.group_quarters else buildings.capacity
        stock = [*_stock(buildings, of_zone[group.zone], room)]
        # Python promises that random() gives the same numbers in every release; shuffle() may not.
        random = Random(int(fingerprint(seed, "buildings", group.zone, group.group_quarters), 16))
        housing, needs_of = (
            Housing(stock, random.random),
            dict(zip(group.ids, group.needs, strict=True)),
        )
        for step in _steps(sorted(group.ids), step_starts):
            # In the order of ids, which follows the sample, the last kinds would be those left out.
            step.sort(key=lambda _: random.random())
            housing.add([needs_of[household] for household in step])
            ids.append(np.array(step, np.int64))
        for needs in set(group.needs):
            needed |= needs
        capacity, left_out = sum(one[1] for one in stock), housing.homes.count(NO_BUILDING)
        tally = Tally(
            group.zone, group.group_quarters, len(group.ids), capacity, left_out, housing.free
        )
        tallies.append(tally)
        homes.append(np.array(housing.homes, np.int64))
        reasons.append(np.full(len(group.ids), REASONS.index(tally.reason)))
    report(buildings, tallies, needed)
    order = np.argsort(all_ids := np.concatenate(ids))
    placed = Placed(
        version.id,
        version.run,
        version.number,
        buildings,
        all_ids[order],
        np.concatenate(homes)[order],
    )
    _store(conn, version, placed, np.concatenate(reasons)[order])
    return placed


def _needs(conn: Connection, version: Version, buildings: Buildings) -> sql.Composable:
    """Build the SQL for a household's needs: a bit for each rule that binds it."""
    columns = columns_of(conn, version.view("households"))
    bits: list[sql.Composable] = [sql.Literal(0)]
    found, unknown = gaps.find_gaps(conn, version) if buildings.rules else [], []
    for bit, (name, rule) in enumerate(buildings.rules.items()):
        for key, text in ("households", rule.households), ("residents", rule.residents):
            if text is not None:
                test = compile_expression(
                    text,
                    columns,
                    file=f"{version.run}.households",
                    key=f"rules.{name}.{key}",
                    want="condition",
                )
                kind = sql.SQL("group_quarters = {}").format(key == "residents")
                used = {"households": [column.name for column in test.columns]}
                unknown += gaps.describe(conn, version, found, used, kind)
                condition = sql.SQL("{} and {}").format(kind, test.sql)
                bits.append(query("buildings.bit", condition=condition, bit=bit))
    gaps.warn(unknown, "The buildings' rules take as blank what is not known")
    return sql.SQL(" | ").join(bits)


def _by_zone(buildings: Buildings) -> dict[str, NDArray[Any]]:
    """List each zone's buildings, by their positions."""
    assert buildings.zones is not None
    order = np.argsort(buildings.zones, kind="stable")
    starts = np.searchsorted(buildings.zones[order], np.arange(len(buildings.zone_ids) + 1))
    return {z: order[a:b] for z, (a, b) in zip(buildings.zone_ids, pairwise(starts), strict=True)}


def _stock(
    buildings: Buildings, chosen: NDArray[Any], room: NDArray[Any] | None
) -> Iterator[tuple[int, int, int]]:
    """Describe the chosen buildings that have such room, as `Housing` takes them."""
    if room is None:
        return iter(())
    chosen = chosen[room[chosen] > 0]
    return zip(
        chosen.tolist(), room[chosen].tolist(), buildings.meets[chosen].tolist(), strict=True
    )


def _steps(ids: list[int], starts: list[int]) -> Iterator[list[int]]:
    """Cut rising ids by the step of repopulating that added them, so that the earlier stay put."""
    cuts = [0, *(bisect_left(ids, start) for start in starts), len(ids)]
    return (ids[start:stop] for start, stop in pairwise(cuts) if start < stop)


def _store(conn: Connection, version: Version, placed: Placed, reasons: NDArray[Any]) -> None:
    """Make the temporary table of the households' homes, and the view that joins it."""
    is_placed = placed.homes != NO_BUILDING
    columns = {
        "household_id": placed.household_ids,
        BUILDING_ID: placed.buildings.ids.take(pa.array(placed.homes, mask=~is_placed)),
        "reason": pa.array(REASONS).take(pa.array(reasons, mask=is_placed)),
    }
    execute(conn, "buildings.create_homes")
    with conn.cursor().copy(query("buildings.copy_homes")) as copy:
        for batch in pa.table(columns).to_batches(_ROWS_AT_ONCE):
            lines = pa.BufferOutputStream()
            pyarrow.csv.write_csv(batch, lines, pyarrow.csv.WriteOptions(include_header=False))
            copy.write(lines.getvalue().to_pybytes())
    households = version.view("households")
    names = [column.name for column in columns_of(conn, households)]
    # As in the views, a column of the sample gives way to one of popsyn's.
    renamed = {BUILDING_ID: sql_name(f"sample_{BUILDING_ID}", set(names))}
    listed = sql.SQL(", ").join(
        sql.SQL("h.{} as {}").format(sql.Identifier(n), sql.Identifier(renamed.get(n, n)))
        for n in names
    )
    execute(conn, "buildings.create_view", columns=listed, households=households)
