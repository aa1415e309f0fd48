"""The Census files that this user has, in POPSYN_HOME: those downloaded, and those put by hand.

A downloaded file counts only with a record of its hash beside it, which is written last.
"""

import hashlib
import json
import logging
import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from popsyn_db._common.errors import InputError
from popsyn_db._common.progress import tracking
from popsyn_db._starting.fetching.addresses import Remote, base_address
from popsyn_db._starting.fetching.contents import fault_in
from popsyn_db._starting.fetching.transfer import Server, Stamp, Unfetched
from popsyn_db._store.embedded.folder import home, rename

logger = logging.getLogger("popsyn")


@dataclass(frozen=True)
class Origin:
    """Where a file came from."""

    address: str
    fetched: str  # for a file put by hand, when it was saved
    last_modified: str | None  # as the server gave it
    bytes: int
    sha256: str
    by_hand: bool = False


@dataclass(frozen=True)
class Held:
    """A whole, checked file on this machine."""

    remote: Remote
    path: Path
    origin: Origin


class Cache:
    def __init__(self, folder: Path, server: Server) -> None:
        self.by_hand = folder / "by-hand"
        self.warnings: list[str] = []
        # Each server has a folder of its own, so that a mirror's files never pass as the Bureau's.
        self._downloads = folder / hashlib.sha256(server.address.encode()).hexdigest()[:8]
        self._server = server
        self._known: dict[Remote, Held | None] = {}

    def address_of(self, remote: Remote) -> str:
        return self._server.address + remote.path

    def get(self, remote: Remote) -> Held | None:
        """Hand out a file, downloading it if need be. None if the server has no such file.

        Raises Unfetched if the server fails, and nothing is known of the file from before.
        """
        if remote not in self._known:
            self._known[remote] = self._put_by_hand(remote) or self._current(remote)
        return self._known[remote]

    def place_by_hand(self, remote: Remote) -> Path:
        return self.by_hand / remote.unique_name

    def is_by_hand(self, remote: Remote) -> bool:
        return self.place_by_hand(remote).is_file()

    def is_settled(self, remote: Remote) -> bool:
        """Whether `get` can answer without the server."""
        is_on_record = any(self._path(remote, end).exists() for end in ("", ".absent"))
        return is_on_record or self.is_by_hand(remote)

    def distrust(self, file: Held) -> None:
        """Forget a download, so that it is made anew. A file put by hand is left alone."""
        if not file.origin.by_hand:
            self._known.pop(file.remote, None)
            file.path.unlink(missing_ok=True)

    def _path(self, remote: Remote, ending: str = "") -> Path:
        return self._downloads / (remote.unique_name + ending)

    def _put_by_hand(self, remote: Remote) -> Held | None:
        if not self.is_by_hand(remote):
            return None
        path, address = self.place_by_hand(remote), self.address_of(remote)
        with tracking(f"Checking {remote.name}"):
            if fault := fault_in(remote, path):
                raise InputError(f"{path} is {fault}. Save {address} there again, or delete it.")
            state = path.stat()
            saved = datetime.fromtimestamp(state.st_mtime, UTC).isoformat(timespec="seconds")
            origin = Origin(address, saved, None, state.st_size, _hash_of(path), by_hand=True)
        return Held(remote, path, origin)

    def _current(self, remote: Remote) -> Held | None:
        """Take an earlier download, unless the server has reissued the file since."""
        earlier = self._earlier(remote)
        if earlier is None:
            try:
                return self._download(remote)
            except Unfetched:
                if self._path(remote, ".absent").exists():
                    return None
                raise
        origin = earlier.origin
        if not self._server.has_changed(remote, Stamp(origin.last_modified, origin.bytes)):
            return earlier
        with suppress(Unfetched):
            if reissued := self._download(remote):
                return reissued
        self.warnings.append(
            f"{remote.name} has changed on the server, but could not be downloaded again. The "
            f"copy of {origin.fetched[:10]} is used."
        )
        return earlier

    def _earlier(self, remote: Remote) -> Held | None:
        path = self._path(remote)
        with suppress(FileNotFoundError, ValueError, TypeError):
            origin = Origin(**json.loads(self._path(remote, ".json").read_bytes()))
            if _hash_of(path) == origin.sha256:
                return Held(remote, path, origin)
        path.unlink(missing_ok=True)
        return None

    def _download(self, remote: Remote) -> Held | None:
        path, part, absent = (self._path(remote, end) for end in ("", ".part", ".absent"))
        stamp = self._server.download(remote, part)
        if stamp is None:
            absent.parent.mkdir(parents=True, exist_ok=True)
            absent.touch()
            return None
        now = datetime.now(UTC).isoformat(timespec="seconds")
        size = part.stat().st_size
        origin = Origin(self.address_of(remote), now, stamp.modified, size, _hash_of(part))
        absent.unlink(missing_ok=True)
        path.unlink(missing_ok=True)
        rename(part, path)
        self._path(remote, ".json").write_text(json.dumps(asdict(origin)), encoding="utf-8")
        amount = f"{size / 1e6:,.0f} MB" if size >= 1e7 else f"{math.ceil(size / 1e3):,} kB"
        logger.info("Downloaded %s (%s).", remote.name, amount)
        return Held(remote, path, origin)


@contextmanager
def opened_cache() -> Iterator[Cache]:
    """Take the cache for the block. Another command waits, which also spares the server."""
    folder = home() / "census"
    with ExitStack() as stack:
        server = stack.enter_context(closing(Server(base_address())))
        lock = FileLock(folder / "lock")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(lock.acquire(blocking=False))
        except Timeout:
            logger.info("Waiting for another popsyn command to end its downloads.")
            stack.enter_context(lock.acquire())
        except OSError as error:
            raise InputError(
                f"Cannot keep downloads in {folder}: {error.strerror}. Set POPSYN_HOME to a folder "
                "that you may write to."
            ) from None
        yield Cache(folder, server)


def _hash_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
