"""Downloading one file at a time: slowly enough for the server, and on from where a try ended."""

import json
import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from itertools import chain
from pathlib import Path
from time import monotonic, sleep

import httpx2

from popsyn_db._common.errors import InputError, PopsynError
from popsyn_db._common.progress import Progress, tracking
from popsyn_db._common.release import RELEASE
from popsyn_db._starting.fetching import contents
from popsyn_db._starting.fetching.addresses import Remote

_SECONDS_BETWEEN_REQUESTS = 0.5  # the Bureau's server has answered quicker clients with 429
_WAITS = (1, 2, 4, 8, 16)  # seconds before each further try
_TRIES_UNANSWERED = 3  # a server that has never answered is most likely out of reach
_LONGEST_WAIT = 120  # seconds that the server may ask for
_TIMEOUT = httpx2.Timeout(60, connect=10)
_MB = 1e6

logger = logging.getLogger("popsyn")


class Unfetched(PopsynError):
    """A file could not be downloaded, though the server may have it."""


@dataclass(frozen=True)
class Stamp:
    """What tells one edition of a file from another, as the Bureau's server sends no ETag."""

    modified: str | None = None
    size: int | None = None


class _Absent(Exception):
    """The server says that it has no such file."""


class _FailedTry(Exception):
    def __init__(self, why: str, wait: float = 0) -> None:
        super().__init__(why)
        self.wait = wait  # the seconds that the server asked for


class _Part:
    """The bytes of a file so far, with a note of their edition for a later command."""

    def __init__(self, path: Path) -> None:
        self.path, self._note = path, path.with_name(f"{path.name}.json")
        self.stamp = Stamp()
        self.unconfirmed_size: int | None = None  # at which a reply of no stated length ended
        self.was_doubted = False  # whether a reply that seemed whole has been thrown away
        with suppress(OSError, ValueError, TypeError):
            self.stamp = Stamp(**json.loads(self._note.read_bytes()))

    @property
    def size(self) -> int:
        return self.path.stat().st_size if self.path.exists() else 0

    def begin(self, stamp: Stamp) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.write_bytes(b"")
        self._note.write_text(json.dumps(asdict(stamp)), encoding="utf-8")
        self.stamp = stamp

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)
        self.end()

    def end(self) -> None:
        self._note.unlink(missing_ok=True)


class Server:
    """The Bureau's file server, or a mirror of it."""

    def __init__(self, base: str) -> None:
        # Ranges count the bytes as they are sent, so the server must not compress them.
        headers = {"User-Agent": f"popsyn/{RELEASE}", "Accept-Encoding": "identity"}
        try:
            self._client = httpx2.Client(
                base_url=base, headers=headers, timeout=_TIMEOUT, follow_redirects=True
            )
        except (httpx2.InvalidURL, ValueError, ImportError, OSError) as error:
            raise InputError(
                f"Downloads cannot be set up: {error}. Check POPSYN_CENSUS_URL, and any of "
                "HTTPS_PROXY, ALL_PROXY and SSL_CERT_FILE that is set."
            ) from None
        self.address = str(self._client.base_url.copy_with(username=None, password=None))
        self._next_request = 0.0
        self._has_answered = False
        self._tells_editions = True
        self._outage: str | None = None  # why no further request is worth making

    def close(self) -> None:
        self._client.close()

    def has_changed(self, remote: Remote, stamp: Stamp) -> bool:
        """Whether the file was reissued. Without a clear answer, it was not."""
        now = self._edition(remote)
        pairs = (now.modified, stamp.modified), (now.size, stamp.size)
        return any(new and old and new != old for new, old in pairs)

    def _edition(self, remote: Remote) -> Stamp:
        """Ask once for the file's date and size. An error page has neither."""
        if self._outage or not self._tells_editions:
            return Stamp()
        self._keep_pace()
        try:
            reply = self._client.head(remote.path)
        except httpx2.HTTPError:
            self._tells_editions = False
            return Stamp()
        is_file = reply.status_code == 200 and "html" not in reply.headers.get("Content-Type", "")
        return _stamp_of(reply) if is_file and "Last-Modified" in reply.headers else Stamp()

    def download(self, remote: Remote, path: Path) -> Stamp | None:
        """Make `path` the whole, checked file. Returns None if the server has no such file."""
        part, failures = _Part(path), 0
        most = part.size
        while not self._outage:
            try:
                with tracking(f"Downloading {remote.name}") as progress:
                    self._try(remote, part, progress)
                part.end()
                return part.stamp
            except _Absent:
                part.discard()
                return None
            except (_FailedTry, httpx2.HTTPError) as error:
                why, asked = _worded(error), getattr(error, "wait", 0)
            # A try that got further than any before it does not count against the server.
            failures, most = (1, part.size) if part.size > most else (failures + 1, most)
            if asked > _LONGEST_WAIT:
                self._outage = f"{why}, and asks for a wait of {asked / 60:.0f} minutes"
            elif not self._has_answered and failures >= _TRIES_UNANSWERED:
                self._outage = why
            elif failures > len(_WAITS):
                raise Unfetched(f"{remote.name} could not be downloaded: {why}.")
            else:
                wait = max(_WAITS[failures - 1], asked)
                logger.info("%s: %s. Trying again in %.0f s.", remote.name, why, wait)
                sleep(wait)
        raise Unfetched(f"Nothing can be downloaded from {self.address}: {self._outage}.")

    def _keep_pace(self) -> None:
        sleep(max(self._next_request - monotonic(), 0))
        self._next_request = monotonic() + _SECONDS_BETWEEN_REQUESTS

    def _try(self, remote: Remote, part: _Part, progress: Progress) -> None:
        """Make one request for what `part` lacks, and check the result."""
        headers = {}
        if part.size and part.stamp != Stamp():
            headers["Range"] = f"bytes={part.size}-"
            if part.stamp.modified:
                headers["If-Range"] = part.stamp.modified
        self._keep_pace()
        with self._client.stream("GET", remote.path, headers=headers) as reply:
            self._has_answered = True
            if reply.status_code != 416:
                _receive(remote, reply, part, progress)
            elif not headers or {part.stamp.size, _stamp_of(reply).size} - {None, part.size}:
                part.discard()
                raise _FailedTry("the file has changed on the server")
        if fault := contents.fault_in(remote, part.path):
            part.discard()
            raise _FailedTry(f"the reply was {fault}")
        # Text has no checksum, and a proxy may state the length of only the part that it got.
        if not (remote.entry or part.was_doubted) and (self._edition(remote).size or 0) > part.size:
            part.discard()
            part.was_doubted = True
            raise _FailedTry("the reply was cut short")


