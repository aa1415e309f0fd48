"""The command `popsyn serve`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from popsyn_db._cli import options
from popsyn_db._cli.display import tell
from popsyn_db._common.errors import PopsynError

app = typer.Typer()


@app.command()
def serve(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="The app uses only the files under it.")
    ] = Path(),
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The port. 0 picks a free one.")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
    database_url: options.DatabaseUrl = None,
) -> None:
    """Do the whole job in a browser. Prints the link, and goes on until Ctrl-C."""
    if not all(map(find_spec, ("starlette", "uvicorn", "python_multipart"))):
        raise PopsynError(
            "`popsyn serve` needs popsyn's extra `web`. In the repository's folder, run: "
            'python -m pip install ".[geo,web]"'
        )
    from popsyn_db._web.server import serving

    with serving(folder, port, database_url) as server:
        print(server.link, flush=True)
        tell(f"Serving {folder.resolve()} at that link, which is for you alone. Ctrl-C stops it.")
        if not no_browser:
            server.open_browser()
        server.run_until_stopped()
    tell("Stopped. Projects, runs and finished units are kept.")
