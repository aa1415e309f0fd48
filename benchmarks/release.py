"""Measure this tree beside the last release, on the packages that are installed now."""

import argparse
import statistics

from benchmarks.cases import ROOT, WORK, project_of
from benchmarks.markdown import Row, print_table
from benchmarks.ours import print_stages, run_popsyn, warm_up
from tools.releases import RELEASES, extract


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["county", "metro"], metavar="CASE")
    parser.add_argument("--tries", type=int, default=1, help="taken in turn; gives the median")
    flags = parser.parse_args()
    release = [*RELEASES][-1]
    trees = {release: WORK / f"release-{release}", "This tree": ROOT}
    if not trees[release].exists():
        extract(release, trees[release])
    for tree in trees.values():
        warm_up(tree)

    rows, stages = [], {}
    for case in flags.cases:
        row: Row = {"Case": case}
        seconds: dict[str, list[float]] = {name: [] for name in trees}
        for _ in range(flags.tries):
            for name, tree in trees.items():
                run = run_popsyn(project_of(case), tree=tree)
                seconds[name].append(run.cost.seconds)
                row[f"{name}: error"] = run.number("select error from popsyn.status")
        medians = {f"{name}: seconds": statistics.median(own) for name, own in seconds.items()}
        earlier, ours = medians.values()
        rows.append(row | medians | {"Times as fast": earlier / ours})
        stages[case] = run.stages()
    print_table(rows)
    print_stages(stages)


if __name__ == "__main__":
    main()
