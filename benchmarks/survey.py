"""The survey case: a project for it, and a recount of weights against its own control table."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cases import SHARED, WORK
from benchmarks.ours import RUN, Run

_CASE = SHARED / "cases" / "survey"
_ZONE = "SUBREGCluster"
_FACTORS, _WEIGHTS = (0.5, 4), (1, 20_000)


def survey_project() -> Path:
    """What `popsyn import` makes of it."""
    project = WORK / "survey" / "popsyn.toml"
    project.unlink(missing_ok=True)
    command = [sys.executable, "-m", "popsyn_db", "import", str(_CASE), "--to", str(project.parent)]
    subprocess.run(command, check=True, stderr=subprocess.DEVNULL)
    return project


def our_weights(run: Run) -> "pd.Series[float]":
    text = run.sql(f"select sample_id, weight from {RUN}.weights")
    return pd.read_csv(io.StringIO(text), index_col=0)["weight"]


def recount(weights: "pd.Series[float]") -> dict[str, object]:
    households = pd.read_csv(_CASE / "data" / "seed_households.csv")
    persons = pd.read_csv(_CASE / "data" / "seed_persons.csv")
    totals = pd.read_csv(_CASE / "data" / "control_totals_subcluster.csv", index_col=_ZONE)
    tables, error = {"households": households, "persons": persons}, 0.0
    for row in _controls().itertuples():
        table = tables[row.seed_table]
        counted = table[pd.eval(row.expression, engine="python", local_dict={**tables, "np": np})]
        result = counted["hhID"].map(weights).groupby(counted[_ZONE]).sum()
        error += (result - totals[row.control_field]).abs().sum()
    final, start = households["hhID"].map(weights).fillna(0), households["HHweight"]
    is_within = (final / start).between(*_FACTORS) & final.between(*_WEIGHTS)
    divergence = (final * np.log(final / final.sum() / (start / start.sum()))).sum() / final.sum()
    return {
        "Error": float(error),
        "Divergence": float(divergence),
        "Out of bounds": int((~is_within).sum()),
    }


def _controls() -> pd.DataFrame:
    return pd.read_csv(_CASE / "configs" / "controls.csv")
