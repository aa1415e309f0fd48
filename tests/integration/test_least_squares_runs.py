"""The method least-squares, from project files."""

import numpy as np
import pytest

from popsyn_db import InputError
from tests import thai
from tests.region import SIZE, TABLES, TOTAL

METHOD = 'method = "least-squares"\n'
WEIGHTS = METHOD + "draw = false\n"
ZONES = """
    [zones]
    file = "zones.csv"
    id = "zone"

    [marginals.census]
    file = "marginals.csv"
    id = "zone"
"""
HOUSEHOLDS = '[households]\nfile = "households.csv"\nid = "id"\nweight = "w"\n'
KNOWN = """
    ages = { of = "households", by = "age", prefix = "age_" }
    genders = { of = "households", by = "gender", prefix = "gender_" }
"""
TABLE_1 = """
    [validation]
    table_1 = { of = "households", by = ["age", "income", "gender"], prefix = "true_" }
"""


def run_thai(town, controls, top, sample=HOUSEHOLDS):
    cells = list(np.ndindex(thai.SAMPLE.shape))
    records = (f"{n},{a},{i},{g},{thai.SAMPLE[a, i, g]}" for n, (a, i, g) in enumerate(cells))
    numbers = {"zone": "z1", "total": thai.TOTAL}
    numbers |= {f"age_{a}": count for a, count in enumerate(thai.AGES)}
    numbers |= {f"gender_{g}": count for g, count in enumerate(thai.GENDERS)}
    numbers |= {f"true_{a}:{i}:{g}": thai.POPULATION[a, i, g] for a, i, g in cells}
    town.write(
        households="\n".join(["id,age,income,gender,w", *records]),
        marginals=",".join(numbers) + "\n" + ",".join(map(str, numbers.values())),
    )
    town.configure(controls, top=top, tables=sample + ZONES).run()
    return town.value("select chi2 from town.measures where control = 'table_1' and cells = 42")


@pytest.mark.parametrize(
    ("objective", "expected"), [("conditional", 122.02), ("one-way", 155.64), ("joint", 1677.49)]
)
def test_the_papers_example(town, objective, expected):
    options = f'[options]\nvariables = ["income"]\nobjective = "{objective}"\nmin_cell = 1'
    chi2 = run_thai(town, TOTAL + KNOWN + TABLE_1, WEIGHTS + options)
    assert chi2 == pytest.approx(expected, abs=0.005)
    assert town.rows("select converged from town.zones") == [(True,)]
    assert town.warnings() == []


def test_the_papers_direct_expansion(town):
    options = '[options]\nvariables = ["age", "income", "gender"]'
    assert run_thai(town, TOTAL + TABLE_1, WEIGHTS + options) == pytest.approx(2198.27, abs=0.005)


def test_the_papers_example_drawn_with_variables_that_repeat_a_control(town):
    options = '[options]\nvariables = ["income", "age", "age > 2", "income"]'
    chi2 = run_thai(town, TOTAL + KNOWN + TABLE_1, METHOD + options)
    assert chi2 == pytest.approx(122.02, abs=2)  # whole households
    assert town.rows("select households, error from town.zones") == [(thai.TOTAL, 0)]


def test_the_papers_example_as_a_sample_of_persons(town):
    controls = (TOTAL + KNOWN + TABLE_1).replace('"households"', '"persons"')
    sample = HOUSEHOLDS.replace("[households]", "[persons]")
    chi2 = run_thai(town, controls, WEIGHTS + '[options]\nvariables = ["income"]', sample)
    assert chi2 == pytest.approx(122.02, abs=0.005)


def test_an_expected_value(town):
    """Shares of ¼, ½ and ¼ change by λ · (np − 7/3), and λ = 3/56 raises the mean to 2.5."""
    town.write(marginals="zone,total,mean\nz1,56,2.5")
    mean = 'mean = { of = "households", total = "mean * total", sum = "np" }'
    options = '[options]\nvariables = ["np"]\nobjective = "joint"'
    town.configure(TOTAL + mean, top=WEIGHTS + options).run()
    weights = town.column("select weight from town.weights order by sample_id")
    assert weights == pytest.approx([10, 13.5, 13.5, 19], abs=1e-3)


def test_empty_zones_free_cells_borrowing_and_group_quarters(town):
    town.write(
        households="id,area,w,np\nh1,A,10,1\nh2,A,10,2\nh3,B,10,2\nh4,B,10,4",
        residents="id,area,w\ng1,A,1\ng2,B,1",
        zones="zone,area,tract\nz1,A,t1\nz2,A,t1\nz3,B,t1",
        marginals="zone,total,size_1,size_2,size_4,gq\nz1,10,4,3,3,2\nz2,0,0,0,0,3\nz3,8,,,5,0",
    )
    residents = '[group_quarters]\nfile = "residents.csv"\nid = "id"\narea = "area"'
    town.configure(
        TOTAL + SIZE + 'gq = { of = "group_quarters", total = "gq" }',
        top=METHOD + '[options]\nvariables = ["np > 1"]\nmin_cell = 1',
        tables=TABLES + residents,
    ).run()
    zones = "select households, group_quarters, error, converged from town.zones order by zone"
    assert town.rows(zones) == [(10, 2, 0, True), (0, 3, 0, True), (8, 0, 0, True)]
    assert town.value("select count(*) from town.households where borrowed and zone = 'z1'") == 3


def test_marginals_in_conflict_are_flagged(town):
    town.write(marginals="zone,total,size_1,size_2,size_4,persons\nz1,10,4,6,0,90")
    persons = 'persons = { of = "persons", total = "persons" }'
    town.configure(TOTAL + SIZE + persons, top=METHOD).run()
    assert town.rows("select households, converged from town.zones") == [(10, False)]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("min_cell = -1", "min_cell must be a finite number of 0 or more"),
        ("min_cell = nan", "min_cell must be a finite number of 0 or more"),
        ('variables = ["size"]', "also the name of a control"),
        ('variables = ["tenur"]', "tenure"),
    ],
)
def test_bad_options_are_named(town, option, message):
    with pytest.raises(InputError, match=message):
        town.configure(top=f"{METHOD}[options]\n{option}").submit()
