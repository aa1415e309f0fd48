"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

DatabaseUrl = Annotated[
    str | None,
    Option(
        "--database-url",
        metavar="URL",
        help="Your PostgreSQL. Default: POPSYN_DATABASE_URL, else the embedded database.",
    ),
]
ProjectFile = Annotated[Path, Argument(metavar="PROJECT.toml", help="The project file.")]
Run = Annotated[str, Argument(metavar="RUN", help="A run's name, or NAME@N for its version N.")]
Name = Annotated[str | None, Option(metavar="RUN", help="The run's name, in place of the file's.")]
Method = Annotated[str | None, Option(metavar="M", help="The method, in place of the file's.")]
Seed = Annotated[int | None, Option(metavar="N", help="The seed, in place of the file's.")]
Workers = Annotated[int | None, Option(metavar="N", help="Worker processes. Default: the cores.")]
Json = Annotated[bool, Option("--json", help="Print a JSON list.")]
