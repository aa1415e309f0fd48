"""The command `popsyn init`."""

import typer

app = typer.Typer()
