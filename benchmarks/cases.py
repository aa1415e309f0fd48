"""The cases to measure, and the independent scorer. Both are in `../shared`."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
WORK = ROOT / ".bench"

# The flags of make_region.py for each generated case.
REGIONS = {
    "region": [],
    "region-seed-1": ["--seed", "1"],
    "blocks": ["--zones", "60000"],
    "small": ["--scale", "0.04"],
    "state": ["--scale", "10"],
}


def project_of(case: str) -> Path:
    if not SHARED.is_dir():
        sys.exit(f"The benchmarks need the cases and the scorer in {SHARED}.")
    if case not in REGIONS:
        return SHARED / "cases" / case / "popsyn.toml"
    project = WORK / "cases" / case / "popsyn.toml"
    if not project.exists():
        tool = SHARED / "tools" / "make_region.py"
        command = [sys.executable, str(tool), str(project.parent), *REGIONS[case]]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return project


def score(project: Path, households: Path) -> dict[str, Any]:
    command = [sys.executable, str(SHARED / "tools" / "score.py"), str(project), str(households)]
    return dict(json.loads(subprocess.check_output(command)))
