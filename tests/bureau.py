"""A file server on 127.0.0.1 that stands in for the Census Bureau's, and can fail as that does.

    with serving() as bureau:                       # or the fixture `bureau`
        bureau.fail("b01001", "rejected", "cut")    # the next two replies for that file
        fetch_project(folder, ["Kent County, DE"])

`tests/bureau_files.py` makes its files.
"""

import os
import re
import threading
import zlib
from contextlib import contextmanager, suppress
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import patch

from tests.bureau_files import published


def _page(title):
    return f"<html><head><title>{title}</title></head><body>Sorry.</body></html>".encode()


_HTML = {"Content-Type": "text/html"}
# Replies in place of the file, as status, headers and body.
REFUSALS = {
    "rejected": (200, _HTML, _page("Request Rejected")),
    "challenge": (429, _HTML | {"Retry-After": "7"}, _page("Just a moment...")),
    "banned": (429, _HTML | {"Retry-After": "3600"}, _page("Too Many Requests")),
    "forbidden": (403, _HTML, _page("Forbidden")),
    "unavailable": (503, {}, b"Service Unavailable"),
    "empty": (200, {}, b""),
    "absent": (404, _HTML, _page("Page not found")),
}
# The other faults: "cut" breaks off halfway. "unmeasured" does so at a line's end and states no
# length, and "shortened" states the length of that half. "garbled" has wrong bytes in the middle.
# "dropped" closes the connection without a reply.
FAULTS = (*REFUSALS, "cut", "unmeasured", "shortened", "garbled", "dropped")


class Bureau(ThreadingHTTPServer):
    def __init__(self, files):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/"
        self.files = dict(files)  # by path
        self.has_ranges = self.has_head_lengths = True
        self.is_down = False  # whether every connection is dropped
        self.requests = []  # each GET's file name and Range
        self.waits = []  # the seconds that popsyn would have slept
        self._faults = {}

    def paths(self, part):
        return [path for path in self.files if part in path]

    def fail(self, part, *faults):
        """Spoil the next replies for each file that has `part` in its path."""
        assert set(faults) <= set(FAULTS) and self.paths(part)
        self._faults |= {path: list(faults) for path in self.paths(part)}

    def remove(self, *parts):
        self.files = {p: data for p, data in self.files.items() if not any(x in p for x in parts)}

    def edit(self, part, change):
        """Reissue files, with `change` made to their bytes."""
        self.files |= {path: change(self.files[path]) for path in self.paths(part)}

    def asked_for(self, part):
        """List the Range of each GET of such files; None for a GET of the whole."""
        return [wanted for name, wanted in self.requests if part in name]

    def next_fault(self, path):
        return self._faults[path].pop(0) if self._faults.get(path) else None


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_HEAD(self):
        if not self.server.is_down:
            status, headers, body = self._file()
            self._send(status, headers, len(body) if self.server.has_head_lengths else None)

    def do_GET(self):
        fault = self.server.next_fault(self._path())
        if self.server.is_down or fault == "dropped":
            return
        self.server.requests.append((self.path.rpartition("/")[2], self.headers["Range"]))
        status, headers, body = REFUSALS.get(fault) or self._file()
        length, half = len(body), len(body) // 2
        if fault == "cut":
            body = body[:half]
        elif fault in ("unmeasured", "shortened"):
            body = body[: body.rfind(b"\n", 0, half) + 1]
            length = len(body) if fault == "shortened" else None
        elif fault == "garbled":
            body = body[:half] + bytes(40) + body[half + 40 :]
        with suppress(ConnectionError):  # a client need not read an error page to its end
            self._send(status, headers, length)
            self.wfile.write(body)

    def _path(self):
        """Give the file's path, also where this server is asked as a proxy, by a whole address."""
        return re.sub(r"^(http://[^/]+)?/", "", self.path)

    def _file(self):
        body = self.server.files.get(self._path())
        if body is None:
            return REFUSALS["absent"]
        modified = formatdate(1.6e9 + zlib.crc32(body) % 10**8, usegmt=True)
        headers = {"Last-Modified": modified}
        wanted = re.fullmatch(r"bytes=(\d+)-", self.headers["Range"] or "")
        if not (wanted and self.server.has_ranges and self.headers["If-Range"] in (None, modified)):
            return 200, headers, body
        start, size = int(wanted[1]), len(body)
        if start >= size:
            return 416, {"Content-Range": f"bytes */{size}"}, b""
        return 206, headers | {"Content-Range": f"bytes {start}-{size - 1}/{size}"}, body[start:]

    def _send(self, status, headers, length):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": length}).items():
            if value is not None:
                self.send_header(name, str(value))
        self.end_headers()


@contextmanager
def serving(files=None):
    """Serve `files`, or else the release of 2024, as POPSYN_CENSUS_URL.

    Within this process, popsyn's waits are noted and not slept.
    """
    with Bureau(published(2024) if files is None else files) as bureau:
        thread = threading.Thread(target=bureau.serve_forever, args=[0.01])
        thread.start()
        try:
            with (
                patch.dict(os.environ, POPSYN_CENSUS_URL=bureau.url),
                patch("popsyn_db._starting.fetching.transfer.sleep", bureau.waits.append),
                patch("popsyn_db._starting.fetching.transfer._SECONDS_BETWEEN_REQUESTS", 0),
            ):
                yield bureau
        finally:
            bureau.shutdown()
            thread.join()
