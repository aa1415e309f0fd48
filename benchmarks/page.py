"""Measure the report's size and speed on a generated region, with a map. Needs Chromium."""

import argparse
import shutil
import statistics
import time
from pathlib import Path

import pandas as pd

from benchmarks.cases import OWN_REGIONS, SHARED_REGIONS, WORK, project_of
from benchmarks.markdown import print_table
from benchmarks.measure import measure
from benchmarks.ours import POPSYN, environment
from tests.browser import BROWSER, DRIVER, chromium, open_report
from tests.outlines import write_outlines

_MAPPED = (
    'name = "mapped"\nextends = "popsyn.toml"\nzones.boundaries = { file = "z.gpkg", id = "zone" }'
)
_NEXT_LAYER = """
    const [done] = arguments, menu = document.querySelector("#map select");
    menu.selectedIndex = menu.length - 1;
    menu.onchange().then(() => requestAnimationFrame(() => setTimeout(done)));
"""
_PAINTED = "requestAnimationFrame(() => setTimeout(arguments[0]))"


def mapped_project(case: Path) -> Path:
    """Give a case made-up boundaries, and return the project of the run `mapped` that has them."""
    if not (case / "z.gpkg").exists():
        write_outlines(case / "z.gpkg", list(pd.read_csv(case / "zones.csv", dtype=str)["zone"]))
    (case / "mapped.toml").write_text(_MAPPED)
    return case / "mapped.toml"


def in_browser(page: Path) -> dict[str, float]:
    """Time opening the page and changing the map's layer: medians of five tries."""
    opening, changing = [], []
    with chromium() as browser:
        for _ in range(5):
            browser.get("about:blank")
            start = time.perf_counter()
            open_report(browser, page)
            browser.execute_script("document.querySelector('canvas').scrollIntoView()")
            browser.execute_async_script(_PAINTED)
            opened = time.perf_counter()
            browser.execute_async_script(_NEXT_LAYER)
            opening.append(opened - start)
            changing.append(time.perf_counter() - opened)
    return {"open, s": statistics.median(opening), "new layer, s": statistics.median(changing)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    regions = [*OWN_REGIONS, *SHARED_REGIONS]
    parser.add_argument("case", nargs="?", default="metro-blocks", choices=regions)
    name = parser.parse_args().case
    if not (BROWSER and DRIVER):
        parser.exit(1, "This needs chromium and chromedriver on the PATH.\n")
    case, folder = project_of(name).parent, WORK / "page"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(exist_ok=True)
    page, log, variables = folder / "report.html", folder / "log.txt", environment(folder)
    measure([*POPSYN, "run", mapped_project(case)], log, variables)
    cost = measure([*POPSYN, "report", "mapped", "--to", page], log, variables)
    writing = {"write, s": cost.seconds, "peak MB": cost.megabytes}
    print_table([{"page MB": page.stat().st_size / 1e6, **writing, **in_browser(page)}])


if __name__ == "__main__":
    main()
