"""Kill a run once in planning and once in the work, and compare its rows with a whole run's."""

import argparse
import contextlib
import subprocess
import sys
import time
from pathlib import Path

import psutil
import psycopg

from benchmarks.cases import project_of
from benchmarks.markdown import print_table
from benchmarks.ours import POPSYN, RUN, environment, run_popsyn, warm_up
from popsyn_db._store import embedded
from popsyn_db._store.connection import connect

# The views are made of these tables, which hash many times faster.
_TABLES = "synthetic_households zones weights area_types sample_households sample_persons"
_DIGEST = " union all ".join(
    f"select sum(hashtextextended(t::text, 0)) from popsyn.{name}_1 t" for name in _TABLES.split()
)
_MOMENTS = {
    "Killed with half of the sample's slices stored": """
        select count(*) between 1 and (select count(*) from pg_tables where tablename ~ '^scratch')
        from popsyn.planning_jobs
    """,
    "Killed with half of the units done": "select 2 * units_done >= units from popsyn.status",
    "Finished": "select false",
}


def _run_until(project: Path, folder: Path, url: str, moment: str) -> float:
    """Run the project until the query is true or the run ends, and return the seconds."""
    start, command = time.perf_counter(), [*POPSYN, "run", str(project), "--name", RUN]
    with (
        connect(url) as conn,
        subprocess.Popen(command, env=environment(folder), stdout=subprocess.DEVNULL) as process,
    ):
        while process.poll() is None:
            with contextlib.suppress(psycopg.errors.UndefinedTable):
                if conn.execute(moment).fetchall() == [(True,)]:
                    for one in (*psutil.Process(process.pid).children(), process):
                        one.kill()
                    return time.perf_counter() - start
            time.sleep(0.1)
    if process.returncode or moment != _MOMENTS["Finished"]:
        sys.exit("The run failed, or ended before it could be killed. Take a larger case.")
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="metro-x10")
    project = project_of(parser.parse_args().case)
    warm_up()
    whole = run_popsyn(project)
    expected, folder = whole.sql(_DIGEST).split()[1:], whole.folder / "killed"
    seconds = {"Not killed": whole.cost.seconds}
    with embedded.use(folder / "home") as url:
        seconds |= {name: _run_until(project, folder, url, at) for name, at in _MOMENTS.items()}
        with connect(url) as conn:
            is_same = [str(total) for [total] in conn.execute(_DIGEST)] == expected
    print_table([{"Command": name, "Seconds": value} for name, value in seconds.items()])
    if not is_same:
        sys.exit("The rows differ.")
    print("The rows are the same.")


if __name__ == "__main__":
    main()
