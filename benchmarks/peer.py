"""Running PopulationSim, from PyPI in a venv of its own, on the same cases as popsyn."""

import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import yaml

from benchmarks import venvs
from benchmarks.cases import SHARED, WORK, is_generated, project_of
from benchmarks.measure import Cost, measure
from benchmarks.peer_project import in_processes, original_ids, write_project

REQUIREMENT = "populationsim==0.10.0"
VENV = WORK / "peer-venv"


@dataclass(frozen=True)
class PeerRun:
    case: str
    output: Path
    cost: Cost

    def households(self) -> Path:
        """Write the population as the recount reads it, and return the file."""
        drawn = pd.read_csv(self.output / "final_expanded_household_ids.csv")
        zone, sample_id = drawn["TAZ"], drawn["hh_id"]
        if is_generated(self.case):
            zone_ids, sample_ids = original_ids(project_of(self.case))
            zone, sample_id = zone.map(zone_ids), sample_id.map(sample_ids)
        file = self.output / "households.csv"
        pd.DataFrame({"zone": zone, "sample_id": sample_id}).to_csv(file, index=False)
        return file

    def weights(self) -> "pd.Series[float]":
        """A survey's weights, by household."""
        [file] = self.output.glob("final_*_weights.csv")
        return pd.read_csv(file, index_col=0)["balanced_weight"]


def install() -> bool:
    """Install PopulationSim, once. If that fails, print why and return False."""
    return venvs.install("PopulationSim", REQUIREMENT, VENV)


def run(case: str, processes: int) -> PeerRun:
    """Measure PopulationSim's whole command. A real case must come with a set-up for it."""
    print(f"Running PopulationSim on {case}.", file=sys.stderr)
    folder = WORK / "peer" / case
    shutil.rmtree(folder, ignore_errors=True)
    configs, data, output = folder / "configs", folder / "data", folder / "output"
    for part in (configs, data, output):
        part.mkdir(parents=True)
    if is_generated(case):
        write_project(project_of(case), configs, data)
    else:
        data = SHARED / "cases" / case / "data"
        for file in (SHARED / "cases" / case / "configs").iterdir():
            shutil.copyfile(file, configs / file.name)
    if processes > 1:
        settings = yaml.safe_load((configs / "settings.yaml").read_text())
        (configs / "settings.yaml").write_text(yaml.safe_dump(in_processes(settings, processes)))
    command = [
        venvs.python_of(VENV),
        "-m",
        "populationsim",
        "-c",
        configs,
        "-d",
        data,
        "-o",
        output,
    ]
    return PeerRun(case, output, measure(command, folder / "log.txt"))
