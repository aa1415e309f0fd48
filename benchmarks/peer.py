"""PopulationSim, from PyPI in a venv of its own, on the same cases."""

import csv
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import yaml

from benchmarks.cases import REGIONS, SHARED, WORK, project_of
from benchmarks.measure import Cost, measure

REQUIREMENT = "populationsim==0.10.0"

_VENV = WORK / "peer-venv"
_PYTHON = _VENV / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
_TABLES = {"households": ("type", "size", "income"), "persons": ("gender", "age", "race")}


@dataclass(frozen=True)
class PeerRun:
    output: Path
    cost: Cost

    def households(self, case: str) -> Path:
        """Its population in the form that the scorer reads."""
        drawn = pd.read_csv(self.output / "final_expanded_household_ids.csv")
        zone, sample_id = drawn["TAZ"], drawn["hh_id"]
        if case in REGIONS:  # its ids are row numbers: see `_write_region`
            folder = project_of(case).parent
            zone = zone.map(pd.read_csv(folder / "zones.csv", dtype=str)["zone"])
            sample_id = sample_id.map(pd.read_csv(folder / "households.csv")["SERIALNO"])
        file = self.output / "households.csv"
        pd.DataFrame({"zone": zone, "sample_id": sample_id}).to_csv(file, index=False)
        return file

    def weights(self) -> "pd.Series[float]":
        """A survey's weights, by household."""
        [file] = self.output.glob("final_*_weights.csv")
        return pd.read_csv(file, index_col=0)["balanced_weight"]


def install_peer() -> None:
    if not (done := _VENV / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", str(_VENV)], check=True)
        subprocess.run([str(_PYTHON), "-m", "pip", "install", "-q", REQUIREMENT], check=True)
        done.touch()


def run_peer(case: str) -> PeerRun:
    """Its whole command, in one process."""
    folder = WORK / "peer" / case
    shutil.rmtree(folder, ignore_errors=True)
    for part in ("configs", "data", "output"):
        (folder / part).mkdir(parents=True)
    source = SHARED / "cases" / case
    if case in REGIONS:
        _write_region(project_of(case).parent, source := folder)
    places = "-c", source / "configs", "-d", source / "data", "-o", folder / "output"
    return PeerRun(
        folder / "output", measure([_PYTHON, "-m", "populationsim", *places], folder / "log.txt")
    )


def _write_region(region: Path, folder: Path) -> None:
    """A generated region as a PopulationSim project, with the settings of its calm example.

    It wants whole numbers for ids, so rows are numbered. Its simultaneous integerizer is off:
    the sequential one is the one that suits many zones in an area.
    """
    households, persons, zones, marginals = (
        pd.read_csv(region / f"{name}.csv") for name in (*_TABLES, "zones", "marginals")
    )
    number = pd.Series(households.index, households.pop("SERIALNO"))
    tables = {
        "households": households.assign(hh_id=households.index),
        "persons": persons.assign(hh_id=persons.pop("SERIALNO").map(number)),
        "geo_cross_walk": pd.DataFrame({"TAZ": zones.index, "PUMA": zones["PUMA"], "REGION": 1}),
        "TAZ_control_data": marginals.drop(columns="zone").assign(TAZ=marginals.index),
    }
    for name, table in tables.items():
        table.to_csv(folder / "data" / f"{name}.csv", index=False)

    with (folder / "configs" / "controls.csv").open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(
            ["target", "geography", "seed_table", "importance", "control_field", "expression"]
        )
        rows.writerow(["num_hh", "TAZ", "households", 10**9, "households", "households.WGTP > 0"])
        for of, variables in _TABLES.items():
            for column in marginals.columns:
                variable, _, value = column.partition("_")
                if variable in variables:
                    rows.writerow(
                        [column, "TAZ", of, 1000, column, f"{of}['{variable}'] == {value}"]
                    )

    settings = yaml.safe_load((SHARED / "cases/calm/configs/settings.yaml").read_text())
    inputs = [{"tablename": name, "filename": f"{name}.csv"} for name in tables]
    inputs[0]["index_col"] = "hh_id"
    del settings["trace_geography"]
    settings["models"].remove("sub_balancing.geography=TRACT")
    settings["output_tables"]["tables"] = ["summary_TAZ", "expanded_household_ids"]
    for of, variables in _TABLES.items():
        settings["output_synthetic_population"][of]["columns"] = list(variables)
    settings |= {
        "geographies": ["REGION", "PUMA", "TAZ"],
        "input_table_list": inputs,
        "USE_SIMUL_INTEGERIZER": False,
    }
    (folder / "configs" / "settings.yaml").write_text(yaml.safe_dump(settings))
    shutil.copy(SHARED / "cases/calm/configs/logging.yaml", folder / "configs")
