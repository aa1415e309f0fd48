"""Measure how time, memory and disk grow: with the size, the cores and the stored runs."""

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

from benchmarks.cases import WORK, project_of
from benchmarks.markdown import print_table
from benchmarks.ours import WORKERS, Run, print_stages, run_popsyn, warm_up
from popsyn_db._pipeline.submit import submit
from popsyn_db._pipeline.workers.step import do_step
from popsyn_db._project.read import read_project
from popsyn_db._starting.demo import write_demo
from popsyn_db._store import embedded
from popsyn_db._store.binary_copy import Values, copy_in
from popsyn_db._store.connection import connect
from popsyn_db._store.queries import table
from popsyn_db._store.status import status_of

_SECONDS_OF_UNITS = (
    "select extract(epoch from max(finished_at) - min(started_at)) from popsyn.units"
)
_INDEXES = "select indexname from pg_indexes where tablename ~ '^(synthetic_households|weights)_1$'"
_RESULT_BYTES = """
    select sum(pg_total_relation_size(inhrelid)) from pg_inherits
    where inhparent::regclass::text ~ '(synthetic_households|weights|zone_fits|marginals|zones)$'
"""


def size(cases: list[str]) -> None:
    """Run each case, and compare its time with the first one's."""
    rows, stages, first_seconds = [], {}, 0.0
    for case in cases:
        run = run_popsyn(project_of(case))
        stages[case], first_seconds = run.stages(), first_seconds or run.cost.seconds
        shared = _seconds_in_jobs(run)
        rows.append(
            {
                "Households": run.number("select households from popsyn.status"),
                "Error": run.number("select error from popsyn.status"),
                "Seconds": run.cost.seconds,
                "× the first": run.cost.seconds / first_seconds,
                "Peak MB": run.cost.megabytes,
                "Peak disk MB": run.cost.disk_megabytes,
                "Results MB": run.number(_RESULT_BYTES) / 1e6,
                "Database MB": run.number("select pg_database_size(current_database())") / 1e6,
                "Share outside jobs": 1 - shared / run.cost.seconds,
                **{
                    f"Estimate for {n} workers": run.cost.seconds - shared * (1 - WORKERS / n)
                    for n in (16, 64)
                },
            }
        )
    print_table(rows)
    print_stages(stages)


def _seconds_in_jobs(run: Run) -> float:
    """The time in which there were jobs for any number of workers: slices, and then units."""
    stages = run.stages()
    return stages["store the sample"] + stages["count the sample"] + run.number(_SECONDS_OF_UNITS)


def serial(case: str) -> None:
    """Run a case on one core and on two, PostgreSQL included, and work out its serial time.

    If s seconds are serial and the rest halves, then two = s + (one - s) / 2.
    """
    if not hasattr(process := psutil.Process(), "cpu_affinity"):
        print("Left out: serial, as this system cannot hold a process to chosen cores.\n")
        return
    cores, seconds = process.cpu_affinity(), []
    for count in (1, 2):
        process.cpu_affinity(cores[:count])
        seconds.append(run_popsyn(project_of(case), "--workers", count).cost.seconds)
    process.cpu_affinity(cores)
    one, two = seconds
    print_table([{"One core": one, "Two": two, "Serial share of that": (2 * two - one) / two}])


def intake() -> None:
    """Write units of a typical size as fast as PostgreSQL takes them, with no fitting."""
    zones, types, households, units = 44, 1_200, 23_600, 100
    ids = np.arange(households, dtype=np.int32)
    rows: dict[str, dict[str, Values]] = {
        "synthetic_households": dict.fromkeys(
            ("household_id", "zone_index", "record", "persons_before"), ids
        ),
        "weights": {
            "zone_index": ids[:zones],
            "weights": np.random.default_rng(0).random((zones, types), np.float32),
        },
    }
    folder = run_popsyn(project_of("county")).folder  # only for the tables that a run makes
    with embedded.use(folder / "home") as url:

        def write(_: int) -> None:
            with connect(url) as conn:
                for _ in range(units):
                    with conn.transaction():
                        for name, columns in rows.items():
                            copy_in(conn, table(f"{name}_1"), columns)

        with connect(url) as conn:  # units are written before the tables have indexes
            for [name] in conn.execute(_INDEXES).fetchall():
                conn.execute(f"drop index popsyn.{name}")
        measured = []
        for writers in (1, 2):
            start = time.perf_counter()
            with ThreadPoolExecutor(writers) as threads:
                list(threads.map(write, range(writers)))
            rate = writers * units * households / (time.perf_counter() - start)
            measured.append({"Writers": writers, "Households a second": rate})
    print_table(measured)


def runs() -> None:
    """Run the demo 106 times into one database, and compare the late times with the early ones."""
    project, seconds = write_demo(WORK / "cases" / "demo"), []
    with embedded.use(run_popsyn(project).folder / "home") as url, connect(url) as conn:
        for number in range(1, 107):
            start = time.perf_counter()
            version = submit(conn, read_project(project, name=f"run {number}", seed=number))
            for unit in range(status_of(conn, version)["units"]):
                do_step(url, version, unit)
            seconds.append(time.perf_counter() - start)
    early, late = float(np.median(seconds[1:6])), float(np.median(seconds[-5:]))
    print_table([{"Seconds at first": early, "After 100 runs": late, "Ratio": late / early}])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="of size, serial, intake and runs; default: all")
    parser.add_argument(
        "--cases",
        nargs="+",
        default=["metro", "metro-x10"],
        help="for size, from the smallest; serial takes the first. Default: metro metro-x10",
    )
    flags = parser.parse_args()
    parts: dict[str, Callable[[], None]] = {
        "size": lambda: size(flags.cases),
        "serial": lambda: serial(flags.cases[0]),
        "intake": intake,
        "runs": runs,
    }
    if unknown := set(flags.parts) - set(parts):
        parser.error(f"There is no part {min(unknown)!r}. Choose from {', '.join(parts)}.")
    warm_up()
    for name in flags.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
