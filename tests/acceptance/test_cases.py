"""The real cases, judged by the independent scorer."""

import json
import subprocess
import sys

import duckdb
import pytest


@pytest.fixture
def score(popsyn, shared, tmp_path):
    def run_and_score(case, *flags, imported=None):
        project = shared / "cases" / case / "popsyn.toml"
        if imported:
            popsyn("import", shared / "cases" / imported, "--to", tmp_path)
        popsyn("run", tmp_path if imported else project, "--name", case, *flags)
        popsyn("export", case, "--to", tmp_path)
        scorer = [
            sys.executable,
            shared / "tools" / "score.py",
            project,
            tmp_path / "households.csv",
        ]
        scored = json.loads(subprocess.check_output(scorer))
        assert scored["unknown_ids"] == 0
        assert scored["error"] == pytest.approx(popsyn.status(case)["error"])
        return scored

    return run_and_score


@pytest.mark.parametrize("method", ["ipu", "ipu-paper"])
@pytest.mark.slow
def test_blockgroups(score, method):
    assert score("blockgroups", "--method", method)["households"] == 9_710


@pytest.mark.slow
def test_delaware(score, shared, tmp_path):
    scored = score("delaware")
    assert scored["households"] == 339_046
    assert scored["error"] <= 1_000
    differences = duckdb.execute(
        """
        with expected as (
            select h.household_id, p.AGEP, p.SEX, p.RELP
            from read_csv($households) h join read_csv($sample) p on p.SERIALNO = h.sample_id
        ), exported as (select household_id, agep, sex, relp from read_csv($persons))
        (from expected except all from exported) union all (from exported except all from expected)
        """,
        {
            "households": str(tmp_path / "households.csv"),
            "persons": str(tmp_path / "persons.csv"),
            "sample": str(shared / "cases" / "delaware" / "ss13pde.csv"),
        },
    )
    assert differences.fetchall() == []


@pytest.mark.slow
def test_blockgroups_by_entropy_comes_near_the_least_error_possible(score):
    assert score("blockgroups", "--method", "entropy")["error"] <= 1_900


@pytest.mark.slow
def test_blockgroups_from_synthpops_files(score):
    assert score("blockgroups", imported="blockgroups/original")["households"] == 9_710


@pytest.mark.slow
def test_maricopa_from_popgens_files(popsyn, shared, tmp_path):
    told = popsyn("import", shared / "cases" / "maricopa", "--to", tmp_path).stderr
    assert "The person controls, for want of a sample" in told
    popsyn("run", tmp_path)
    status = popsyn.status("maricopa")
    assert (status["households"], status["group_quarters"]) == (1_465_840, 51_345)


@pytest.mark.parametrize("imported", [None, pytest.param("calm", marks=pytest.mark.slow)])
def test_calm_meets_three_levels_without_leaning_on_few_records(score, imported):
    scored = score("calm", imported=imported)
    assert scored["households"] == 62_041
    assert scored["error"] <= 140
    assert scored["divergence"] <= 0.30
