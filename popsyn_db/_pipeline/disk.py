"""Estimating the disk that a run takes, and warning if the embedded database lacks it."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from psycopg.conninfo import conninfo_to_dict

from popsyn_db._common.errors import PopsynError
from popsyn_db._common.findings import Finding
from popsyn_db._load.sizes import TABLE_BYTES_A_BYTE
from popsyn_db._plan.plan import Plan
from popsyn_db._store.queries import Connection

# The files as loaded, the sample made of them, and scratch tables.
_PLANNING_BYTES_A_BYTE = 2 * TABLE_BYTES_A_BYTE + 1.5
_BYTES_A_ROW = 52 + 30 + 20  # of the population: the row, its indexes, and sorting for them
_BYTES_A_CELL = 4 * 8  # given, target, weighted and result
_BYTES_A_WEIGHT = 4
_BYTES_A_COLUMN = 9  # in a published table
_MOST_LOG_BYTES = 2.2e9  # the write-ahead log grows with the results, up to max_wal_size
_WORTH_A_NOTE = 1e9
_KIND = "disk"


def before_loading(conn: Connection, text_bytes: float) -> list[Finding]:
    needed = _PLANNING_BYTES_A_BYTE * text_bytes
    what = f"Unless they are stored already, these inputs take about {_amount(needed)} of disk"
    return _lack(conn, needed, what)


def before_work(conn: Connection, plans: Sequence[Plan], *, as_tables: bool) -> list[Finding]:
    needed = sum(_result_bytes(plan, as_tables) for plan in plans)
    needed += min(needed, _MOST_LOG_BYTES)
    what = f"The results will take about {_amount(needed)} of disk while they are made"
    note = [Finding("note", _KIND, f"{what}.")] if needed >= _WORTH_A_NOTE else []
    return _lack(conn, needed, what) or note


def _result_bytes(plan: Plan, as_tables: bool) -> float:
    region, types, zones = plan.part.region, plan.part.types, plan.targets.zones
    offered = np.diff((plan.area_types.own + plan.area_types.borrowed).indptr)
    size = _BYTES_A_WEIGHT * float(offered[zones.areas.of_zone].sum())
    size += _BYTES_A_CELL * len(zones.ids) * types.counts.shape[1]
    if not region.settings.draw or not len(types.typed.weights):
        return size
    rows = {"households": float(plan.total)}
    rows["persons"] = plan.total * float(np.average(types.typed.persons, 0, types.typed.weights))
    size += _BYTES_A_ROW * (rows["households"] + rows["persons"] * region.method.draws_members)
    for of, columns in region.sample.columns.items() if as_tables else ():
        size += rows[of] * (_BYTES_A_ROW + _BYTES_A_COLUMN * (len(columns) + 6))
    return size


def _lack(conn: Connection, needed: float, what: str) -> list[Finding]:
    """The warning, if this is the embedded database and its disk has less than is needed."""
    from popsyn_db._store import embedded

    with suppress(OSError, StopIteration, PopsynError):  # a user with a server may have no home
        if (free := embedded.free_bytes()) < needed and _is_at(conn, embedded.running_url()):
            message = (
                f"{what}, and the disk that holds {embedded.home()} has {_amount(free)} free. "
                "Make room there, or set POPSYN_HOME to a folder on a larger disk."
            )
            return [Finding("warning", _KIND, message)]
    return []


def _is_at(conn: Connection, url: str | None) -> bool:
    parts = conninfo_to_dict(url or "")
    return (parts.get("host"), int(parts.get("port") or 5432)) == (conn.info.host, conn.info.port)


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"
