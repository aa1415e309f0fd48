"""What runs in each process of a `Pool`."""

import gc
import json
import logging
import os
import signal
import sys
import threading
from queue import SimpleQueue
from typing import TextIO


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command decides what Ctrl-C does
    lines: SimpleQueue[str] = SimpleQueue()
    stop = threading.Event()
    threading.Thread(target=_listen, args=[_take_input(), lines, stop], daemon=True).start()
    # Failures are stored with their unit, and the command reports them from there.
    logging.getLogger().addHandler(logging.NullHandler())

    gc.disable()  # imports make many objects and no garbage
    from popsyn_db._work.worker import work
    from popsyn_db.core._compile import warm_up

    warm_up()
    gc.freeze()
    gc.enable()
    orders = json.loads(lines.get())
    work(orders["url"], stop, version=orders["version"])
    os._exit(0)  # nothing is left to save, and unloading numba takes a noticeable time


def _take_input() -> TextIO:
    """Move the command's pipe off standard input.

    On Windows, a library that is being loaded looks at standard input, and would wait for ever
    behind the thread that is reading it.
    """
    pipe = os.fdopen(os.dup(0), encoding="utf-8")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return pipe


def _listen(pipe: TextIO, lines: SimpleQueue[str], stop: threading.Event) -> None:
    if orders := pipe.readline():
        lines.put(orders)
    for _ in pipe:
        stop.set()
    os._exit(1)  # the command is gone; PostgreSQL rolls back the unit in hand
