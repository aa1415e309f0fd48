"""Fit, time and memory on each case: `python -m benchmarks.fit [CASE[:METHOD] ...]`."""

import argparse

from benchmarks.cases import project_of, score
from benchmarks.ours import run_popsyn, warm_up
from benchmarks.report import print_table

CASES = ("blockgroups", "delaware", "region", "region:ipu-paper")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    arguments = parser.parse_args()
    warm_up()
    rows, stages = [], {}
    for name in arguments.cases:
        case, _, method = name.partition(":")
        project = project_of(case)
        run = run_popsyn(project, "--method", method or "auto")
        scored = score(project, run.households())
        used, persons = run.sql("select method, persons from popsyn.versions").split()[1].split(",")
        rows.append(
            {
                "Case": case,
                "Method": used,
                "Households": scored["households"],
                "Persons": int(persons),
                **{key.title(): scored.get(key) for key in ("error", "divergence", "misplaced")},
                "Seconds": run.cost.seconds,
                "Peak MB": run.cost.megabytes,
            }
        )
        stages[name] = run.stages()
    print_table(rows)
    names = dict.fromkeys(stage for seconds in stages.values() for stage in seconds)
    print_table(
        [{"Stage": n, **{case: round(s[n], 2) for case, s in stages.items()}} for n in names]
    )


if __name__ == "__main__":
    main()
