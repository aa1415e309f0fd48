"""How far the stage in hand has come, for the command line or a page to show.

A stage only counts. Whoever shows progress asks for `current()` when it suits them.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A pace is worth showing after this share of a stage, or after this time.
_TELLING, _SECONDS_TO_TELL = 0.05, 10

_stages: list["Progress"] = []
_part: ContextVar[Callable[[float], None] | None] = ContextVar("part", default=None)


class Progress:
    """The progress of one stage, in any unit of which each takes about as long."""

    def __init__(self, doing: str, total: float, done: float, noun: str) -> None:
        self.doing, self.total, self.done, self.noun = doing, total, done, noun
        self.guess = 0.0  # of the seconds in all, for a stage whose first step is long
        self._done_at_start, self._start = done, time.monotonic()
        self._done_by_part: dict[object, float] = {}

    @property
    def share(self) -> float:
        return min(self.done / self.total, 1) if self.total else 0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    @property
    def seconds_left(self) -> float | None:
        """An estimate from the pace so far or, until that says enough, from `guess`."""
        gained = self.done - self._done_at_start
        if gained > 0 and (gained >= _TELLING * self.total or self.seconds >= _SECONDS_TO_TELL):
            return self.seconds * max(self.total - self.done, 0) / gained
        return self.guess - self.seconds if self.guess > self.seconds else None

    @contextmanager
    def part(self, size: float) -> Iterator[None]:
        """Count the block as `size` of the total. Within it, `report` says how far it is.

        Parts may run in several threads at once.
        """
        key = object()

        def count(share: float) -> None:
            self._done_by_part[key] = size * share
            self.done = self._done_at_start + sum([*self._done_by_part.values()])

        token = _part.set(count)
        try:
            yield
        finally:
            _part.reset(token)
        count(1)


@contextmanager
def tracking(doing: str, total: float = 0, done: float = 0, noun: str = "") -> Iterator[Progress]:
    """Make the block the current stage.

    `doing` is for the user, as in "Loading the files". `noun` names what is counted, if the user
    knows such things, as in "zones". A stage that has nothing to count has no `total`.
    """
    _stages.append(progress := Progress(doing, total, done, noun))
    try:
        yield progress
    finally:
        _stages.remove(progress)


def report(share: float) -> None:
    """Say what share of this thread's `Progress.part` is done. Outside one, nothing happens."""
    if count := _part.get():
        count(share)


def current() -> Progress | None:
    return next(iter(_stages[-1:]), None)


def described(progress: Progress) -> str:
    """Word a stage's progress, as in "Loading the files: 40%, about 12 s left"."""
    so_far = f"{progress.seconds:.0f} s so far"
    if not progress.total:
        return f"{progress.doing}: {so_far}"
    done = f"{int(100 * progress.share)}%"
    if progress.noun:
        done = f"{progress.done:,.0f} of {progress.total:,.0f} {progress.noun}"
    if (left := progress.seconds_left) is None:
        return f"{progress.doing}: {done}" + (f", {so_far}" if progress.seconds >= 1 else "")
    amount = f"{max(left, 1):.0f} s" if left < 100 else f"{left / 60:.0f} min"
    return f"{progress.doing}: {done}, about {amount} left"
