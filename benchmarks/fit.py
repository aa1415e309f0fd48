"""Fit, time and memory beside PopulationSim's: `python -m benchmarks.fit [CASE[:METHOD] ...]`."""

import argparse
from pathlib import Path

from benchmarks import survey
from benchmarks.cases import project_of, score
from benchmarks.markdown import print_table
from benchmarks.measure import Cost
from benchmarks.ours import compile_seconds, run_popsyn, warm_up
from benchmarks.peer import install_peer, run_peer

CASES = (
    *("calm", "region", "region:entropy", "region-seed-1", "blocks"),
    *("blockgroups", "blockgroups:entropy", "delaware", "survey"),
)
PEER_CASES = ("calm", "region", "survey")

Row = dict[str, object]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument(
        "--no-peer", action="store_true", help="leave out PopulationSim and compiling"
    )
    arguments = parser.parse_args()
    if not arguments.no_peer:
        install_peer()
        print(f"Compiling the kernels from nothing takes {compile_seconds():.1f} s.\n")
    warm_up()
    rows, stages = [], {}
    for name in arguments.cases:
        case, _, method = name.partition(":")
        project = survey.survey_project() if case == "survey" else project_of(case)
        run = run_popsyn(project, "--method", method or "auto")
        stages[name] = run.stages()
        used = run.sql("select method from popsyn.versions").split()[1]
        fit = (
            survey.recount(survey.our_weights(run))
            if case == "survey"
            else _fit(project, run.households())
        )
        rows.append(_row(case, used, run.cost) | fit)
        if name in PEER_CASES and not arguments.no_peer:
            peer = run_peer(case)
            fit = (
                survey.recount(peer.weights())
                if case == "survey"
                else _fit(project, peer.households(case))
            )
            ratio = {"× our time": peer.cost.seconds / run.cost.seconds}
            rows.append(_row(case, "PopulationSim", peer.cost) | fit | ratio)
    print_table(rows)
    names = dict.fromkeys(stage for seconds in stages.values() for stage in seconds)
    print_table(
        [{"Stage": n, **{c: f"{s.get(n, 0):.2f}" for c, s in stages.items()}} for n in names]
    )


def _row(case: str, method: str, cost: Cost) -> Row:
    return {"Case": case, "Method": method, "Seconds": cost.seconds, "Peak MB": cost.megabytes}


def _fit(project: Path, households: Path) -> Row:
    scored = score(project, households)
    return {
        key.title(): scored.get(key) for key in ("households", "error", "divergence", "misplaced")
    }


if __name__ == "__main__":
    main()
