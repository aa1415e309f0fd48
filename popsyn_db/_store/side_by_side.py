"""Doing tasks in threads, each thread on a connection of its own."""

import socket
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

import psycopg

from popsyn_db._store.queries import Connection

Value = TypeVar("Value")

_SECONDS_BETWEEN_LOOKS = 0.1  # Windows takes no Ctrl-C during an endless wait


def side_by_side(
    connections: Sequence[Connection], tasks: Sequence[Callable[[Connection], Value]]
) -> list[Value]:
    """Do the tasks in their order, as many at once as there are connections.

    The first error, or an interruption, is raised at once. It cuts all the connections, so that
    the tasks in hand leave nothing.
    """
    waiting, errors = deque(enumerate(tasks)), list[BaseException]()
    values: dict[int, Value] = {}

    def do_tasks(conn: Connection) -> None:
        while not errors:
            try:
                place, task = waiting.popleft()
            except IndexError:
                return
            try:
                values[place] = task(conn)
            except BaseException as error:
                errors.append(error)

    threads = [threading.Thread(target=do_tasks, args=[c], daemon=True) for c in connections]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive() and not errors:
                thread.join(_SECONDS_BETWEEN_LOOKS)
        if errors:
            raise errors[0]
    except BaseException as error:
        errors.append(error)
        for conn in connections:
            _cut(conn)
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(1)
        raise
    return [values[place] for place in range(len(tasks))]


def _cut(conn: Connection) -> None:
    """End a connection that another thread is using, which `close` may not do."""
    with suppress(psycopg.Error):
        conn.cancel_safe(timeout=1)  # a server on Windows would run its statement to the end
    with suppress(psycopg.Error, OSError):
        borrowed = socket.socket(fileno=conn.fileno())
        try:
            borrowed.shutdown(socket.SHUT_RDWR)
        finally:
            borrowed.detach()
