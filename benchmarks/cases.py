"""The cases to measure: the project's own regions, and more if the folder `../shared` is there.

That folder is not part of the repository. It has real data, and a second generator of regions.
"""

import functools
import subprocess
import sys
from pathlib import Path

from benchmarks.generate import write_region

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
WORK = ROOT / ".bench"

# The households and the zones of each.
OWN_REGIONS = {
    "county": (50_000, 100),
    "metro": (1_000_000, 2_000),
    "metro-blocks": (1_000_000, 60_000),
    "metro-x10": (10_000_000, 20_000),
}
# The flags of ../shared/tools/make_region.py for each.
SHARED_REGIONS = {
    "small": ["--scale", "0.04"],
    "region": [],
    "region-seed-1": ["--seed", "1"],
    "region-seed-2": ["--seed", "2"],
    "surveyed": ["--scale", "0.25", "--surveyed", "0.08"],
    "blocks": ["--zones", "60000"],
    "state": ["--scale", "10"],
    "country": ["--scale", "115"],
}


def is_available(case: str) -> bool:
    return case in OWN_REGIONS or (SHARED / "cases").is_dir()


def is_generated(case: str) -> bool:
    return case in OWN_REGIONS or case in SHARED_REGIONS


def left_out(cases: list[str]) -> str:
    """The line that tells a reader which cases could not be measured, and why."""
    names = ", ".join(dict.fromkeys(cases))
    return f"Left out: {names}. The folder ../shared, which is not in the repository, is absent.\n"


@functools.cache
def project_of(case: str) -> Path:
    """Write the case's files if it is generated, and return its project file."""
    folder = WORK / "cases" / case
    if case in OWN_REGIONS:
        return write_region(folder, *OWN_REGIONS[case])
    if case in SHARED_REGIONS and is_available(case):
        # The generator is slow, so a region that it finished is kept.
        if not (folder / "popsyn.toml").exists():
            command = [sys.executable, str(SHARED / "tools" / "make_region.py"), str(folder)]
            subprocess.run([*command, *SHARED_REGIONS[case]], check=True, stdout=subprocess.DEVNULL)
        return folder / "popsyn.toml"
    if not (project := SHARED / "cases" / case / "popsyn.toml").exists():
        sys.exit(
            f"There is no case {case!r}. The project's own are {', '.join(OWN_REGIONS)}. "
            "The others need the folder ../shared, which is not in the repository."
        )
    return project
