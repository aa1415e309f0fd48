"""Measure popsyn beside pymedm on the case knox, which has 365 controls.

popsyn draws whole households. pymedm gives fractional weights, and aims to lie within the counts'
standard errors and not on the counts. Both have all the cores.
"""

from pathlib import Path

from benchmarks import venvs
from benchmarks.cases import WORK, is_available, left_out, project_of
from benchmarks.markdown import print_table
from benchmarks.measure import measure
from benchmarks.ours import WORKERS, print_stages, run_popsyn, warm_up
from benchmarks.recount import recount

_REQUIREMENT = "pymedm==2.2.8"
_VENV = WORK / "pymedm-venv"


def main() -> None:
    if not is_available("knox"):
        print(left_out(["knox"]))
        return
    project, has_peer = project_of("knox"), venvs.install("pymedm", _REQUIREMENT, _VENV)
    warm_up()
    run = run_popsyn(project)
    error = recount(project, *run.export()).error
    rows = [{"Method": run.method(), "Error": error, **run.cost.columns(WORKERS)}]
    if has_peer:
        weights, script = run.folder / "pymedm.csv", Path(__file__).with_name("pymedm_knox.py")
        command = [venvs.python_of(_VENV), "-P", script, project.parent, weights]
        cost = measure(command, run.folder / "pymedm.txt")
        error = recount(project, weights).error
        rows.append({"Method": "pymedm", "Error": error, **cost.columns(WORKERS, beside=run.cost)})
    print_table(rows)
    print_stages({"knox": run.stages()})


if __name__ == "__main__":
    main()
