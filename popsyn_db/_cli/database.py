"""The commands under `popsyn db`."""

import typer

from popsyn_db._cli import options
from popsyn_db._cli.display import tell
from popsyn_db._errors import InputError
from popsyn_db._run import database

app = typer.Typer(help="Find, start, stop or upgrade the database.", no_args_is_help=True)


@app.command()
def url(database_url: options.DatabaseUrl = None) -> None:
    """Print the database's URL. The embedded one is started, and stays up until `db stop`."""
    from popsyn_db._db.connection import given_url, without_password

    if given := given_url(database_url):
        print(without_password(given))
    else:
        start()


@app.command()
def start() -> None:
    """Keep the embedded database up for psql, QGIS or R, and print its URL."""
    from popsyn_db._db import embedded, upgrade

    _refuse_own_server()
    started = embedded.start()
    upgrade.upgrade(started)
    print(started)


@app.command()
def stop() -> None:
    """Stop the embedded database. Its data stays."""
    from popsyn_db._db import embedded

    _refuse_own_server()
    tell("Stopped the embedded database." if embedded.stop() else "It was not running.")


@app.command()
def upgrade(database_url: options.DatabaseUrl = None) -> None:
    """Make or upgrade popsyn's tables. Other commands do so when they need to."""
    from popsyn_db._db.upgrade import stored_revision

    with database(database_url) as (_, conn):
        print(f"The database is at revision {stored_revision(conn)}.")


def _refuse_own_server() -> None:
    from popsyn_db._db.connection import URL_VARIABLE, given_url

    if given_url(None):
        raise InputError(
            f"popsyn starts and stops only its embedded database. Unset {URL_VARIABLE} to use it."
        )
