"""The command `popsyn`: its subcommands, its messages and its exit status."""

import atexit
import gc
import logging
import os
import re
import signal
import sys
from typing import Annotated

import typer

from popsyn_db._cli import (
    database,
    importing,
    options,
    report,
    results,
    starting,
    synthesis,
    unattended,
    versions,
)
from popsyn_db._cli.display import show_messages
from popsyn_db._errors import InputError, PopsynError, RejectedError
from popsyn_db._release import RELEASE
from popsyn_db._work.pool import ONE_THREAD

_INTERRUPTED = 130  # how Typer ends a KeyboardInterrupt

logger = logging.getLogger("popsyn")

app = typer.Typer(
    name="popsyn",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they can show variables, and one holds the password
    rich_markup_mode=None,
)
app.add_typer(synthesis.app)
app.add_typer(starting.app)
app.add_typer(importing.app)
app.add_typer(unattended.app)
app.add_typer(results.app)
app.add_typer(report.app)
app.add_typer(versions.app, name="versions")
app.add_typer(database.app, name="db")


def _print_release(is_asked: bool) -> None:
    if is_asked:
        print(f"popsyn {RELEASE}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    database_url: options.DatabaseUrl = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_release, help="Print the release.")
    ] = False,
) -> None:
    """Synthesize households and persons that match each zone's totals, in PostgreSQL."""
    if database_url:
        os.environ["POPSYN_DATABASE_URL"] = database_url


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


def _hide_password() -> None:
    """Other users can read a process's arguments, so a URL among them is wiped from there."""
    if any(argument.startswith("--database-url") for argument in sys.argv):
        from setproctitle import setproctitle

        setproctitle(
            re.sub(
                r"(?s)--database-url.*", "--database-url ...", " ".join(["popsyn", *sys.argv[1:]])
            )
        )


def main() -> None:
    _hide_password()
    os.environ.update(ONE_THREAD)
    # Imports make many objects and no garbage: sweeping them costs a tenth of a small run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    signal.signal(signal.SIGTERM, _interrupt)
    show_messages()
    try:
        app(prog_name="popsyn")
    except PopsynError as error:
        logger.error("%s", error)
        sys.exit(
            2 if isinstance(error, InputError) else 3 if isinstance(error, RejectedError) else 1
        )
    except SystemExit as end:
        if end.code != _INTERRUPTED:
            raise
        logger.info("Stopped. Finished units are kept: run the same command to go on.")
        sys.exit(1)
    except Exception as error:
        import psycopg

        if not isinstance(error, psycopg.Error):
            raise
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            cause = error.diag.message_primary
            logger.error("This role may not do that (%s). Connect as one that may.", cause)
        else:
            logger.error("PostgreSQL says: %s", error)
        sys.exit(1)
