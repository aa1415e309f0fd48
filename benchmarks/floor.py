"""Find by an integer program how near a run's error is to the least that any draw could have.

A zone that the run met exactly is at its floor. A random sample of the others is solved with the
types that the run could draw from, and stands for them all.
"""

import argparse

import numpy as np
from scipy import optimize, sparse

from benchmarks.cases import OWN_REGIONS, SHARED_REGIONS, project_of
from benchmarks.markdown import print_table
from benchmarks.ours import run_popsyn, warm_up
from popsyn_db._store import embedded
from popsyn_db._store.connection import connect
from popsyn_db._store.queries import Connection
from popsyn_db._work.read import read_unit
from popsyn_db.core._arrays import Floats

_MISSED_ZONES = """
    select z.version_id, z.unit, z.area_index, z.zone_index, f.error
    from popsyn.zones z join popsyn.zone_fits f using (version_id, zone_index)
    where f.error > 0 order by z.zone_index
"""


def least_error(
    counts: sparse.csr_array, marginals: Floats, households: int, seconds: float
) -> tuple[float, float]:
    """Minimise Σ |result − marginal| over whole copies of the types, for one zone.

    Returns an error that no draw can beat, and the least that was found. They are the same unless
    the time ran out.
    """
    types, cells = counts.shape
    misses = sparse.eye_array(cells)
    matrix = sparse.block_array([[counts.T, misses, -misses], [np.ones((1, types)), None, None]])
    sums = np.append(marginals, households)
    solved = optimize.milp(
        np.repeat([0, 1], [types, 2 * cells]),
        constraints=optimize.LinearConstraint(matrix, sums, sums),
        integrality=np.ones(types + 2 * cells),  # so are the misses, as a region's counts are whole
        options={"time_limit": seconds},
    )
    if solved.x is None:
        return 0.0, np.inf
    return max(solved.mip_dual_bound, 0.0), solved.fun


def _measure(conn: Connection, most_zones: int, seconds: float) -> dict[str, object]:
    missed = conn.execute(_MISSED_ZONES).fetchall()
    row: dict[str, object] = {"Error": sum(z.error for z in missed), "Zones missed": len(missed)}
    if not missed:
        return row
    errors = []
    for place in np.sort(np.random.default_rng(0).permutation(len(missed))[:most_zones]):
        zone = missed[place]
        unit = read_unit(conn, zone.version_id, zone.unit, zone.area_index, False)
        at = unit.zone_indexes.tolist().index(zone.zone_index)
        marginals, households = unit.given[at, unit.span], unit.problem.totals[at]
        proven, found = least_error(unit.problem.counts, marginals, households, seconds)
        errors.append((zone.error, proven, min(found, zone.error)))
    drawn, proven, found = np.array(errors).round(6).T
    return row | {
        "Sampled": len(errors),
        "Their error": drawn.sum(),
        "Their floor: proven": proven.sum(),
        "found": found.sum(),
        "Already at it": int((drawn <= proven).sum()),
        "Floor of all, estimated": proven.mean() * len(missed),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    cases = [*OWN_REGIONS, *SHARED_REGIONS]
    parser.add_argument("case", nargs="?", default="metro-blocks", choices=cases)
    parser.add_argument("--zones", type=int, default=100, help="how many to sample")
    parser.add_argument("--seconds", type=float, default=20, help="the limit for each zone")
    flags = parser.parse_args()
    if flags.zones < 1 or flags.seconds <= 0:
        parser.error("--zones and --seconds must be above 0.")
    project = project_of(flags.case)
    warm_up()
    with embedded.use(run_popsyn(project).folder / "home") as url, connect(url) as conn:
        print_table([{"Case": flags.case, **_measure(conn, flags.zones, flags.seconds)}])


if __name__ == "__main__":
    main()
