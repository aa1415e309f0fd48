"""Slow reading, done in threads. A page waits a moment for it, and else says to come back."""

import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")

_PATIENCE_SECONDS = 0.6
_MOST_KEPT = 16
BRIEFLY = 4.0  # seconds: long enough for the page that waited to load again


class NotYet(Exception):
    def __init__(self, doing: str) -> None:
        self.doing = doing


@dataclass
class _Entry:
    keep: float
    future: Future[Any] = field(default_factory=Future)
    ended: float = 0

    @property
    def is_stale(self) -> bool:
        if not self.future.done():
            return False
        keep = BRIEFLY if self.future.exception() else self.keep
        return time.monotonic() - self.ended > keep

    def fill(self, work: Callable[[], Any]) -> None:
        try:
            settle = partial(self.future.set_result, work())
        except Exception as error:
            settle = partial(self.future.set_exception, error)
        self.ended = time.monotonic()
        settle()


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

        A result is used again for `keep` seconds after the work ended.
        """
        with self._lock:
            entry = self._entries.pop(key, None)
            if entry is None or entry.is_stale:
                entry = _Entry(keep)
                threading.Thread(target=entry.fill, args=[work], daemon=True).start()
            self._entries[key] = entry
            for old in [k for k, e in self._entries.items() if e.future.done()][:-_MOST_KEPT]:
                del self._entries[old]
        if not wait([entry.future], patience).done:
            raise NotYet(doing)
        result: T = entry.future.result()
        return result
