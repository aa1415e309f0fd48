"""Keeping out other users of this machine, and other web sites in this user's browser.

A browser sends a cookie of 127.0.0.1 to every port, and so to any server that another user starts
there. The app therefore lives under a random path, to which its cookie is limited.
"""

import secrets
from urllib.parse import urlencode

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HOST = "127.0.0.1"
_COOKIE = "popsyn"
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; style-src-attr 'unsafe-inline'; "
        "img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_NO_ENTRY = "To use popsyn, open the link that `popsyn serve` printed. It is new at each start."


class Guard:
    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app = app
        ending = "" if port == 80 else f":{port}"
        self._hosts = (f"{HOST}{ending}", f"localhost{ending}")
        self._base = f"/{secrets.token_hex(10)}"
        self._token, self._session = secrets.token_hex(20), secrets.token_hex(20)
        self.link = f"http://{HOST}:{port}{self._base}/?token={self._token}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        answer = self._in_place_of_a_page(Request(scope)) or self._app
        await answer({**scope, "root_path": self._base}, receive, send_with_headers)

    def _in_place_of_a_page(self, request: Request) -> Response | None:
        host, origin = request.headers.get("host"), request.headers.get("origin")
        is_reading = request.method in ("GET", "HEAD")
        if (
            host not in self._hosts
            or not (origin == f"http://{host}" or (origin is None and is_reading))
            or not request.scope["path"].startswith(f"{self._base}/")
        ):
            return PlainTextResponse(_NO_ENTRY, 403)
        if is_reading and _are_equal(request.query_params.get("token"), self._token):
            rest = urlencode([p for p in request.query_params.multi_items() if p[0] != "token"])
            welcome = RedirectResponse(f"{request.scope['path']}{'?' if rest else ''}{rest}", 303)
            welcome.set_cookie(_COOKIE, self._session, path=f"{self._base}/", httponly=True)
            return welcome
        # Another port can set a cookie of the same name, so any one of them may be ours.
        cookies = (one.strip() for one in request.headers.get("cookie", "").split(";"))
        if not any(_are_equal(cookie, f"{_COOKIE}={self._session}") for cookie in cookies):
            return PlainTextResponse(_NO_ENTRY, 403)
        return None


def _are_equal(given: str | None, secret: str) -> bool:
    return secrets.compare_digest((given or "").encode(errors="replace"), secret.encode())
