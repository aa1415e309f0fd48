"""Advisory locks. PostgreSQL frees a lock the moment its holder dies, so none needs a timeout."""

import logging
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psycopg

from popsyn_db._store.queries import Connection, execute, scalar

Key = tuple[int, int]

# A lock's first number is this plus a version's id, clear of other programs' small numbers.
BASE = 0x50530000

UPGRADE: Key = (BASE, 0)  # held while migrations run
SUBMIT: Key = (BASE, 1)  # held by a command that loads or changes runs
RESCUE: Key = (BASE, 2)  # held while jobs are queued for steps that have none
BACKUP: Key = (BASE, 3)  # held by a backup; shared by the transactions that publish
READER_LOGIN: Key = (BASE, 4)  # held while the web app's reader has a password

_WAITING = "Waiting for another popsyn command that is loading or changing runs."

logger = logging.getLogger("popsyn")


def of_step(version: int, step: int) -> Key:
    """Make the key that a worker holds while it does a unit of the version, or publishes it."""
    return BASE + version, step


def of_schedule(run: str) -> Key:
    """Make the key that a worker holds while it submits the run's project."""
    return BASE - 1, zlib.crc32(run.encode()) >> 1


def of_source(fingerprint: str) -> Key:
    """Make the key that a connection holds while it loads the table with this fingerprint."""
    return BASE - 2, zlib.crc32(fingerprint.encode()) >> 1


def try_for_session(conn: Connection, key: Key) -> bool:
    """Take the lock until the connection closes, unless another has it."""
    return bool(scalar(conn, "database.try_lock", high=key[0], low=key[1]))


def try_for_transaction(conn: Connection, key: Key) -> bool:
    """Take the lock until the transaction ends, unless another has it."""
    return bool(scalar(conn, "database.try_lock_for_transaction", high=key[0], low=key[1]))


def try_to_share(conn: Connection, key: Key) -> bool:
    """Share the lock until the transaction ends, unless another has it alone."""
    return bool(scalar(conn, "database.try_to_share_lock", high=key[0], low=key[1]))


def for_transaction(conn: Connection, key: Key) -> None:
    """Wait for the lock, and keep it until the transaction ends."""
    if key == SUBMIT and not try_for_transaction(conn, key):
        logger.info(_WAITING)
    execute(conn, "database.lock_for_transaction", high=key[0], low=key[1])


@contextmanager
def held(conn: Connection, key: Key) -> Iterator[None]:
    """Run the block in one transaction that holds the lock."""
    with conn.transaction():
        for_transaction(conn, key)
        yield


@contextmanager
def held_for_session(conn: Connection, key: Key) -> Iterator[None]:
    """Hold the lock through a block that takes many transactions."""
    if not try_for_session(conn, key):
        if key == SUBMIT:
            logger.info(_WAITING)
        execute(conn, "database.lock", high=key[0], low=key[1])
    try:
        yield
    finally:
        with suppress(psycopg.Error):  # a broken connection has freed it
            execute(conn, "database.unlock", high=key[0], low=key[1])
