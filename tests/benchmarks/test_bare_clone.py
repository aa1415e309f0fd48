"""The benchmarks where there is no ../shared, and PopulationSim cannot be installed."""

import sys
from unittest.mock import patch

import pytest

from benchmarks import cases, fit, methods, ours, peer, survey
from popsyn_db.core._methods import METHODS


@pytest.fixture(autouse=True)
def _bare_clone(tmp_path, monkeypatch):
    monkeypatch.setattr(cases, "SHARED", tmp_path / "shared")
    for module in (cases, methods, ours):
        monkeypatch.setattr(module, "WORK", tmp_path)
    (tmp_path / "a file").touch()
    monkeypatch.setattr(peer, "VENV", tmp_path / "a file" / "venv")
    monkeypatch.setattr(sys, "argv", ["bench"])
    monkeypatch.setitem(cases.OWN_REGIONS, "county", (4_000, 8))
    yield
    cases.project_of.cache_clear()


def test_an_own_region_is_measured_and_the_rest_is_said_to_be_left_out(monkeypatch, capsys):
    monkeypatch.setattr(fit, "_CASES", ["county", "calm", "region", "region:entropy"])
    fit.main()
    survey.main()
    printed = capsys.readouterr().out
    assert "| county | ipu | 4,000 |" in printed
    assert "Left out: PopulationSim, which could not be installed." in printed
    assert "Left out: calm, region. The folder ../shared" in printed
    assert "Left out: survey." in printed


def test_the_row_for_no_fit_shows_what_the_swaps_do_alone(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["methods", "no-fit", "--seeds", "1"])
    with patch.dict(METHODS):
        methods.main()
    names, _, values = (line.split(" | ") for line in capsys.readouterr().out.splitlines()[:3])
    row = dict(zip(names, values, strict=True))
    weighted, drawn, swapped = (
        int(row[f"{step}: error"].replace(",", "")) for step in ("Weights", "Drawn", "Swapped")
    )
    assert min(weighted, drawn) > 5 * swapped


@pytest.mark.parametrize("case", ["calm", "region"])
def test_a_shared_case_that_is_asked_for_says_what_it_needs(case):
    with pytest.raises(SystemExit, match=r"own are county, .* need the folder \.\./shared"):
        cases.project_of(case)