def _receive(remote: Remote, reply: httpx2.Response, part: _Part, progress: Progress) -> None:
    """Add the reply's bytes to `part`, or start it anew. An error page leaves it as it was."""
    chunks, stamp = reply.iter_bytes(), _stamp_of(reply)
    start = b""
    offset = re.match(r"bytes (\d+)-", reply.headers.get("Content-Range", ""))
    if reply.status_code == 206 and offset and int(offset[1]):
        is_same = stamp.modified in (part.stamp.modified, None)
        if not (is_same and part.stamp.size in (stamp.size, None) and int(offset[1]) == part.size):
            part.discard()
            raise _FailedTry("the file has changed on the server")
    elif fault := contents.fault_at_start(remote, start := _first_bytes(remote, chunks)):
        title = contents.page_title(start) or ""
        if reply.status_code in (404, 410) or "not found" in title.lower():
            raise _Absent
        raise _FailedTry(f"the reply (status {reply.status_code}) was {fault}", _asked_wait(reply))
    else:
        part.begin(stamp)
    progress.total = (stamp.size or 0) / _MB
    progress.noun = "MB" if progress.total >= 10 else ""
    with part.path.open("ab") as file:
        for chunk in chain([start], chunks):
            file.write(chunk)
            progress.done = file.tell() / _MB
    if stamp.size is not None and part.size != stamp.size:
        raise _FailedTry("the reply was cut short")
    # Text that is cut at a line's end looks whole, so only a second reply can vouch for its end.
    is_framed = any(name in reply.headers for name in ("Content-Length", "Transfer-Encoding"))
    if not (is_framed or stamp.size or remote.entry) and part.unconfirmed_size != part.size:
        part.unconfirmed_size = part.size
        raise _FailedTry("the reply did not state its length, so its end must be confirmed")


def _first_bytes(remote: Remote, chunks: Iterator[bytes]) -> bytes:
    """Read only as far as it takes to judge the reply, so that an early break loses nothing."""
    start = b""
    for chunk in chunks:
        start += chunk
        if len(start) >= contents.START_BYTES or not contents.fault_at_start(remote, start):
            break
    return start


def _stamp_of(reply: httpx2.Response) -> Stamp:
    """Read the date and the size of the whole file, as far as the reply states them."""
    size = reply.headers.get("Content-Range", "").rpartition("/")[2]
    is_plain = reply.headers.get("Content-Encoding", "identity") == "identity"
    if reply.status_code not in (206, 416) and is_plain:
        size = reply.headers.get("Content-Length", "")
    return Stamp(reply.headers.get("Last-Modified"), int(size) if size.isdecimal() else None)


def _asked_wait(reply: httpx2.Response) -> float:
    """Read Retry-After, which is a number of seconds or a date."""
    after = reply.headers.get("Retry-After", "")
    with suppress(ValueError, TypeError):
        if after.isdecimal():
            return int(after)
        return (parsedate_to_datetime(after) - datetime.now(UTC)).total_seconds()
    return 0


def _worded(error: Exception) -> str:
    if isinstance(error, _FailedTry):
        return str(error)
    if isinstance(error, httpx2.RemoteProtocolError | httpx2.ReadError):
        return "the reply was cut short"
    if isinstance(error, httpx2.TimeoutException):
        return "the server did not answer in time"
    if "certificate" in str(error).lower():
        return (
            f"the server's certificate is not trusted ({error}). If your network inspects HTTPS, "
            "set SSL_CERT_FILE to its certificate"
        )
    return f"the connection failed ({error})"
