"""Measure popsyn's fit, time and memory beside PopulationSim's.

With no cases named, it runs the project's own, and those of ../shared if that folder is there.
"""

import argparse
from pathlib import Path

from benchmarks import peer
from benchmarks.cases import is_available, left_out, project_of
from benchmarks.markdown import Row, print_table
from benchmarks.ours import WORKERS, compile_seconds, print_stages, run_popsyn, warm_up
from benchmarks.recount import recount

_CASES = [
    *("county", "county:entropy", "metro", "metro:entropy"),
    *("calm", "region", "region:entropy", "region-seed-1", "region-seed-2"),
    *("blockgroups", "blockgroups:entropy", "delaware"),
]
_PEER_CASES = ["county"]
# What --long adds. Each takes minutes, and PopulationSim a quarter of an hour on a large region.
_LONG_CASES = ["metro-blocks", "blocks"]
_LONG_PEER_CASES = ["metro", "calm", "region"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE[:METHOD]")
    parser.add_argument(
        "--long",
        action="store_true",
        help=f"add the cases {', '.join(_LONG_CASES)}, PopulationSim on "
        f"{', '.join(_LONG_PEER_CASES)}, and the time to compile; takes up to an hour",
    )
    parser.add_argument("--no-peer", action="store_true", help="leave out PopulationSim")
    parser.add_argument(
        "--peer-processes", type=int, default=WORKERS, help="default: as many as popsyn's workers"
    )
    flags = parser.parse_args()
    names, missing = flags.cases, []
    if not names:
        names = _CASES + _LONG_CASES * flags.long
        missing = [_case(name) for name in names if not is_available(_case(name))]
        names = [name for name in names if _case(name) not in missing]
    projects = {name: project_of(_case(name)) for name in names}
    compared = [name for name in names if name in _PEER_CASES + _LONG_PEER_CASES * flags.long]
    if compared and (flags.no_peer or not peer.install()):
        compared = []
    if flags.long:
        print(f"Compiling the kernels from nothing takes {compile_seconds():.1f} s.\n")
    warm_up()

    rows, stages = [], {}
    for name, project in projects.items():
        case, _, method = name.partition(":")
        run = run_popsyn(project, "--method", method or "auto")
        stages[name] = run.stages()
        fit = _fit(project, *run.export())
        rows.append({"Case": case, "Method": run.method(), **fit, **run.cost.columns(WORKERS)})
        if name in compared:
            theirs = peer.run(case, flags.peer_processes)
            fit = _fit(project, theirs.households())
            cost = theirs.cost.columns(flags.peer_processes, beside=run.cost)
            rows.append({"Case": case, "Method": "PopulationSim", **fit, **cost})
    print_table(rows)
    print_stages(stages)
    if missing:
        print(left_out(missing))


def _case(name: str) -> str:
    return name.partition(":")[0]


def _fit(project: Path, households: Path, persons: Path | None = None) -> Row:
    measures = recount(project, households, persons)
    return {
        "Households": measures.households,
        "Error": measures.error,
        "Divergence": measures.divergence,
        "Misplaced": measures.misplaced,
    }


if __name__ == "__main__":
    main()
