"""The addresses of the pages, and what becomes of a page's errors."""

import logging
from collections.abc import Awaitable, Callable
from contextlib import closing
from functools import cache
from importlib.resources import files

import psycopg
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from popsyn_db._common.errors import InputError, PopsynError
from popsyn_db._report import page as report
from popsyn_db._store.refusals import describe
from popsyn_db._web.later import NotYet
from popsyn_db._web.pages import asking, looking, own_files, projects, runs, starting
from popsyn_db._web.site import Site
from popsyn_db._web.uploads import MOST_BYTES, MOST_FILES, TOO_LARGE
from popsyn_db._web.visit import Visit

Page = Callable[[Visit], Response]

# All addresses are one level deep, so that links between them can be relative.
_GET: dict[str, Page] = {
    "": runs.home,
    "run": runs.run,
    "task": runs.task,
    "new": starting.choices,
    "files": own_files.files,
    "controls": own_files.controls,
    "project": projects.project,
    "check": projects.findings,
    "version": looking.report,
    "map": looking.zone_map,
    "zone": looking.zone,
    "export": looking.export,
    "download": runs.download,
    "download.zip": runs.download_all,
    "query": asking.query,
    "query.csv": asking.rows,
}
_POST: dict[str, Page] = {
    "demo": starting.demo,
    "place": starting.place,
    "import": starting.set_up,
    "upload": starting.upload,
    "files": own_files.save_files,
    "controls": own_files.save_controls,
    "project": projects.save,
    "cancel": runs.cancel,
    "retry": runs.retry,
    "export": looking.start_export,
}
_MOST_FIELDS, _MOST_FIELD_BYTES = 50_000, 30_000_000

logger = logging.getLogger("popsyn")


def make_app(site: Site) -> Starlette:
    async def refusal(request: Request, error: Exception) -> Response:
        assert isinstance(error, HTTPException)
        said = {404: "There is no such page.", 413: TOO_LARGE}.get(error.status_code, error.detail)
        return Visit(site, request, request.query_params).problem(said, error.status_code)

    routes = [
        Route(f"/{address}", _endpoint(site, page), methods=[method])
        for method, pages in (("GET", _GET), ("POST", _POST))
        for address, page in pages.items()
    ]
    for name, kind in (("app.css", "text/css"), ("app.js", "text/javascript")):
        routes.append(
            Route(f"/{name}", lambda _, n=name, k=kind: Response(_asset(n), 200, None, k))
        )
    return Starlette(
        routes=routes, exception_handlers={HTTPException: refusal}, max_body_size=MOST_BYTES
    )


def _endpoint(site: Site, page: Page) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        if request.method != "POST":
            visit = Visit(site, request, request.query_params)
            return await run_in_threadpool(_answer, page, visit)
        async with request.form(
            max_files=MOST_FILES, max_fields=_MOST_FIELDS, max_part_size=_MOST_FIELD_BYTES
        ) as form:
            return await run_in_threadpool(_answer, page, Visit(site, request, form))

    return endpoint


def _answer(page: Page, visit: Visit) -> Response:
    with closing(visit):
        try:
            return page(visit)
        except NotYet as waiting:
            return visit.page("waiting.html", 202, doing=waiting.doing)
        except PopsynError as error:
            return visit.problem(str(error), 400 if isinstance(error, InputError) else 503)
        except psycopg.Error as error:
            return visit.problem(describe(error), 503)
        except OSError as error:
            return visit.problem(f"{error.filename or 'A file'}: {error.strerror}.", 400)
        except Exception:
            logger.exception("The page %s failed.", page.__name__)
            return visit.problem("popsyn failed on this page. Its terminal has the details.", 500)


@cache
def _asset(name: str) -> str:
    """The report's style or script, with the app's own after it."""
    shared = report.style() if name.endswith(".css") else report.script()
    return f"{shared}\n{(files(__package__) / 'static' / name).read_text(encoding='utf-8')}"
