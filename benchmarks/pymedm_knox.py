"""Weight the case knox by pymedm, and write the weights. This runs in pymedm's own venv.

Arguments: the case's folder, and the CSV file to write.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from pymedm import PMEDM

_YEAR = 2019  # which pymedm only stores


def main() -> None:
    folder, out = map(Path, sys.argv[1:])
    # pymedm pairs the tracts' rows with their ids in rising order.
    tracts, groups, tract_errors, group_errors = (
        pd.read_csv(folder / f"{name}.csv", dtype={"GEOID": str}, index_col="GEOID").sort_index()
        for name in ("tract", "bg", "tract_se", "bg_se")
    )
    sample = pd.read_csv(folder / "sample.csv", dtype={"SERIALNO": str}, index_col="SERIALNO")
    records = sample.index.to_numpy(), sample["weight"].to_numpy(), sample[groups.columns]
    problem = PMEDM(_YEAR, *records, tracts, groups, tract_errors, group_errors)
    problem.solve()
    weights = pd.DataFrame(np.asarray(problem.almat).T, groups.index, sample.index)
    weights.rename_axis(index="zone", columns="sample_id").stack().rename("weight").to_csv(out)


if __name__ == "__main__":
    main()
