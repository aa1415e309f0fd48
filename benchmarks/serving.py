"""Time the pages of `popsyn serve` on a generated region, with a map. Needs Chromium."""

import argparse
import shutil
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from urllib.parse import urlencode

import pandas as pd

from benchmarks.cases import OWN_REGIONS, SHARED_REGIONS, WORK, project_of
from benchmarks.markdown import Row, print_table
from benchmarks.ours import POPSYN, environment
from benchmarks.page import mapped_project
from popsyn_db._store import embedded
from tests.browser import BROWSER, DRIVER, chromium
from tests.commands import wait_until
from tests.web import User

_RUN = {"run": "mapped"}
_PROJECT = {"project": "popsyn.toml"}
_IS_DRAWN = "return !!document.querySelector('#map[data-ready]')"
_PAINTED = "requestAnimationFrame(() => setTimeout(arguments[0]))"
_TRIES = 3
_KEPT = ".popsyn-web"  # where the app keeps outlines and reports


def _pages(zone: str) -> dict[str, tuple[str, dict[str, str]]]:
    one_zone = f"select * from mapped.persons where zone = '{zone}'"
    return {
        "Runs": ("", {}),
        "A run's versions": ("run", {"name": "mapped"}),
        "New project": ("new", {}),
        "Files": ("files", {"folder": "."}),
        "Controls": ("controls", _PROJECT),
        "Project file": ("project", _PROJECT),
        "Findings": ("check", _PROJECT),
        "Zone": ("zone", _RUN | {"zone": zone}),
        "Query": ("query", {}),
        "Query of a zone's persons": ("query", {"sql": one_zone}),
        "Download": ("export", _RUN),
        "Map of households": ("map", _RUN),
        "Map of persons' mean age": (
            "map",
            _RUN | {"kind": "mean", "of": "persons", "column": "age"},
        ),
        "Report": ("version", _RUN),
    }


@contextmanager
def _serving(case: Path, variables: dict[str, str]) -> Iterator[str]:
    command = [*POPSYN, "serve", str(case), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=variables, text=True) as server:
        try:
            assert server.stdout
            yield server.stdout.readline().strip()
        finally:
            server.terminate()


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _timed(user: User, address: str, fields: dict[str, str]) -> Row:
    """Time the first answer, the wait until the page is whole, and later visits."""
    start = time.perf_counter()
    reply = user.get(address, params=fields)
    first = time.perf_counter() - start
    user.settled(reply).raise_for_status()
    whole = time.perf_counter() - start
    again = [_seconds(partial(user.page, address, **fields)) for _ in range(_TRIES)]
    return {"First answer": first, "Whole": whole, "Again": statistics.median(again)}


def _map_in_browser(link: str) -> Row:
    """Time the map until it is painted, on a server that has just started, and again."""
    with chromium() as browser:

        def show() -> None:
            browser.get(f"{link.partition('?')[0]}map?{urlencode(_RUN)}")
            wait_until(lambda: browser.execute_script(_IS_DRAWN))
            browser.execute_async_script(_PAINTED)

        browser.get(link)
        whole, again = _seconds(show), [_seconds(show) for _ in range(_TRIES)]
    return {"Whole": whole, "Again": statistics.median(again)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="metro", choices=[*OWN_REGIONS, *SHARED_REGIONS])
    parser.add_argument("--reuse", action="store_true", help="keep the last call's database")
    flags = parser.parse_args()
    if not (BROWSER and DRIVER):
        parser.exit(1, "This needs chromium and chromedriver on the PATH.\n")
    case, folder = project_of(flags.case).parent, WORK / "serving"
    if not flags.reuse:
        shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(exist_ok=True)
    variables, zones = environment(folder), pd.read_csv(case / "zones.csv", dtype=str)["zone"]
    with embedded.use(folder / "home"):
        command = [*POPSYN, "run", str(mapped_project(case))]
        subprocess.run(command, env=variables, check=True, stdout=subprocess.DEVNULL)
        shutil.rmtree(case / _KEPT, ignore_errors=True)
        with _serving(case, variables) as link, closing(User(link)) as user:
            pages = _pages(zones[len(zones) // 2])
            rows = [{"Seconds": name} | _timed(user, *page) for name, page in pages.items()]
        for when in ("after a restart", "for the first time"):
            with _serving(case, variables) as link:
                rows.append({"Seconds": f"Map painted in Chromium, {when}"} | _map_in_browser(link))
            shutil.rmtree(case / _KEPT, ignore_errors=True)
    print_table(rows)


if __name__ == "__main__":
    main()
