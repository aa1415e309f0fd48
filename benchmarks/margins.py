"""Measure what margins of error bring: cells inside them, smoothing, and the replicates' intervals.

The figures are recounted with pandas from exports and the raw files. All need ../shared.
"""

import argparse
import io
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.cases import WORK, is_available, left_out, project_of
from benchmarks.markdown import Row, print_table
from benchmarks.ours import RUN, run_popsyn, warm_up
from benchmarks.recount import recount
from benchmarks.wide import run_pymedm

_Z_90 = 1.645
_MARGINS = 'marginals.census.margins = { file = "margins.csv" }\n'
_WAYS = {
    "As given": 'method = "entropy"\n',
    "With margins": _MARGINS,
    "Smoothed": _MARGINS + "marginals.census.smooth = true\n",
}
_COUNTS = {"Living alone (controlled)": "size = 1", "No vehicle (not controlled)": "veh = 0"}


def main() -> None:
    parts = {"knox": _knox, "smoothing": _smoothing, "intervals": _intervals}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts), default=[*parts])
    parser.add_argument("--replicates", type=int, default=20)
    flags = parser.parse_args()
    if not is_available("knox"):
        print(left_out(["knox", "surveyed"]))
        return
    warm_up()
    for part in flags.parts:
        print_table(parts[part](flags))


def _knox(_: argparse.Namespace) -> list[Row]:
    base = project_of("knox")
    scenario = WORK / "cases" / "knox-margins" / "popsyn.toml"
    scenario.parent.mkdir(parents=True, exist_ok=True)
    lines = [f"name = 'knox'\nextends = '{base.as_posix()}'"]
    for level in ("bg", "tract"):
        file = base.with_name(f"{level}_se.csv").as_posix()
        lines.append(f"marginals.{level}.margins = {{ file = '{file}', z = 1 }}")
    rows = []
    for name, keys in (("popsyn, counts as exact", lines[:1]), ("popsyn, with margins", lines)):
        scenario.write_text("\n".join(keys), encoding="utf-8")
        run = run_popsyn(scenario)
        rows.append(_against_margins(name, base, run.export()[0], run.cost.seconds))
    if theirs := run_pymedm(base, run.folder):
        rows.append(_against_margins("pymedm, fractional", base, theirs[0], theirs[1].seconds))
    return rows


def _against_margins(name: str, project: Path, population: Path, seconds: float) -> Row:
    def read(file: str, key: str) -> pd.DataFrame:
        return pd.read_csv(project.with_name(file), dtype={key: str}, index_col=key)

    given, errors = read("bg.csv", "GEOID"), read("bg_se.csv", "GEOID")
    placed = pd.read_csv(population, dtype={"zone": str, "sample_id": str})
    by_record = placed.groupby(["zone", "sample_id"])
    copies = by_record["weight"].sum() if placed.shape[1] == 3 else by_record.size()
    copies = copies.unstack(fill_value=0)
    result = copies @ read("sample.csv", "SERIALNO").loc[copies.columns, given.columns]
    misses = (result.reindex_like(given) - given).abs()
    is_outside = ~(misses <= _Z_90 * errors.reindex_like(given)).to_numpy()
    return {
        "Method": name,
        "Block-group cells inside": f"{1 - is_outside.mean():.3%}",
        "Outside": int(is_outside.sum()),
        "Divergence": recount(project, population).divergence,
        "Seconds": seconds,
    }


def _surveyed(keys: str) -> Path:
    scenario = project_of("surveyed").with_name("scenario.toml")
    scenario.write_text(f'name = "surveyed"\nextends = "popsyn.toml"\n{keys}', encoding="utf-8")
    return scenario


def _smoothing(_: argparse.Namespace) -> list[Row]:
    base = project_of("surveyed")
    truth = base.with_name("truth.toml")
    truth.write_text(base.read_text().replace("marginals.csv", "exact.csv"))
    rows = []
    for name, keys in _WAYS.items():
        files = run_popsyn(_surveyed(keys)).export()
        true = recount(truth, *files)
        row: Row = {"Marginals": name, "Error": recount(base, *files).error}
        rows.append(row | {"True error": true.error, "Misplaced": true.misplaced})
    return rows


def _intervals(flags: argparse.Namespace) -> list[Row]:
    """How often the mean of the replicates, give or take t standard deviations, holds the truth."""
    base, rows = project_of("surveyed"), []
    truth = pd.read_csv(base.with_name("truth.csv"), dtype={"zone": str}).rename(columns=str.lower)
    t = stats.t.ppf(0.95, flags.replicates - 1)
    for way in ("With margins", "Smoothed"):
        run = run_popsyn(_surveyed(_WAYS[way]), "--replicates", flags.replicates)
        for name, test in _COUNTS.items():
            found = run.sql(
                f"select zone, replicate, count(*) filter (where {test}) as n "
                f"from {RUN}_replicates.all_households group by 1, 2"
            )
            counts = pd.read_csv(io.StringIO(found), dtype={"zone": str})
            counts = counts.pivot(index="zone", columns="replicate", values="n")
            true = truth.query(test.replace("=", "==")).groupby("zone")["households"].sum()
            counts["true"] = true.reindex(counts.index, fill_value=0)
            for level, table in (
                ("zone", counts),
                ("five zones", counts.groupby(np.arange(len(counts)) // 5).sum()),
            ):
                drawn = table.drop(columns="true")
                half = t * drawn.std(axis=1)
                holds = (drawn.mean(axis=1) - table["true"]).abs() <= half
                row: Row = {"Marginals": way, "Count": name, "Of each": level}
                shares = {"Hold the truth": holds.mean(), "Half width": half.sum() / true.sum()}
                rows.append(
                    row | {"Intervals": len(holds)} | {k: f"{v:.1%}" for k, v in shares.items()}
                )
    return rows


if __name__ == "__main__":
    main()
