"""CakeMap: persons alone, and wards without ids whose marginals disagree a little."""

import csv
import shutil

import numpy as np
import pytest
from scipy.optimize import linprog

PROJECT = """
name = "cakemap"
persons = { file = "ind.csv" }
zones = { file = "cons.csv" }
marginals.wards = { file = "cons.csv" }

[controls.age_sex]
of = "persons"
importance = 2

[controls.age_sex.categories]
AGES

[controls.car]
of = "persons"
categories = { Car = "Car = 1", NoCar = "Car = 2" }

[controls.class]
of = "persons"

[controls.class.categories]
Other = "NSSEC8 = 97"
CLASSES
"""
AGES = "\n".join(
    f"{letter}{low}_{high} = \"Sex = {sex} AND ageband4 = '{low}-{high}'\""
    for sex, letter in enumerate("mf", 1)
    for low, high in [(16, 24), (25, 34), (35, 44), (45, 54), (55, 64), (65, 74)]
)
CLASSES = "\n".join(f'"X{n}" = "NSSEC8 = {n}"' for n in [1.1, 1.2, *range(2, 9)])


def is_attainable(respondents, ward):
    """Whether any weights meet the ward's marginals, by linear programming."""
    cells = [
        np.unique([[r[name] for name in names] for r in respondents], axis=0, return_inverse=True)
        for names in (("Sex", "ageband4"), ("Car",), ("NSSEC8",))
    ]
    matrix = np.unique(np.hstack([np.eye(len(kinds))[at.ravel()] for kinds, at in cells]), axis=0)
    targets = np.r_[ward[:14], ward[14:] * ward[:12].sum() / ward[14:].sum()]
    return linprog(np.zeros(len(matrix)), A_eq=matrix.T, b_eq=targets).success


@pytest.mark.slow
def test_ipf_meets_every_wards_total_and_all_marginals_that_can_be_met(popsyn, shared, tmp_path):
    for name in ("ind.csv", "cons.csv"):
        shutil.copy(shared / "cases" / "cakemap" / name, tmp_path)
    project = PROJECT.replace("AGES", AGES).replace("CLASSES", CLASSES)
    (tmp_path / "popsyn.toml").write_text(project, encoding="utf-8")
    told = popsyn("run", tmp_path, "--method", "beckman", "--workers", 1).stderr
    assert "Marginals disagree with their total (class)" in told

    wards = np.loadtxt(tmp_path / "cons.csv", delimiter=",", skiprows=1)
    _, *rows = popsyn.sql(
        "select count(*), count(*) filter (where sex = 1), count(*) filter (where car::int = 1) "
        "from cakemap.persons group by zone order by zone::int"
    )
    persons, men, with_car = np.array(rows, int).T
    assert persons.tolist() == wards[:, :12].sum(axis=1).tolist()
    assert men.tolist() == wards[:, :6].sum(axis=1).tolist()

    respondents = list(csv.DictReader((tmp_path / "ind.csv").read_text().splitlines()))
    attainable = [is_attainable(respondents, ward) for ward in wards]
    _, *converged = popsyn.sql("select converged::int from cakemap.zones order by zone::int")
    assert [row == ["1"] for row in converged] == attainable
    assert sum(attainable) == 121
    assert with_car[attainable].tolist() == wards[attainable, 12].tolist()
