"""Time placing a generated region's households in buildings, beside synthesizing them.

Each zone gets houses and blocks of flats with 5% more dwellings than it has households. Two rules
keep most owners in houses and single renters in flats. The result is recounted from the files.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cases import OWN_REGIONS, project_of
from benchmarks.markdown import print_table
from benchmarks.measure import measure
from benchmarks.ours import POPSYN, RUN, Run, environment, run_popsyn, warm_up
from popsyn_db._common.timing import LOG_VARIABLE

_FLATS_IN_A_BLOCK = 8
_STAGES = ("load the buildings", "place the households")
_SETTINGS = """\
buildings = { file = "buildings.csv", id = "id", zone = "zone", capacity = "dwellings" }
rules.owners = { households = "tenure = 'own' AND size > 1", buildings = "type = 'house'" }
rules.singles = { households = "tenure = 'rent' AND size = 1", buildings = "type = 'flats'" }
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="metro", choices=OWN_REGIONS)
    project = project_of(parser.parse_args().case)
    warm_up()
    run = run_popsyn(project)
    buildings = _make_up(pd.read_csv(project.with_name("marginals.csv")))
    buildings.to_csv(run.folder / "buildings.csv", index=False)
    (run.folder / "buildings.toml").write_text(_SETTINGS, encoding="utf-8")

    plain = _export(run, "plain")
    whole = _export(run, "placed", "--buildings", "buildings.toml")
    log = (run.folder / "placed.jsonl").read_text().splitlines()
    stages = {name: end - start for name, start, end in map(json.loads, log) if name in _STAGES}
    seconds = {
        "popsyn run": run.cost.seconds,
        **{name.capitalize(): stages[name] for name in _STAGES},
        "Both": sum(stages.values()),
        "popsyn export, to CSV": plain,
        "popsyn export --buildings, to CSV": whole,
        "What --buildings adds": whole - plain,
    }
    print(_recount(run.folder / "placed" / "households.csv", buildings), end="\n\n")
    print_table(
        [
            {"Step": name, "Seconds": value, "× popsyn run": value / run.cost.seconds}
            for name, value in seconds.items()
        ]
    )


def _make_up(marginals: pd.DataFrame) -> pd.DataFrame:
    houses = np.ceil(1.05 * marginals["tenure_own"])
    blocks = np.ceil(1.05 * marginals["tenure_rent"] / _FLATS_IN_A_BLOCK)
    kinds = ("house", houses, 1), ("flats", blocks, _FLATS_IN_A_BLOCK)
    table = pd.concat(
        pd.DataFrame({"zone": marginals["zone"].repeat(count), "type": kind, "dwellings": room})
        for kind, count, room in kinds
    )
    return table.assign(id=np.random.default_rng(0).permutation(len(table)) + 1).sort_values("id")


def _export(run: Run, name: str, *flags: str) -> float:
    variables = environment(run.folder) | {LOG_VARIABLE: str(run.folder / f"{name}.jsonl")}
    command = [*POPSYN, "export", RUN, "--to", name, *flags]
    return measure(command, run.folder / f"{name}.txt", variables).seconds


def _recount(file: Path, buildings: pd.DataFrame) -> str:
    """Exit unless zones, capacities and rules all hold. Returns a line on what was placed."""
    households = pd.read_csv(file, usecols=["zone", "size", "tenure", "building_id"])
    homes = households.merge(buildings, left_on="building_id", right_on="id")
    faults = (
        "zone_x != zone_y or tenants > dwellings"
        " or (tenure == 'own' and persons > 1 and kind != 'house')"
        " or (tenure == 'rent' and persons == 1 and kind != 'flats')"
    )
    homes = homes.assign(tenants=homes.groupby("id")["id"].transform("size"))
    if len(wrong := homes.rename(columns={"size": "persons", "type": "kind"}).query(faults)):
        sys.exit(f"Households are placed wrongly:\n{wrong}")
    return (
        f"Placed {len(homes):,} of {len(households):,} households in {len(buildings):,} buildings."
    )


if __name__ == "__main__":
    main()
