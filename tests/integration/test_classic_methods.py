"""Zero-cell remedies, draws and cross-tabulated marginals, from project files."""

import numpy as np
import pytest

from popsyn_db.core import ipf
from popsyn_db.core._methods import METHODS
from tests.integration.test_group_quarters import BY_AGE, FILES, RESIDENTS
from tests.region import HOUSEHOLDS, PERSONS, SIZE, TABLES, TOTAL
from tests.unit.core.test_ipf import MARGINALS, SEED

TABLE_METHODS = [name for name, method in METHODS.items() if method.fits_tables]
PEOPLE = 'people = { of = "persons", categories = { adults = "age >= 18" } }\n'
KINDS = """
    kind = { of = "households", by = "kind", prefix = "kind_" }
    tenure = { of = "households", by = "tenure", prefix = "tenure_" }
"""
WEIGHT_OF = """
    select coalesce(sum(weight), 0) from town.weights where zone = 'z1' and sample_id like %s
"""


def write_areas(town, houses=60, flats=30, boats=10):
    """Area A has 40 households: no renter of a house, and no boat. Area B has all."""
    kinds = {
        "A": [("house", "owner", 20), ("flat", "owner", 10), ("flat", "renter", 10)],
        "B": [("house", "renter", 10), ("boat", "owner", 10), ("flat", "owner", 10)],
    }
    rows = [
        (f"{area}-{kind}-{tenure}-{n}", area, "10", kind, tenure)
        for area, cells in kinds.items()
        for kind, tenure, count in cells
        for n in range(count)
    ]
    town.write(
        households="id,area,w,kind,tenure\n" + "\n".join(map(",".join, rows)),
        persons="id,age\n" + "\n".join(f"{row[0]},40" for row in rows),
        marginals="zone,total,kind_house,kind_flat,kind_boat,tenure_owner,tenure_renter,adults\n"
        f"z1,100,{houses},{flats},{boats},75,25,100",
    )


def run_with(town, method, remedy, more=""):
    controls = f'{TOTAL}{PEOPLE}{KINDS}{more}\n[options]\nzero_cells = "{remedy}"'
    town.configure(controls).run(method=method)
    return dict(town.rows("select kind, count(*) from town.households group by 1"))


@pytest.mark.parametrize("method", TABLE_METHODS)
def test_each_remedy_treats_what_the_area_lacks_in_its_own_way(town, method):
    write_areas(town)
    # House, flat and boat × owner and renter. A zero cell borrows the cap, one record in 40.
    for remedy, lent in (("borrow", 1 / 0.95), ("constant", 0.001)):
        assert run_with(town, method, remedy) == {"house": 60, "flat": 30, "boat": 10}
        table = ipf([[20, lent], [10, 10], [lent, 0]], {0: [60, 30, 10], 1: [75, 25]}).table
        assert town.value(WEIGHT_OF, "B-house-%") == pytest.approx(table[0, 1], rel=0.01)

    assert run_with(town, method, "merge") == {"house": 60, "flat": 40}
    assert town.value("select count(*) from town.households where borrowed") == 0
    unfitted = town.warnings("method")
    assert ["controls.people" in one for one in unfitted] == [True] * (method == "beckman")
    [warning] = set(town.warnings()) - set(unfitted)
    assert "merged" in warning and "boat + flat" in warning


@pytest.mark.parametrize(
    ("method", "remedy"),
    [("ipu", "borrow"), ("beckman", "constant"), ("relation-matrix", "borrow")],
)
def test_a_cell_declared_impossible_stays_empty(town, method, remedy):
    write_areas(town)
    where = "kind = 'house' AND tenure = 'renter'"
    run_with(
        town, method, remedy, f'none = {{ of = "households", where = "{where}", total = "0" }}'
    )
    assert town.value(WEIGHT_OF, "%-house-renter-%") == 0
    assert town.value(f"select count(*) from town.households where {where}") == 0


@pytest.mark.parametrize("method", ["beckman", "relation-matrix"])
def test_group_quarters_and_empty_zones(town, method):
    town.write(
        households=HOUSEHOLDS + "g1,A,0,1,,\ng2,A,0,1,,", persons=PERSONS + "g1,19\ng2,88", **FILES
    )
    tables = TABLES + '[group_quarters]\nwhere = "tenure is null"\nweight = "np"'
    children = 'children = { of = "persons", where = "age < 18", total = "size_2 / 3" }\n'
    options = '[options]\nreplacement = false\nintegerize = "rounding"'
    town.configure(TOTAL + SIZE + children + RESIDENTS + options, tables=tables).run(method=method)
    assert town.rows(BY_AGE) == [("z2", 19, 20), ("z2", 88, 10)]
    assert town.copies()["h3"] == {"beckman": 3, "relation-matrix": 2}[method]


def run_lecture(town, marginals):
    names = ("income", "gender", "education")
    cells = [(*at, SEED[at]) for at in np.ndindex(SEED.shape)]
    columns, controls = {"zone": "z1"}, ""
    for axes, targets in marginals.items():
        by = [names[axis] for axis in axes]
        name = "_".join(by)
        controls += f'{name} = {{ of = "persons", by = {by}, prefix = "{name}_" }}\n'
        columns |= {f"{name}_{i}:{j}": n for (i, j), n in np.ndenumerate(targets)}
    town.write(
        persons="income,gender,education,w\n" + "\n".join(",".join(map(str, c)) for c in cells),
        marginals=f"{','.join(columns)}\n{','.join(map(str, columns.values()))}",
    )
    tables = """
        persons = { file = "persons.csv", weight = "w" }
        zones = { file = "marginals.csv", id = "zone" }
        marginals.lecture = { file = "marginals.csv", id = "zone" }
    """
    town.configure(controls, tables=tables).run(method="beckman")
    assert town.value("select count(*) from town.persons") == 175
    return town.column("select weight from town.weights order by sample_id::int")


def test_the_lectures_marginals_cannot_converge_and_the_two_at_odds_are_named(town):
    run_lecture(town, MARGINALS)
    assert town.column("select converged from town.zones") == [False]
    [warning] = town.warnings()
    assert "income_gender and income_education disagree" in warning
    assert (
        "income_gender, 0:0 + 0:1 is 51, but income_education, 0:0 + 0:1 + 0:2 + 0:3 is 50"
        in warning
    )


def test_the_lectures_marginals_once_mended_give_the_table_of_ipf(town):
    mended = MARGINALS | {(0, 1): [[29, 21], [28, 21], [33, 43]]}
    assert run_lecture(town, mended) == pytest.approx(ipf(SEED, mended).table.ravel(), rel=1e-4)
    assert town.column("select converged from town.zones") == [True]
    assert town.warnings() == []
    assert town.value("select sum(abs(result - target)) from town.fit") == 0
