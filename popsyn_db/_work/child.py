"""What runs in each process of a `Pool`."""

import gc
import json
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable
from queue import SimpleQueue


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command decides what Ctrl-C does
    lines: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_listen, args=[lines], daemon=True).start()
    # Failures are stored with their unit, and the command reports them from there.
    logging.getLogger().addHandler(logging.NullHandler())

    gc.disable()  # imports make many objects and no garbage
    from popsyn_db._work.worker import work
    from popsyn_db.core._compile import warm_up

    def stop_when_told(stop: Callable[[], None]) -> None:
        def wait() -> None:
            lines.get()
            stop()

        threading.Thread(target=wait, daemon=True).start()

    warm_up()
    gc.freeze()
    gc.enable()
    orders = json.loads(lines.get())
    work(orders["url"], version=orders["version"], on_start=stop_when_told)
    os._exit(0)  # nothing is left to save, and unloading numba takes a noticeable time


def _listen(lines: SimpleQueue[str]) -> None:
    for line in sys.stdin:
        lines.put(line)
    os._exit(1)  # the command is gone; PostgreSQL rolls back the unit in hand
