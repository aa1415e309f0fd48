"""Slow reading, done in threads. A page waits a moment for it, and else says to come back."""

import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")

_PATIENCE_SECONDS = 0.6
_MOST_KEPT = 16
BRIEFLY = 3.0  # seconds: long enough for the page that waited to load again


class NotYet(Exception):
    def __init__(self, doing: str) -> None:
        self.doing = doing


@dataclass
class _Entry:
    keep: float
    future: Future[Any] = field(default_factory=Future)
    first_shown: float | None = None

    @property
    def is_stale(self) -> bool:
        if self.first_shown is None:
            return False
        keep = BRIEFLY if self.future.exception() else self.keep
        return time.monotonic() - self.first_shown > keep


class Later:
    def __init__(self) -> None:
        self._entries: dict[Hashable, _Entry] = {}  # the last used last
        self._lock = threading.Lock()

    def get(
        self,
        key: Hashable,
        doing: str,
        work: Callable[[], T],
        *,
        keep: float = float("inf"),
        patience: float | None = _PATIENCE_SECONDS,
    ) -> T:
        """Give the result of `work`, which runs once for the key. Raises NotYet while it runs.

        A result is used again for `keep` seconds after it was first given.
        """
        with self._lock:
            entry = self._entries.pop(key, None)
            if entry is None or entry.is_stale:
                entry = _Entry(keep)
                threading.Thread(target=_fill, args=[entry.future, work], daemon=True).start()
            self._entries[key] = entry
            for old in [k for k, e in self._entries.items() if e.future.done()][:-_MOST_KEPT]:
                del self._entries[old]
        if not wait([entry.future], patience).done:
            raise NotYet(doing)
        entry.first_shown = entry.first_shown or time.monotonic()
        result: T = entry.future.result()
        return result


def _fill(future: Future[Any], work: Callable[[], Any]) -> None:
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)
