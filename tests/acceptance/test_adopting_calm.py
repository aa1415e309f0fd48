"""PopulationSim's own population for the case calm, as the benchmarks leave it."""

import pandas as pd
import pytest

import popsyn_db
from benchmarks.cases import WORK

OUTPUT = WORK / "peer" / "calm" / "output"
CHOSEN = [255, 264, 356, 100]


@pytest.mark.slow
def test_it_is_scored_and_repopulated_with_all_other_rows_kept(shared, database_url, tmp_path):
    if not (OUTPUT / "synthetic_households.csv").exists():
        pytest.skip("needs PopulationSim's output for calm, which the benchmarks leave in .bench")
    project, on = shared / "cases" / "calm" / "popsyn.toml", {"database_url": database_url}
    popsyn_db.adopt(project, OUTPUT, **on)
    assert popsyn_db.compare("calm_adopted", **on).loc["error"].item() == 2813
    of_zones = popsyn_db.sql("select sum(error) from calm_adopted.zones", **on)["sum"].item()
    summary = pd.read_csv(OUTPUT / "final_summary_TAZ.csv")  # PopulationSim's own count
    assert of_zones == summary.filter(like="_diff").abs().sum().sum()

    step = tmp_path / "step.toml"
    step.write_text(
        f"name = 'step'\nextends = '{project.as_posix()}'\n"
        f"repopulate = {{ mode = 'replace', run = 'calm_adopted', zones = {CHOSEN} }}",
        encoding="utf-8",
    )
    popsyn_db.run(step, workers=1, **on)
    for view, columns, order in [
        ("households", "np, agehoh, hhincadj, nwesr", ["household_id"]),
        ("persons", "per_num, agep, osutag, occp", ["household_id", "per_num"]),
    ]:
        ours = popsyn_db.sql(
            f"select household_id, zone::int as taz, {columns} from step.{view}", **on
        )
        theirs = pd.read_csv(OUTPUT / f"synthetic_{view}.csv").rename(columns=str.lower)[[*ours]]
        kept = [rows[~rows.taz.isin(CHOSEN)].sort_values(order) for rows in (ours, theirs)]
        pd.testing.assert_frame_equal(*(k.reset_index(drop=True) for k in kept), check_dtype=False)
        assert ours[ours.taz.isin(CHOSEN)].household_id.min() == 62_042
