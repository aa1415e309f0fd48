"""Measure popsyn beside pymedm on the case knox, which has 365 controls.

popsyn draws whole households. pymedm gives fractional weights, and aims to lie within the counts'
standard errors and not on the counts. Both have all the cores.
"""

from pathlib import Path

from benchmarks import venvs
from benchmarks.cases import WORK, is_available, left_out, project_of
from benchmarks.markdown import print_table
from benchmarks.measure import Cost, measure
from benchmarks.ours import WORKERS, print_stages, run_popsyn, warm_up
from benchmarks.recount import recount

_REQUIREMENT = "pymedm==2.2.8"
_VENV = WORK / "pymedm-venv"


def main() -> None:
    if not is_available("knox"):
        print(left_out(["knox"]))
        return
    project = project_of("knox")
    warm_up()
    run = run_popsyn(project)
    error = recount(project, *run.export()).error
    rows = [{"Method": run.method(), "Error": error, **run.cost.columns(WORKERS)}]
    if theirs := run_pymedm(project, run.folder):
        weights, cost = theirs
        error = recount(project, weights).error
        rows.append({"Method": "pymedm", "Error": error, **cost.columns(WORKERS, beside=run.cost)})
    print_table(rows)
    print_stages({"knox": run.stages()})


def run_pymedm(project: Path, folder: Path) -> tuple[Path, Cost] | None:
    """Have pymedm write its weights in the folder. None if it cannot be installed."""
    if not venvs.install("pymedm", _REQUIREMENT, _VENV):
        return None
    weights, script = folder / "pymedm.csv", Path(__file__).with_name("pymedm_knox.py")
    command = [venvs.python_of(_VENV), "-P", script, project.parent, weights]
    return weights, measure(command, folder / "pymedm.txt")


if __name__ == "__main__":
    main()
