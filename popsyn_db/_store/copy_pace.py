"""Keeping a COPY from running ahead of the server."""

import selectors

from popsyn_db._store.queries import Connection


def wait_until_sent(conn: Connection) -> None:
    """Wait until the server has taken what was written so far.

    libpq keeps the rest in memory, where it could grow to the whole table. To wait just before
    writing a batch lets the server work while that batch is prepared.
    """
    with selectors.DefaultSelector() as selector:
        selector.register(conn.pgconn.socket, selectors.EVENT_READ | selectors.EVENT_WRITE)
        while conn.pgconn.flush():
            selector.select()
            conn.pgconn.consume_input()
