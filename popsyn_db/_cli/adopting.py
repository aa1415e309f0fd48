"""The command `popsyn adopt`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from popsyn_db._cli import options
from popsyn_db._cli.display import harmless
from popsyn_db._cli.progress import showing_progress
from popsyn_db._common.errors import InputError
from popsyn_db._common.wording import counted, figure

app = typer.Typer()

_Names = list[str] | None


def _column(about: str) -> Any:
    return typer.Option(metavar="COLUMN", help=f"The column of {about}.")


@app.command()
def adopt(
    project: options.ProjectFile,
    households: Annotated[
        Path, typer.Argument(metavar="HOUSEHOLDS", help="Their file, or a folder with both files.")
    ],
    persons: Annotated[Path | None, typer.Argument(metavar="[PERSONS]", help="Their file.")] = None,
    name: Annotated[
        str | None,
        typer.Option(metavar="RUN", help="The run's name. Default: the project's, with _adopted."),
    ] = None,
    group_quarters: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The output folder of a separate run for group quarters."),
    ] = None,
    id: Annotated[_Names, _column("each household's id")] = None,
    zone: Annotated[_Names, _column("each household's zone")] = None,
    sample_id: Annotated[_Names, _column("each household's id in the sample")] = None,
    person_id: Annotated[_Names, _column("each person's id")] = None,
    person_household: Annotated[_Names, _column("each person's household")] = None,
    rename: Annotated[
        _Names, typer.Option(metavar="OLD=NEW", help="A column, and the sample's name for it.")
    ] = None,
    without: Annotated[
        _Names, typer.Option(metavar="CONTROL", help="A control that is not to be counted.")
    ] = None,
    skip_unmatched: Annotated[
        bool,
        typer.Option(
            "--skip-unmatched",
            help="Leave out households in unknown zones, and persons without a household.",
        ),
    ] = False,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The files' encoding, if it is misread.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The files' decimal mark, if it is unclear.")
    ] = None,
    tables: Annotated[
        bool, typer.Option("--tables", help="HOUSEHOLDS and PERSONS are tables in the database.")
    ] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Publish it even if the run has a population.")
    ] = False,
    database_url: options.DatabaseUrl = None,
) -> None:
    """Store a population that was made elsewhere, and score it against a project's controls."""
    from popsyn_db._pipeline import adopting
    from popsyn_db._project.population import Population

    population = Population(
        households,
        persons,
        are_tables=tables,
        group_quarters=group_quarters,
        encoding=encoding,
        decimal=decimal,
        id=id or (),
        zone=zone or (),
        sample_id=sample_id or (),
        person_id=person_id or (),
        person_household=person_household or (),
        rename=dict(map(_old_and_new, rename or ())),
        without=without or (),
        skips_unmatched=skip_unmatched,
    )
    with showing_progress():
        done, findings = adopting.adopt(
            project, population, database_url, name=name, may_replace=replace
        )
    sizes = f"{counted(done['households'], 'household')} and {counted(done['persons'], 'person')}"
    if done["group_quarters"]:
        sizes += f", with {counted(done['group_quarters'], 'resident')} of group quarters,"
    error = "Error of what was counted" if without else "Total absolute error"
    print(
        f"{done['run']} version {done['version']}: {sizes} in {counted(done['zones'], 'zone')}, "
        f"adopted. {error}: {figure(done['error'])}."
    )
    for finding in findings:
        print(harmless(str(finding)))


def _old_and_new(text: str) -> tuple[str, str]:
    old, _, new = (part.strip() for part in text.partition("="))
    if not (old and new):
        raise InputError(f"--rename {text}: write OLD=NEW, where NEW is the sample's column.")
    return old, new
