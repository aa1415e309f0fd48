"""When the server runs: while it has users, or from `start` to `stop`.

Each user holds a lock on a file of its own, which the system frees however the user ends.
Users come and go one at a time, through a lock called the gate.
"""

import logging
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from popsyn_db._common.errors import DatabaseError, InputError
from popsyn_db._store.embedded import programs, server
from popsyn_db._store.embedded.folder import SET_ASIDE, Folder, rename

logger = logging.getLogger("popsyn")


@contextmanager
def use(home: Path | None = None) -> Iterator[str]:
    """Start the server if need be, and yield its URL. It stops after its last user, anywhere."""
    folder = Folder.of(home)
    folder.make()
    presence = FileLock(folder.users / uuid.uuid4().hex, thread_local=False)
    try:
        with _gate(folder):
            presence.acquire()
            url = _bring_up(folder)
        yield url
    finally:
        presence.release()
        # If the home was deleted meanwhile, the server notices within a minute and ends.
        if folder.users.exists():
            with _gate(folder):
                if not _has_users(folder) and not folder.pin.exists():
                    try:
                        server.stop(folder)
                    except DatabaseError as error:  # what the user asked for is done
                        logger.warning("%s", error)


def start(home: Path | None = None) -> str:
    """Keep the server up until `stop`, and return its URL."""
    folder = Folder.of(home)
    with use(home) as url:
        folder.pin.touch()
    return url


def stop(home: Path | None = None) -> bool:
    """Stop the server, whoever uses it, and say whether it was running."""
    folder = Folder.of(home)
    if not folder.path.exists():
        return False
    folder.make()
    with _gate(folder):
        folder.pin.unlink(missing_ok=True)
        return server.stop(folder)


def was_stopped(home: Path | None = None) -> bool:
    """Whether the server is down by request, not by a crash: only then is its pid file gone."""
    folder = Folder.of(home)
    if not folder.path.exists():
        return True
    with _gate(folder):
        return not folder.pid_file.exists()


def running_url(home: Path | None = None) -> str | None:
    """Get the server's URL if it is up, without starting it."""
    return server.running_url(Folder.of(home))


def exists(home: Path | None = None) -> bool:
    """Whether the database has been made. A home that cannot be read has none."""
    return os.path.exists(Folder.of(home).data)  # noqa: PTH110


def free_bytes(home: Path | None = None) -> int:
    return Folder.of(home).free_bytes()


def lack_of_space(home: Path | None = None) -> DatabaseError | None:
    """If the disk is too full for the server, make the error to report in place of any other."""
    return Folder.of(home).lack_of_space()


@contextmanager
def replacement(home: Path | None = None) -> Iterator[tuple[str, Path | None]]:
    """Make a new database to restore into, which replaces the old one when the block ends.

    Yields the new database's URL, and the folder in which the old data will be kept, if there is
    any. The new database is of the newest PostgreSQL installed.
    """
    folder = Folder.of(home)
    folder.make()
    with _gate(folder):
        _refuse_while_used(folder)
    draft = folder.path / "new"
    aside = folder.path / f"{SET_ASIDE}{datetime.now():%Y-%m-%d-%H%M%S}"
    stop(draft)
    shutil.rmtree(draft, ignore_errors=True)
    try:
        with use(draft) as url:
            yield url, aside if folder.data.exists() else None
        with _gate(folder):
            _refuse_while_used(folder)
            server.stop(folder)
            _swap(folder, Folder.of(draft).data, aside)
            programs.prepare(folder, folder.version())
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _swap(folder: Folder, new: Path, aside: Path) -> None:
    try:
        if folder.data.exists():
            rename(folder.data, aside)
        rename(new, folder.data)
    except OSError as error:
        raise DatabaseError(
            f"Cannot move {error.filename}: {error.strerror}. The database is as it was. Close any "
            "program that has that folder open, and try again."
        ) from None
    finally:
        if aside.exists() and not folder.data.exists():
            rename(aside, folder.data)


def _refuse_while_used(folder: Folder) -> None:
    if _has_users(folder):
        raise InputError(
            "Another popsyn command is using the embedded database. Let it end, or stop it, and "
            "try again. Nothing was changed."
        )


def _bring_up(folder: Folder) -> str:
    if url := server.wait_for_earlier(folder):
        return url
    folder.pin.unlink(missing_ok=True)  # A pin does not outlive its server, as after a reboot.
    return server.start(folder)


@contextmanager
def _gate(folder: Folder) -> Iterator[None]:
    with FileLock(folder.path / "gate.lock").acquire(poll_interval=0.005):
        yield


def _has_users(folder: Folder) -> bool:
    """Whether any user holds a lock. Also deletes the files of users who have gone."""
    found = False
    for file in list(folder.users.iterdir()):
        try:
            with FileLock(file, timeout=0):
                pass
        except Timeout:
            found = True
        else:
            with suppress(OSError):
                file.unlink()
    return found
