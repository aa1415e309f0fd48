"""The commands that read what is in the database: status, sql, compare and export."""

import csv
import json
import os
import stat
import sys
from collections.abc import Iterable
from contextlib import closing
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from popsyn_db._cli import options
from popsyn_db._cli.display import harmless, print_table, tell
from popsyn_db._common.whole_files import write_file
from popsyn_db._export.spreadsheet import FormulaGuard
from popsyn_db._pipeline.run import database

app = typer.Typer()

_ROWS_ON_A_TERMINAL = 1000


@app.command()
def status(
    run: Annotated[str | None, typer.Argument(metavar="[RUN]", help="Only this run.")] = None,
    as_json: options.Json = False,
    database_url: options.DatabaseUrl = None,
) -> None:
    """Show each version of each run, with its progress, its verdict and any failure."""
    from popsyn_db._store.status import statuses

    with database(database_url, only_reads=True) as (_, conn):
        versions = statuses(conn, run)
    if as_json:
        print(json.dumps(versions, indent=2, default=datetime.isoformat))
        return
    if not versions:
        tell("No runs yet. Try `popsyn demo`.")
        return
    figures = ("households", "persons", "error")
    print_table(
        ["run", "version", "state", "method", "units", *figures, "verdict", "submitted"],
        (
            [
                *(str(version[key]) for key in ("run", "version")),
                version["state"] + (", pinned" if version["pinned"] else ""),
                version["method"],
                f"{version['units_done']}/{version['units']}",
                *("" if version[key] is None else f"{version[key]:,.0f}" for key in figures),
                version["verdict"] or "",
                f"{version['submitted_at'].astimezone():%Y-%m-%d %H:%M}",
            ]
            for version in versions
        ),
    )
    for version in versions:
        if version["failure"]:
            print(harmless(f"{version['run']} version {version['version']}: {version['failure']}"))


@app.command()
def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY")],
    to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every row to a CSV file, in UTF-8.")
    ] = None,
    database_url: options.DatabaseUrl = None,
) -> None:
    """Run SQL. Prints a table on a terminal, and CSV with a header in a pipe."""
    from popsyn_db._pipeline.user_sql import csv_rows, user_session

    with user_session(database_url) as conn, closing(csv_rows(conn, query)) as lines:
        if to:
            write_file(to, lambda draft: _write_guarded(lines, draft))
            return
        if not sys.stdout.isatty():
            # A file may be opened in a spreadsheet; a pipe leads to a program.
            guard = FormulaGuard()
            sys.stdout.buffer.writelines(map(guard, lines) if _is_to_a_file() else lines)
            sys.stdout.buffer.flush()
            guard.warn("The output", "send it through a pipe")
            return
        shown = (line.decode() for line in islice(lines, _ROWS_ON_A_TERMINAL + 1))
        rows = [row or [""] for row in csv.reader(shown)]
        if rows:
            print_table(rows[0], rows[1:])
        if next(lines, None) is not None:
            tell(f"These are the first {_ROWS_ON_A_TERMINAL:,} rows. Use --to FILE for all.")


def _write_guarded(lines: Iterable[bytes], path: Path) -> None:
    guard = FormulaGuard()
    with path.open("wb") as file:
        file.writelines(map(guard, lines))
    guard.warn(path.name, "leave out --to and send it through a pipe")


def _is_to_a_file() -> bool:
    return stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode)


@app.command()
def compare(
    runs: Annotated[list[str], typer.Argument(metavar="RUN RUN...")],
    database_url: options.DatabaseUrl = None,
) -> None:
    """Set runs side by side: their size, their use of the sample, and their error by control."""
    from popsyn_db._report.compare import compare

    def shown(value: str | float | None) -> str:
        if value is None or isinstance(value, str):
            return value or ""
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    with database(database_url, only_reads=True) as (_, conn):
        table = compare(conn, runs)
    rows = ([measure, *map(shown, values.values())] for measure, values in table.items())
    print_table(["", *dict.fromkeys(runs)], rows)


@app.command()
def export(
    run: options.Run,
    to: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")],
    format: Annotated[
        str,
        typer.Option(
            metavar="F",
            help="csv, parquet, activitysim, matsim, urbansim, populationsim, gpkg or shapefile.",
        ),
    ] = "csv",
    mapping: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The columns to write, for csv, parquet or a model."),
    ] = None,
    points: Annotated[
        bool, typer.Option("--points", help="Give each household a point inside its zone.")
    ] = False,
    crs: Annotated[
        str | None, typer.Option(metavar="CODE", help="The coordinate system, as EPSG:26918.")
    ] = None,
    buildings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Place households in the buildings of this .toml."),
    ] = None,
    database_url: options.DatabaseUrl = None,
) -> None:
    """Write a run's population to files, for analysis, a model or a GIS."""
    from popsyn_db._export.export import export
    from popsyn_db._pipeline.buildings import buildings_for

    with (
        database(database_url, only_reads=True) as (_, conn),
        buildings_for(conn, run, buildings) as loaded,
    ):
        for file in export(
            conn, run, to, format, mapping=mapping, points=points, crs=crs, buildings=loaded
        ):
            print(file)
