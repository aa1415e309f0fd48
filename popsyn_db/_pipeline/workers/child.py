"""What runs in each process of a `Pool`."""

import gc
import json
import logging
import os
import signal
import threading
from importlib import import_module
from queue import SimpleQueue
from typing import TextIO

from popsyn_db._common.child_process import take_stream
from popsyn_db._common.errors import PopsynError

GAVE_UP = 75  # the exit status after a worker has written why, as a line of JSON
_MOST_LETTERS = 600  # which fit in a pipe that nobody reads yet
_OFTEN_NEEDED = ("scipy.special", "scipy.optimize")

# Each line of orders, with the event that the next line sets.
_Orders = SimpleQueue[tuple[str, threading.Event]]


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command decides what Ctrl-C does
    orders, last_words = take_stream(0, "r"), take_stream(1, "w")
    lines: _Orders = SimpleQueue()
    threading.Thread(target=_listen, args=[orders, lines], daemon=True).start()
    # Failures are stored with their unit, and the command reports them from there.
    logging.getLogger().addHandler(logging.NullHandler())
    try:
        _work(lines)
    except (PopsynError, ImportError) as error:  # another worker would fare no better
        print(json.dumps(str(error)[:_MOST_LETTERS]), file=last_words, flush=True)
        os._exit(GAVE_UP)
    os._exit(0)  # nothing is left to save, and unloading numba takes a noticeable time


def _work(lines: _Orders) -> None:
    gc.disable()  # imports make many objects and no garbage
    from popsyn_db._pipeline.workers.worker import work
    from popsyn_db.core._compile import warm_up

    warm_up()
    for module in _OFTEN_NEEDED:
        if lines.empty():  # so there is time to spare
            import_module(module)
    gc.freeze()
    gc.enable()
    for line, stop in iter(lines.get, None):
        if (orders := json.loads(line)) is None:
            return
        work(orders["url"], stop, version=orders["version"])


def _listen(pipe: TextIO, lines: _Orders) -> None:
    stop = threading.Event()
    for line in pipe:
        stop.set()
        lines.put((line, stop := threading.Event()))
    os._exit(1)  # the command is gone; PostgreSQL rolls back the unit in hand
