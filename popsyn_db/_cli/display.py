"""What the commands show: messages on standard error, tables on standard output."""

import errno
import json
import logging
import os
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

_FIELDS = ("run", "version", "unit", "seconds")
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"-?[\d,]*\.?\d*(e[-+]\d+)?")


def harmless(text: str) -> str:
    """Escape control characters, so that users' text cannot steer the terminal."""
    return _CONTROLS.sub(lambda found: repr(found.group())[1:-1], text)


def tell(message: str) -> None:
    """Print a message to standard error."""
    print(harmless(message), file=sys.stderr, flush=True)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = "" if record.levelno < logging.WARNING else f"{record.levelname.title()}: "
        tell(label + self.format(record))


class _JsonLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(),
            "level": record.levelname.lower(),
            "process": record.process,
            "message": self.format(record),
        }
        tell(json.dumps(line | {key: vars(record)[key] for key in _FIELDS if key in vars(record)}))


def log_as_json() -> None:
    """Log each message as a line of JSON from now on."""
    logging.getLogger().handlers = [_JsonLines()]
    logging.captureWarnings(True)


def show_messages() -> None:
    """Send popsyn's log to standard error, and make both streams safe for any letter."""
    # These libraries would repeat, with tracebacks, the failures and outages that popsyn reports
    # itself.
    for library in ("procrastinate", "psycopg", "asyncio"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    logging.getLogger().addHandler(_Messages())
    logging.getLogger("popsyn").setLevel(logging.INFO)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows gives a file or a pipe its old code page, which lacks most letters.
            is_ours_to_choose = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
            # An id must not crash a terminal that lacks its letters.
            stream.reconfigure(
                encoding="utf-8" if is_ours_to_choose else None, errors="backslashreplace"
            )


def has_lost_its_reader(error: OSError) -> bool:
    """Whether Windows reports that the output's pipe was closed. Typer knows only EPIPE."""
    if sys.platform != "win32" or error.errno != errno.EINVAL or error.filename:
        return False
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for Python's last flush
    return True


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned columns, with numbers to the right. Nothing is cut to fit the terminal."""
    from rich.cells import cell_len

    lines = [[harmless(value) for value in row] for row in (header, *rows)]
    columns = list(zip(*lines, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    is_number = [all(map(_NUMBER.fullmatch, column[1:])) for column in columns]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        gaps = [" " * (width - cell_len(value)) for value, width in zip(line, widths, strict=True)]
        cells = zip(line, gaps, is_number, strict=True)
        print("  ".join(gap + v if right else v + gap for v, gap, right in cells).rstrip())
