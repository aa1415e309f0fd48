"""The command `popsyn import`."""

import typer

app = typer.Typer()
