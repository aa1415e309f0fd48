"""The command `popsyn`: its subcommands, its messages and its exit status."""

import atexit
import errno
import gc
import logging
import os
import re
import sys
import tempfile
from typing import Annotated

import typer

from popsyn_db._cli import (
    adopting,
    database,
    importing,
    options,
    report,
    results,
    serving,
    starting,
    synthesis,
    unattended,
    versions,
)
from popsyn_db._cli.display import has_lost_its_reader, show_messages
from popsyn_db._common.errors import InputError, PopsynError, RejectedError
from popsyn_db._common.release import RELEASE
from popsyn_db._pipeline.workers.pool import ONE_THREAD

_INTERRUPTED = 130  # how Typer ends a KeyboardInterrupt

logger = logging.getLogger("popsyn")

app = typer.Typer(
    name="popsyn",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # such tracebacks can show the password
    rich_markup_mode=None,
)
app.add_typer(synthesis.app)
app.add_typer(starting.app)
app.add_typer(importing.app)
app.add_typer(adopting.app)
app.add_typer(unattended.app)
app.add_typer(results.app)
app.add_typer(report.app)
app.add_typer(serving.app)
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


def _hide_password() -> None:
    """Wipe a database URL from the process's arguments, which other users can read."""
    if any(argument.startswith("--database-url") for argument in sys.argv):
        from setproctitle import setproctitle

        setproctitle(
            re.sub(
                r"(?s)--database-url.*", "--database-url ...", " ".join(["popsyn", *sys.argv[1:]])
            )
        )


def run_command() -> int:
    """Run the command in the process's arguments, and return its exit status."""
    _hide_password()
    os.environ.update(ONE_THREAD)
    # Imports make many objects and no garbage: sweeping them costs a tenth of a small run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    show_messages()
    try:
        # On Windows, Typer would expand *, ~ and %NAME% in the arguments, and so in a query too.
        app(prog_name="popsyn", windows_expand_args=False)
    except SystemExit as end:
        if end.code == _INTERRUPTED:
            raise KeyboardInterrupt from None
        return int(end.code or 0)
    except PopsynError as error:
        logger.error("%s", error)
        return 2 if isinstance(error, InputError) else 3 if isinstance(error, RejectedError) else 1
    except OSError as error:
        if has_lost_its_reader(error):
            return 1
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        place = error.filename or f"the output, or the temporary folder {tempfile.gettempdir()}"
        logger.error("A disk is full: there is no room for %s. Make room, and run it again.", place)
        return 1
    except Exception as error:
        import psycopg

        from popsyn_db._store.refusals import describe

        if not isinstance(error, psycopg.Error):
            raise
        logger.error("%s", describe(error))
        return 1
    return 0
