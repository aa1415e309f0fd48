"""Our files beside PopulationSim's, for the same set-ups. `make test-populationsim` runs these.

PopulationSim is installed into .bench. Its outputs are kept there while their inputs stay the same.
"""

import hashlib
import os
import shutil
import subprocess

import pandas as pd
import pytest

from benchmarks import peer, venvs
from benchmarks.cases import WORK
from tests.populationsim import (
    CONTROLS,
    DATA,
    STEPS,
    import_and_run,
    our_files,
    write_repop,
    write_set_up,
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not os.environ.get("POPSYN_TEST_POPULATIONSIM"), reason="left to `make test-populationsim`"
    ),
]
LOGS = {"mem.csv", "timing_log.csv", "data_dict.csv"}
INPUTS = ["households", "persons", "geo_cross_walk", "control_spec"]
INPUTS += [f"{geography}_control_data" for geography in ("TAZ", "TRACT", "REGION")]
ALL_RESULTS = {"action": "skip", "tables": INPUTS}
TINY = {
    "grouped": {},
    "ungrouped": {
        "GROUP_BY_INCIDENCE_SIGNATURE": False,
        "data": {"tract": DATA["tract"].replace("20,2", "20,2.0")},
    },
    "weights": {"NO_INTEGERIZATION_EVER": True, "models": [*STEPS[:8], *STEPS[9:11]]},
    "two-regions": {
        "data": {
            "walk": DATA["walk"].replace("00200,1", "00200,2"),
            "region": "REGION,OLD\n1,4\n2,3",
            "hh": DATA["hh"].replace(",zone", ",TAZ").replace("00100,9,2,", "00100,9,2.5,"),
        },
        "GROUP_BY_INCIDENCE_SIGNATURE": False,
        "output_synthetic_population": {
            "households": {"filename": "homes.csv.gz", "columns": ["TAZ", "NP"]},
            "persons": {"columns": ["PUMA", "age"]},
        },
    },
    "a-sum": {
        "controls": CONTROLS + "twice,TAZ,persons,100,N,(persons.age < 18) * 2.0",
        "data": {"taz": "TAZ,HH,S1,S2,N\n1,4,2,1,4\n2,3,1,1,4\n3,4,1,2,4\n10,6,3,1,8"},
        "GROUP_BY_INCIDENCE_SIGNATURE": False,
    },
    "no-meta-controls": {"controls": CONTROLS.replace("seniors,", "#")},
}


def their_files(name, *set_ups):
    """Run PopulationSim on each set-up in turn, unless it has finished on these files before."""
    assert peer.install()
    digest = hashlib.sha256(peer.REQUIREMENT.encode())
    folders = [set_up / part for set_up in set_ups for part in ("configs", "data")]
    for file in (file for folder in folders for file in sorted(folder.iterdir())):
        digest.update(file.name.encode() + hashlib.sha256(file.read_bytes()).digest())
    folder = WORK / "peer-files" / name
    output, stamp = folder / "output", folder / "inputs.sha256"
    if not stamp.exists() or stamp.read_text() != digest.hexdigest():
        shutil.rmtree(folder, ignore_errors=True)
        output.mkdir(parents=True)
        for set_up in set_ups:
            for earlier in output.glob("*.csv"):
                earlier.unlink()
            folders = "-c", set_up / "configs", "-d", set_up / "data", "-o", output
            command = [venvs.python_of(peer.VENV), "-m", "populationsim", *folders]
            with (folder / "log.txt").open("w") as log:
                subprocess.run(command, cwd=folder, stdout=log, stderr=log, check=True)
        for store in output.glob("*.h5"):
            store.unlink()
        stamp.write_text(digest.hexdigest())
    return {file.name: file for file in output.glob("*.csv*") if file.name not in LOGS}


def shapes(files):
    """Each file's headers, as written, with the types that pandas reads."""
    return {
        name: (list(pd.read_csv(file, header=None, nrows=1).iloc[0]), list(table(file).dtypes))
        for name, file in files.items()
    }


def table(file):
    """Without a draw, PopulationSim writes the ids of some summaries as 10.0, and we never do."""
    frame = pd.read_csv(file, low_memory=False)
    is_theirs = WORK in file.parents
    return frame.astype({"id": int}) if is_theirs and "geography" in frame else frame


@pytest.mark.parametrize("case", ["calm", "survey"])
def test_a_real_case_has_the_same_names_headers_and_types(town, shared, case):
    theirs = their_files(case, shared / "cases" / case)
    import_and_run(town, shared / "cases" / case)
    ours = our_files(town)
    assert theirs and shapes(ours) == shapes(theirs)
    for name in theirs:
        a, b = table(ours[name]), table(theirs[name])
        if "summary" in name or "incidence" in name:  # what follows from the inputs alone
            given = [c for c in a if not c.endswith(("_result", "_diff"))]
            pd.testing.assert_frame_equal(in_order(a[given]), in_order(b[given]), obj=name)


@pytest.mark.parametrize("case", TINY)
def test_a_set_up_with_one_answer_has_the_same_values_too(town, tmp_path, case):
    set_up = write_set_up(tmp_path / "theirs", **{"output_tables": ALL_RESULTS} | TINY[case])
    theirs = their_files(case, set_up)
    import_and_run(town, set_up)
    assert_same(our_files(town), theirs)


@pytest.mark.parametrize("flag", ["append", "replace"])
def test_so_has_a_repop(town, tmp_path, flag):
    first = write_set_up(tmp_path / "first")
    step = write_repop(tmp_path / "step", flag, output_tables=ALL_RESULTS)
    theirs = their_files(flag, first, step)
    import_and_run(town, first)
    import_and_run(town, step, base=town.project)
    ours = our_files(town)
    # There, PopulationSim multiplies the first run's weights of tracts by the repop's groups.
    a, b = (table(files.pop("final_summary_REGION_1.csv")) for files in (ours, theirs))
    assert list(a) == list(b)
    pd.testing.assert_frame_equal(*(one.filter(regex="^(?!TRACT)").round() for one in (a, b)))
    assert_same(ours, theirs)


def assert_same(ours, theirs):
    assert len(theirs) > 15 and ours.keys() == theirs.keys()
    is_grouped = "final_household_groups.csv" in theirs
    for name in theirs:
        assert shapes({name: ours[name]}) == shapes({name: theirs[name]})
        a, b = (table(files[name]) for files in (ours, theirs))
        if name == "final_TAZ_weights.csv":  # where we write no weight of 0
            a, b = (one[one["balanced_weight"] > 0.5] for one in (a, b))
        # Each numbers the households, and PopulationSim its groups, in a way of its own.
        own = ["HHID", "HH_ID", "group_id"]
        own += ["hh_id", "hh_id.1"] if is_grouped and "weight" in "".join(a) else []
        a, b = (in_order(one.drop(columns=own, errors="ignore").round()) for one in (a, b))
        pd.testing.assert_frame_equal(a, b, obj=name)


def in_order(frame):
    return frame.sort_values(list(frame), ignore_index=True)
