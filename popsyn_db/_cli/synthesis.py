"""The commands that make a population: demo, check, run and submit."""

from itertools import groupby
from pathlib import Path
from textwrap import indent
from typing import Annotated

import typer

from popsyn_db._cli import options
from popsyn_db._cli.display import harmless
from popsyn_db._cli.progress import showing_progress
from popsyn_db._common.findings import SEVERITIES
from popsyn_db._common.wording import counted, figure
from popsyn_db._pipeline import run as _run

app = typer.Typer()

_NEXT_STEPS = """
The input files are in {folder}. Try:

  popsyn sql "select zone, count(*), avg(income) from demo.households group by 1 order by 1"
  popsyn sql "select control, sum(abs(result - given)) as error from demo.fit group by 1"
  popsyn report demo --to demo.html
  popsyn export demo --to demo-population
"""


@app.command()
def demo(
    to: Annotated[Path, typer.Option(metavar="DIR", help="Where to write its files.")] = Path(
        "popsyn-demo"
    ),
    workers: options.Workers = None,
    database_url: options.DatabaseUrl = None,
) -> None:
    """Write a made-up region's files, run it, and show what to try next."""
    from popsyn_db._starting.demo import write_demo

    run(write_demo(to), workers=workers, database_url=database_url)
    print(_NEXT_STEPS.format(folder=to), end="")


@app.command()
def check(
    project: options.ProjectFile,
    method: options.Method = None,
    database_url: options.DatabaseUrl = None,
) -> None:
    """List every problem in the inputs, worst first, without fitting."""
    from popsyn_db._project.read import read_project

    with showing_progress():
        findings = _run.check(read_project(project, method=method), database_url)
    for (severity, kind), found in groupby(findings, key=lambda f: (f.severity, f.kind)):
        print(f"{severity.title()}s: {kind}")
        print(harmless(indent("\n".join(map(str, found)), "  ")))
    counts = [counted(sum(f.severity == s for f in findings), s) for s in SEVERITIES]
    print(f"{', '.join(counts)}." if findings else "No problems found.")
    if any(finding.severity == "error" for finding in findings):
        raise typer.Exit(2)


@app.command()
def run(
    project: options.ProjectFile,
    name: options.Name = None,
    method: options.Method = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    replicates: Annotated[
        int | None,
        typer.Option(metavar="N", help="Also make N populations from redrawn inputs."),
    ] = None,
    database_url: options.DatabaseUrl = None,
) -> None:
    """Load, fit, draw and publish a project. Run it again to resume."""
    from popsyn_db._project.read import read_project

    settings = read_project(project, name=name, method=method, seed=seed)
    with showing_progress():
        done, findings = _run.run(settings, database_url, workers, replicates)
    made = counted(done["households"], "household")
    if settings.households is None:
        made = counted(done["households"], "person")
    elif done["persons"]:
        made += f" and {counted(done['persons'], 'person')}"
    if done["group_quarters"]:
        made += f", with {counted(done['group_quarters'], 'resident')} of group quarters,"
    made = made if settings.draw else f"weights for {made}"
    zones = counted(done["zones"], "zone")
    made = (
        f"{made.rstrip(',')}, after repopulating {zones}"
        if settings.repopulate
        else f"{made} in {zones}"
    )
    print(
        f"{done['run']} version {done['version']}: {made}, "
        f"by {done['method']}. Total absolute error: {figure(done['error'])}."
    )
    for position, finding in enumerate(findings):  # the first is the verdict, which says so itself
        label = "Warning: " if position and finding.severity == "warning" else ""
        print(harmless(f"{label}{finding}"), flush=True)
    _run.raise_if_rejected(done)
    if replicates:
        from popsyn_db._pipeline.replicates import run_of_replicates

        views = "all_households and all_persons" if settings.draw else "all_weights"
        print(
            f"{replicates} replicates are in the schema {run_of_replicates(done['run'])}: {views}."
        )


@app.command()
def submit(
    project: options.ProjectFile,
    name: options.Name = None,
    method: options.Method = None,
    seed: options.Seed = None,
    database_url: options.DatabaseUrl = None,
) -> None:
    """Load and plan a project, and leave the work to `popsyn worker`."""
    from popsyn_db._project.read import read_project

    settings = read_project(project, name=name, method=method, seed=seed)
    with _run.database(database_url) as (url, conn), showing_progress():
        _, status = _run.submit_and_tell(url, conn, settings)
    left = status["units"] - status["units_done"]
    print(f"{status['run']} version {status['version']}: {left} units left for `popsyn worker`.")
