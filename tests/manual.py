"""Following a page of the manual, block by block, as its reader would.

What is done with a fenced block follows from its language and from the words just before it:

    "... as `NAME`:"           the block is saved as that file
    "... the end of `NAME`:"   the block is added to that file
    "... `NAME` has:"          the block is compared with that file
    sh                         each line is a popsyn command, which must end with status 0 unless
                               its comment says "exit status N"
    sql, python                the block is given to `popsyn sql`, or to Python
    text                       the block is compared with what the block before it printed
    <!-- not run: WHY -->      the block is skipped

Any other block is an error. In a comparison, `...` stands for any text and all spaces are alike.
"""

import doctest
import gc
import io
import logging
import os
import re
import shlex
import sys
import threading
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from markdown_it import MarkdownIt

from popsyn_db._cli.app import run_command
from popsyn_db._pipeline.workers.pool import Pool
from popsyn_db._pipeline.workers.worker import work

_NOT_RUN = re.compile(r"<!-- not run: .+ -->$")
_FILE = re.compile(r"(?:\b(?P<verb>as|end of) )?`(?P<name>[^`]+)`(?P<has> has)?:$")
# What only a first run or a slow machine prints.
_NOT_ALWAYS = re.compile(
    r"(?m)^(Compiling the numerical kernels"
    r"|[A-Z][a-z ]+: (\d+%|[\d,]+ of [\d,]+ zones|\d+ s so far)(?=,|$)).*\n"
)
# Plain words, and double quotes without the signs that either shell acts on inside them.
_SAME_IN_SH_AND_POWERSHELL = re.compile(r'popsyn( +([\w.-][\w./:@-]*|"[^"$`\\!]+"))*( +# .*)?')


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    text: str
    lead: str  # the paragraph or comment just before the block, on one line


def read_blocks(markdown):
    """Every block of code on the page, whether fenced or indented."""
    blocks, lead = [], ""
    for token in MarkdownIt().parse(markdown):
        if token.type in ("fence", "code_block"):
            blocks.append(Block(token.map[0] + 1, token.info, token.content, lead))
        if token.content:
            is_prose = token.type in ("inline", "html_block")
            lead = " ".join(token.content.split()) if is_prose else ""
    return blocks


def follow(markdown, folder):
    """Do in `folder` all that the page says. Raises AssertionError where the page is wrong."""
    printed = None
    with chdir(folder), patch("popsyn_db._pipeline.run.Pool", _PoolInThisProcess):
        for block in read_blocks(markdown):
            try:
                printed = _follow_block(block, printed)
            except Exception as error:
                error.add_note(f"In the block at line {block.line} of the page.")
                raise


def _follow_block(block, printed_before):
    """Do what one block says. Returns what that printed, or None if the block ran nothing."""
    file = _FILE.search(block.lead)
    if _NOT_RUN.search(block.lead):
        return None
    if block.language == "sh":
        return "".join(map(_run_line, block.text.splitlines()))
    if file and file["verb"]:
        path = Path(file["name"])
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w" if file["verb"] == "as" else "a", encoding="utf-8") as stream:
            stream.write(block.text)
    elif file and file["has"]:
        _compare(block, Path(file["name"]).read_text(encoding="utf-8"))
    elif block.language == "sql":
        return _run_popsyn(["sql", block.text], status=0)
    elif block.language == "python":
        with _terminal() as screen:
            exec(block.text, {"__name__": "__main__"})
        return screen.getvalue()
    elif block.language == "text" and printed_before is not None:
        _compare(block, printed_before)
    else:
        raise AssertionError("Nothing runs this block. Mark it with <!-- not run: WHY -->.")
    return None


def _run_line(line):
    assert _SAME_IN_SH_AND_POWERSHELL.fullmatch(line), f"No popsyn command for both shells: {line}"
    stated = re.search(r"# .*exit status (\d)", line)
    return _run_popsyn(shlex.split(line, comments=True)[1:], int(stated[1]) if stated else 0)


def _run_popsyn(arguments, status):
    """Run a command in this process, as a new one would spend seconds on its imports."""
    with _terminal() as screen, patch.object(sys, "argv", ["popsyn", *arguments]):
        ended_with = run_command()
    assert ended_with == status, f"Exit status {ended_with} of {arguments}:\n{screen.getvalue()}"
    return _NOT_ALWAYS.sub("", screen.getvalue())


def _compare(block, actual):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    portable = actual.replace(os.sep, "/")
    is_same = doctest.OutputChecker().check_output(block.text, portable, flags)
    assert is_same, f"The page shows:\n{block.text}\nBut the reader gets:\n{actual}"


class _Screen(io.StringIO):
    """Standard output on a terminal, where `popsyn sql` prints a table."""

    def isatty(self):
        return True


class _Messages(io.TextIOBase):
    """Standard error on the same screen. As this is no terminal, no progress bar is drawn."""

    def __init__(self, screen):
        self.write = screen.write


@contextmanager
def _terminal():
    """Collect both streams on one screen, and undo what a command sets for its whole process."""
    screen, thresholds, ours = _Screen(), gc.get_threshold(), logging.getLogger("popsyn")
    with (
        redirect_stdout(screen),
        redirect_stderr(_Messages(screen)),
        patch.dict(os.environ),
        patch.object(logging.getLogger(), "handlers", []),
    ):
        level = ours.level
        try:
            yield screen
        finally:
            ours.setLevel(level)
            gc.set_threshold(*thresholds)


class _PoolInThisProcess(Pool):
    """Does the work of `popsyn run` with the usual worker, but starts no process for it."""

    def __init__(self, size):
        super().__init__(0)

    def work_on(self, url, version):
        with patch.object(logging.getLogger("popsyn"), "disabled", True):  # as its log is not shown
            work(url, threading.Event(), version=version, until_idle=True)
