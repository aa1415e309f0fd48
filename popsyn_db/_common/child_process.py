"""Starting a Python process that runs this very copy of popsyn."""

import os
import sys
from pathlib import Path
from typing import Literal, TextIO


def python_calling(module: str) -> list[str]:
    """The command that calls `main()` of one of popsyn's modules, with any arguments added."""
    code = (
        f"import sys; sys.path.append(sys.argv[1]); from {module} import main; main(*sys.argv[2:])"
    )
    # -P keeps the user's files, such as a numpy.py in the current folder, off the path.
    return [sys.executable, "-P", "-c", code, str(Path(__file__).parents[2])]


def take_stream(stream: int, mode: Literal["r", "w"]) -> TextIO:
    """Move one of the command's pipes off its standard stream, out of the libraries' reach.

    On Windows, a library that is being loaded looks at standard input, and would wait for ever
    behind the thread that is reading it.
    """
    pipe = os.fdopen(os.dup(stream), mode, encoding="utf-8")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, stream)
    os.close(nothing)
    return pipe
