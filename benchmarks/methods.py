"""Every sample-based method on one small region: `python -m benchmarks.methods [METHOD ...]`."""

import argparse

from benchmarks.cases import project_of, score
from benchmarks.markdown import print_table
from benchmarks.ours import run_popsyn, warm_up
from popsyn_db.core._methods import METHODS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=[m for m in METHODS if m != "tables"])
    warm_up()
    project, rows = project_of("small"), []
    for method in parser.parse_args().methods:
        run_popsyn(project, "--method", method)  # some compile a kernel on first use
        run = run_popsyn(project, "--method", method)
        scored = score(project, run.households())
        rows.append(
            {
                "Method": f"`{method}`",
                "Households": scored["households"],
                # The scorer takes each household's persons from the sample, so it cannot count
                # those of a method that draws them.
                "Error": run.number("select error from popsyn.status"),
                "Scorer's error": scored["error"],
                "Divergence": scored["divergence"],
                "Misplaced": scored["misplaced"],
                "Seconds": run.cost.seconds,
            }
        )
    print_table(rows)


if __name__ == "__main__":
    main()
