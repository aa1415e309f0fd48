"""Showing how far the stage in hand has come: a bar on a terminal, else occasional lines."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from popsyn_db._cli.display import tell
from popsyn_db._common.progress import Progress, current, described

if TYPE_CHECKING:
    from rich.live import Live

_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_TO_A_BAR = 0.5
_SECONDS_TO_FIRST_LINE, _SECONDS_BETWEEN_LINES = 3, 10
_BAR_WIDTH = 14


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the progress of any stage in the block that takes a noticeable time."""
    has_ended = threading.Event()

    def watch() -> None:
        with closing(_Bar() if sys.stderr.isatty() else _Lines()) as display:
            while not has_ended.wait(_SECONDS_BETWEEN_LOOKS):
                display.show(current())

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()


class _Lines:
    def __init__(self) -> None:
        self._stage: Progress | None = None
        self._due = 0.0

    def show(self, progress: Progress | None) -> None:
        now = time.monotonic()
        if progress is not self._stage:
            self._stage, self._due = progress, now + _SECONDS_TO_FIRST_LINE
        if progress and now >= self._due:
            tell(described(progress))
            self._due = now + _SECONDS_BETWEEN_LINES

    def close(self) -> None:
        pass


class _Bar:
    def __init__(self) -> None:
        self._live: Live | None = None

    def show(self, progress: Progress | None) -> None:
        if progress is None or progress.seconds < _SECONDS_TO_A_BAR:
            self.close()
            return
        from rich.console import Console
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        if self._live is None:
            console = Console(stderr=True, highlight=False)
            self._live = Live(
                console=console, auto_refresh=False, transient=True, redirect_stdout=False
            )
            self._live.start()
        bar = ProgressBar(
            total=1 if progress.total else None, completed=progress.share, width=_BAR_WIDTH
        )
        line = Table.grid(padding=(0, 1))
        line.add_row(bar, described(progress))
        self._live.update(line, refresh=True)

    def close(self) -> None:
        if self._live:
            self._live.stop()
            self._live = None
