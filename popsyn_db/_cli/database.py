"""The commands under `popsyn db`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from popsyn_db._cli import options
from popsyn_db._cli.display import harmless, tell
from popsyn_db._common.errors import InputError
from popsyn_db._common.wording import counted
from popsyn_db._pipeline.run import database

app = typer.Typer(
    help="Find, check, start, stop, upgrade, tidy, back up or share the database.",
    no_args_is_help=True,
)


@app.command()
def url(database_url: options.DatabaseUrl = None) -> None:
    """Print the database's URL. The embedded one is started, and stays up until `db stop`."""
    from popsyn_db._store.connection import given_url, without_password

    if given := given_url(database_url):
        print(without_password(given))
    else:
        start()


@app.command()
def start() -> None:
    """Keep the embedded database up for psql, QGIS or R, and print its URL."""
    from popsyn_db._store import embedded, upgrade

    _refuse_own_server()
    started = embedded.start()
    upgrade.upgrade(started)
    print(started)


@app.command()
def stop() -> None:
    """Stop the embedded database. Its data stays."""
    from popsyn_db._store import embedded

    _refuse_own_server()
    tell("Stopped the embedded database." if embedded.stop() else "It was not running.")


@app.command()
def upgrade(database_url: options.DatabaseUrl = None) -> None:
    """Make or upgrade popsyn's tables. Other commands do so when they need to."""
    from popsyn_db._store.upgrade import stored_revision

    with database(database_url) as (_, conn):
        print(f"The database is at revision {stored_revision(conn)}.")


@app.command()
def tidy(database_url: options.DatabaseUrl = None) -> None:
    """Drop the loaded inputs that no version uses, such as those of an interrupted submission."""
    from popsyn_db._pipeline.deleting import tidy

    with database(database_url) as (_, conn):
        print(f"Freed {tidy(conn) / 1e6:,.0f} MB.")


@app.command()
def check(workers: options.Workers = None, database_url: options.DatabaseUrl = None) -> None:
    """Try what a run needs of the database, and print what to ask its administrator for."""
    from popsyn_db._pipeline.admin.requirements import try_requirements
    from popsyn_db._pipeline.workers.pool import available_cores

    outcomes = []
    for outcome in try_requirements(database_url, max(workers or available_cores(), 1)):
        print(harmless(f"{outcome.grade:8} {outcome.found}"), flush=True)
        outcomes.append(outcome)
    if asks := [outcome.ask for outcome in outcomes if outcome.ask]:
        print(harmless("\n  ".join(["\nAsk the administrator for:", *dict.fromkeys(asks)])))
    if any(outcome.grade == "missing" for outcome in outcomes):
        raise typer.Exit(1)
    print("\nThe database has what a run needs.")


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")],
    database_url: options.DatabaseUrl = None,
) -> None:
    """Write every run, version and schedule to one file. Workers may go on meanwhile."""
    from popsyn_db._pipeline.admin.backup import back_up

    runs = back_up(database_url, file)
    print(harmless(f"Wrote {counted(len(runs), 'run')} to {file}."))


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file of `popsyn db backup`.")],
    replace: Annotated[
        bool,
        typer.Option("--replace", help="Set the embedded database's data aside, and start anew."),
    ] = False,
    database_url: options.DatabaseUrl = None,
) -> None:
    """Fill a database that has no runs from a backup, and upgrade it."""
    from popsyn_db._pipeline.admin.restore import restore

    runs = restore(database_url, file, replace=replace)
    print(harmless(f"Restored {counted(len(runs), 'run')} from {file}."))


@app.command()
def grant(
    reader: Annotated[
        str | None, typer.Option(metavar="ROLE", help="May query published runs.")
    ] = None,
    worker: Annotated[
        str | None, typer.Option(metavar="ROLE", help="May do submitted work.")
    ] = None,
    database_url: options.DatabaseUrl = None,
) -> None:
    """Set up a reader or a worker role. Its password, if any, comes from POPSYN_ROLE_PASSWORD."""
    from popsyn_db._publish.schemas import our_schemas
    from popsyn_db._store import access
    from popsyn_db._store.connection import connect, given_url
    from popsyn_db._store.sessions import require_sessions
    from popsyn_db._store.upgrade import stored_revision

    roles: dict[access.Kind, str | None] = {"reader": reader, "worker": worker}
    password = os.environ.get(access.PASSWORD_VARIABLE)
    if not (reader or worker) or (reader and worker and password):
        raise InputError("Name a role with --reader or --worker; with a password, one at a time.")
    if given := given_url(database_url):
        # An administrator who grants must not become the owner by making the tables.
        require_sessions(given)
        with connect(given) as conn:
            if stored_revision(conn) is None:
                raise InputError("Run `popsyn db upgrade` first, as the tables' future owner.")
    with database(database_url) as (_, conn):
        runs = our_schemas(conn)
        for kind, name in roles.items():
            if name:
                access.grant(conn, name, kind, password, runs)
                print(harmless(f"{name} is a {kind}."))


def _refuse_own_server() -> None:
    from popsyn_db._store.connection import URL_VARIABLE, given_url

    if given_url(None):
        raise InputError(
            f"popsyn starts and stops only its embedded database. Unset {URL_VARIABLE} to use it."
        )
