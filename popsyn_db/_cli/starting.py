"""The command `popsyn init`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from popsyn_db._cli.display import harmless, tell
from popsyn_db._cli.progress import showing_progress
from popsyn_db._common.errors import InputError

app = typer.Typer()
_init = typer.Typer()
app.add_typer(_init, name="init")

_To = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write popsyn.toml.")]


@_init.callback(invoke_without_command=True)
def init(context: typer.Context, to: _To = None) -> None:
    """Write a commented popsyn.toml: a starter or, with `acs`, one for Census files."""
    context.obj = to
    if context.invoked_subcommand is None:
        from popsyn_db._starting.starter import STARTER, write_project

        path = write_project(to or Path(), STARTER)
        tell(f"Wrote {path}. Name your files and columns in it, then try `popsyn check` on it.")


@_init.command()
def acs(
    context: typer.Context,
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR",
            help="Holds the PUMS, ACS tables and tract-to-PUMA table, or with --place gets them.",
        ),
    ],
    place: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help='Download the files for a county or state: "Kent County, DE", Delaware or 10001. '
            "Repeat it for several.",
        ),
    ] = None,
    year: Annotated[
        int | None,
        typer.Option(metavar="Y", help="The five-year release's last year. Default: the latest."),
    ] = None,
    level: Annotated[
        str | None,
        typer.Option(metavar="ZONES", help="block-group or tract. Default: the finest there is."),
    ] = None,
    to: _To = None,
    puma: Annotated[
        int | None,
        typer.Option(metavar="YEAR", help="For a PUMS with two PUMA columns: 2000, 2010 or 2020."),
    ] = None,
) -> None:
    """Write DIR/popsyn.toml for the Census files in DIR, or download those of a place first."""
    from popsyn_db._starting.acs.project import draft_project
    from popsyn_db._starting.starter import write_project

    to = to or context.obj or folder
    if place:
        from popsyn_db._starting.fetching.project import fetch_project

        with showing_progress():
            path, draft = fetch_project(folder, place, year=year, level=level, vintage=puma, to=to)
    elif year is not None or level is not None:
        raise InputError("--year and --level say what to download. Add --place, or leave them out.")
    else:
        draft = draft_project(folder, to, puma)
        path = write_project(to, draft.text())
        print(harmless(draft.text()), end="", flush=True)
    tell(draft.report())
    for warning in draft.warnings:
        logging.getLogger("popsyn").warning("%s", warning)
    if draft.missing:
        tell(f"Wrote {path}. It will not run yet: edit it, or delete it and run this again.")
    else:
        tell(f"Wrote {path}. Try `popsyn check` on it, then `popsyn run`.")
