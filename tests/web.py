"""The web app, served from a thread of this process, and a user who reads its pages."""

import html
import os
import re
import threading
import time
from contextlib import contextmanager
from unittest.mock import patch

import httpx2

from popsyn_db._web.server import serving


@contextmanager
def served(folder, database_url):
    with patch.dict(os.environ), serving(folder, 0, database_url) as server:
        thread = threading.Thread(target=server.run_until_stopped)
        thread.start()
        try:
            yield server
        finally:
            server.stop()
            thread.join()


class User(httpx2.Client):
    """Has opened the link. Addresses are relative to the list of runs."""

    def __init__(self, link):
        origin = "/".join(link.split("/")[:3])
        super().__init__(
            base_url=link.partition("?")[0],
            headers={"Origin": origin},
            follow_redirects=True,
            trust_env=False,
            timeout=60,
        )
        self.link, self.origin = link, origin
        self.get(link).raise_for_status()

    def settled(self, reply):
        """Load the page again, as its script would, until it shows no work under way."""
        deadline = time.monotonic() + 180
        while 'class="working"' in reply.text:
            assert time.monotonic() < deadline, words(reply)
            time.sleep(0.05)
            reply = self.get(reply.url)
        return reply

    def page(self, address, **fields):
        return self.settled(self.get(address, params=fields))

    def submit(self, address, files=None, **fields):
        return self.settled(self.post(address, data=fields, files=files))


def words(reply):
    """A page's text, on one line."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", reply.text)).split())


def field(reply, name):
    return html.unescape(re.search(rf'name="{name}" value="([^"]*)"', reply.text)[1])
