"""The command `popsyn import`."""

from pathlib import Path
from typing import Annotated

import typer

from popsyn_db._cli.display import tell

app = typer.Typer()

_SEVERAL = "Repeat it for several; the first that has a file wins."


@app.command("import")
def import_(
    to: Annotated[Path, typer.Option(metavar="DIR", help="Where to write popsyn.toml.")],
    source: Annotated[
        Path, typer.Argument(metavar="SOURCE", help="The set-up's folder, or its settings file.")
    ] = Path(),
    config: Annotated[
        list[Path] | None,
        typer.Option("--config", "-c", metavar="DIR", help=f"A folder of settings. {_SEVERAL}"),
    ] = None,
    data: Annotated[
        list[Path] | None,
        typer.Option("--data", "-d", metavar="DIR", help=f"A folder of data. {_SEVERAL}"),
    ] = None,
    group_quarters: Annotated[
        Path | None,
        typer.Option(metavar="SETUP", help="A separate set-up for group quarters, to take in too."),
    ] = None,
    base: Annotated[
        Path | None,
        typer.Option(metavar="PROJECT", help="For a repop set-up, the project that it builds on."),
    ] = None,
    base_run: Annotated[
        str | None,
        typer.Option(metavar="RUN", help="The run that it changes. Default: that project's name."),
    ] = None,
) -> None:
    """Write DIR/popsyn.toml from a PopulationSim, PopGen or synthpop set-up."""
    from popsyn_db._starting.importing.project import import_project
    from popsyn_db._starting.starter import write_project

    imported = import_project(
        source,
        to,
        configs=config or (),
        data=data or (),
        group_quarters=group_quarters,
        base=base,
        base_run=base_run,
    )
    path = write_project(to, imported.text())
    if report := imported.report():
        tell(report)
    tell(f"Wrote {path} from a {imported.tool} set-up. {imported.next_step()}")
