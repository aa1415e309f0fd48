"""One request: its fields, a connection if it needs one, and the ways to answer it."""

import re
from collections.abc import Callable, Hashable
from datetime import datetime
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlencode

from jinja2 import ChoiceLoader, Environment, PackageLoader
from markupsafe import Markup, escape
from starlette.datastructures import ImmutableMultiDict, UploadFile
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from popsyn_db._common.errors import InputError
from popsyn_db._common.fence import under
from popsyn_db._report.page import templates as report_templates
from popsyn_db._store.queries import Connection
from popsyn_db._web import uploads
from popsyn_db._web.site import Site

T = TypeVar("T")


class Visit:
    def __init__(self, site: Site, request: Request, fields: ImmutableMultiDict[str, Any]) -> None:
        self.site, self._request, self._fields = site, request, fields

    def __getitem__(self, name: str) -> str:
        """A field of the form or of the address; empty if there is none."""
        return next(iter(self.all(name)), "")

    def all(self, name: str) -> list[str]:
        texts = [value for value in self._fields.getlist(name) if isinstance(value, str)]
        if any("\0" in text for text in texts):
            raise InputError(f"The field {name!r} holds a NUL character. Remove it.")
        return texts

    def whole_number(self, name: str) -> int | None:
        if not (text := self[name].strip()):
            return None
        if not re.fullmatch("[0-9]{1,9}", text):
            raise InputError(f"The {name} must be a whole number, and is {text!r}.")
        return int(text)

    def path(self, name: str) -> Path:
        """The path that a field names, which must be under the served folder."""
        return under(self.site.root, self[name])

    def uploads(self) -> list[UploadFile]:
        given = self._fields.getlist("files")
        return [one for one in given if isinstance(one, UploadFile) and one.filename]

    @cached_property
    def conn(self) -> Connection:
        return self.site.connect()

    def close(self) -> None:
        if "conn" in vars(self):
            self.conn.close()

    def read_later(
        self, key: Hashable, doing: str, read: Callable[[Connection], T], **options: Any
    ) -> T:
        """As `Later.get`, for work that needs a connection of its own."""

        def work() -> T:
            with self.site.connect() as conn:
                return read(conn)

        return self.site.later.get(key, doing, work, **options)

    def page(self, template: str, status: int = 200, /, **values: Any) -> Response:
        here = self._request.scope["path"].rpartition("/")[2]
        base = f"{self._request.scope['root_path']}/"
        shared = {"root": self.site.root, "here": here, "base": base, "visit": self}
        html = _templates().get_template(template).render(shared | values)
        return HTMLResponse(html.encode(errors="replace"), status)

    def problem(self, message: str, status: int) -> Response:
        return self.page("problem.html", status, message=message)


def link(address: str, /, **fields: Any) -> str:
    given = urlencode({k: value for k, value in fields.items() if value is not None}, doseq=True)
    return f"./{address}?{given}" if given else f"./{address}"


def go_to(address: str, /, **fields: Any) -> Response:
    return RedirectResponse(link(address, **fields), 303)


def _with_code(message: str) -> Markup:
    """Show what a message has in backticks as code."""
    return Markup(re.sub(r"`([^`\n]+)`", r"<code>\1</code>", str(escape(message))))


def _when(moment: datetime | float) -> str:
    moment = moment if isinstance(moment, datetime) else datetime.fromtimestamp(moment)
    return f"{moment.astimezone():%Y-%m-%d %H:%M}"


def _size(count: int) -> str:
    return f"{count / 1e6:,.1f} MB" if count >= 1e6 else f"{max(count / 1e3, 1):.0f} kB"


@cache
def _templates() -> Environment:
    """The app's templates, which can use the report's."""
    report = report_templates()
    assert report.loader
    made = report.overlay(loader=ChoiceLoader([PackageLoader(__package__), report.loader]))
    made.filters = report.filters | {"with_code": _with_code, "when": _when, "size": _size}
    made.globals = report.globals | {"link": link, "uploads": uploads}
    return made
