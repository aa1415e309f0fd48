"""Listening on 127.0.0.1, with the database kept up meanwhile."""

import os
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from html import escape
from pathlib import Path

import uvicorn

from popsyn_db._common.errors import InputError
from popsyn_db._pipeline.run import database
from popsyn_db._web.app import make_app
from popsyn_db._web.guard import HOST, Guard
from popsyn_db._web.site import Site

# Formats of GDAL's that name further files, and that can pass for a file of boundaries.
# GDAL reads the variable when it is first imported, here or in a task.
_INDIRECT_FORMATS = "OGR_VRT GDALG"


class Server:
    def __init__(self, site: Site, listener: socket.socket, stack: ExitStack) -> None:
        self.site, self._listener, self._stack = site, listener, stack
        guard = Guard(make_app(site), listener.getsockname()[1])
        self.link = guard.link
        # No log of requests: the link's token would be in it.
        self._uvicorn = uvicorn.Server(
            uvicorn.Config(
                guard,
                log_config=None,
                access_log=False,
                lifespan="off",
                ws="none",
                proxy_headers=False,
                server_header=False,
                timeout_graceful_shutdown=2,
                h11_max_incomplete_event_size=1 << 20,  # a query is part of its page's address
            )
        )

    def run_until_stopped(self) -> None:
        with suppress(KeyboardInterrupt):
            self._uvicorn.run([self._listener])

    def stop(self) -> None:
        self._uvicorn.should_exit = True

    def open_browser(self) -> None:
        address = self.link
        if sys.platform == "linux":
            # Every user can read a program's arguments there, so the link goes by a private file.
            try:
                handle, name = tempfile.mkstemp(".html", "link-", self.site.own_folder())
            except InputError:
                return
            self._stack.callback(Path(name).unlink, missing_ok=True)
            with os.fdopen(handle, "w", encoding="utf-8") as file:
                file.write(f'<meta http-equiv="refresh" content="0; url={escape(self.link)}">')
            address = Path(name).as_uri()
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()


@contextmanager
def serving(folder: Path, port: int, given_url: str | None) -> Iterator[Server]:
    """Yield a server that takes connections already, and answers them once it is run."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Make it, or name one that has your files.")
    os.environ["GDAL_SKIP"] = _INDIRECT_FORMATS
    with ExitStack() as stack:
        listener = stack.enter_context(_listening(port))
        url, conn = stack.enter_context(database(given_url))
        conn.close()
        site = stack.enter_context(closing(Site(folder.resolve(), url, given_url)))
        yield Server(site, listener, stack)


@contextmanager
def _listening(port: int) -> Iterator[socket.socket]:
    with socket.socket() as listener:
        if sys.platform == "win32":  # or another user's program could take over the port
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
        else:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            listener.bind((HOST, port))
            listener.listen()
        except OSError as error:
            raise InputError(
                f"Cannot listen on port {port}: {error.strerror}. Use --port 0 for a free one."
            ) from None
        yield listener
