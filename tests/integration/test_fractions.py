"""Marginals with fractions: kept without a draw, and unbiased with one."""

import numpy as np
import pytest

from popsyn_db import InputError
from tests.integration.test_left_out_records import TABLES, TOTAL, WEIGHTS

SIZE = 'size = { of = "households", by = "size", prefix = "size_" }\n'
SAMPLE = "id,size,car\n" + "".join(f"{n},{1 + n % 3},{n % 2}\n" for n in range(30))
BY_SIZE = (
    "select sum(result) from town.fit where control = 'size' group by category order by category"
)


def write(town, rows, columns="total,size_1,size_2,size_3"):
    lines = "".join(f"z{n},{','.join(map(str, row))}\n" for n, row in enumerate(rows))
    return town.write(households=SAMPLE, marginals=f"zone,{columns}\n{lines}")


@pytest.mark.parametrize("method", ["entropy", "ipu", "beckman", "least-squares"])
def test_without_a_draw_nothing_is_rounded(town, method):
    write(town, [[0.25, 0.05, 0.1, 0.1], [10.5, 1.5, 4.25, 4.75]])
    town.configure(TOTAL + SIZE, WEIGHTS, TABLES).run(method=method)
    totals = town.column("select sum(weight) from town.weights group by zone order by zone")
    assert totals == pytest.approx([0.25, 10.5], rel=1e-6)
    assert town.column(BY_SIZE) == pytest.approx([1.55, 4.35, 4.85], abs=1e-3)
    assert town.status["verdict"] == "exact"


@pytest.mark.parametrize("shares", [[0.2, 0.5, 0.3, 0.4], [20, 50, 30, 40]])
@pytest.mark.parametrize("total", [30, 5000])
def test_targets_may_be_shares_of_the_total(town, shares, total):
    write(town, [[total, *shares]], "total,size_1,size_2,size_3,cars")
    cars = 'cars = { of = "households", total = "cars", where = "car = 1" }'
    town.configure(TOTAL + SIZE + cars, WEIGHTS, TABLES).run()
    results = town.column("select result from town.fit where control <> 'total' order by category")
    assert results == pytest.approx(np.array([0.2, 0.5, 0.3, 0.4]) * total, abs=1e-3)
    assert (town.status["verdict"], town.warnings()) == ("exact", [])


def test_percentages_with_decimals_are_shares_for_a_draw_too(town):
    write(town, [[1000, 20.5, 49.5, 30]]).configure(TOTAL + SIZE, tables=TABLES).run()
    assert (town.column(BY_SIZE), town.status["error"]) == ([205, 495, 300], 0)


def test_shares_alone_give_weights_that_add_up_to_one(town):
    write(town, [[0, 0.2, 0.5, 0.3]]).configure(SIZE, WEIGHTS, TABLES).run()
    assert town.column(BY_SIZE) == pytest.approx([0.2, 0.5, 0.3], abs=1e-5)


def test_percentages_alone_are_not_drawn_as_counts_without_a_warning(town):
    write(town, [[0, 20.5, 49.5, 30]] * 3).configure(SIZE, tables=TABLES).run()
    assert "size adds up to 100 in every zone" in town.warnings("totals")[0]


def test_shares_of_persons_need_the_number_of_persons(town):
    town.write(marginals="zone,total,young,old\nz1,100,0.3,0.7")
    ages = 'age = { of = "persons", categories = { young = "age < 18", old = "age >= 18" } }'
    with pytest.raises(InputError, match="nothing gives the number of persons"):
        town.configure(TOTAL + ages, WEIGHTS).submit()


@pytest.mark.parametrize("method", ["ipu", "entropy", "co"])
def test_each_category_keeps_its_number_over_many_tiny_zones(town, method):
    totals = np.random.default_rng(1).integers(1, 5, 200)
    cells = np.outer(totals, [0.62, 0.31, 0.07]).round(2)
    write(town, np.column_stack([totals, cells])).configure(TOTAL + SIZE, tables=TABLES)
    assert town.run(method=method).column(BY_SIZE) == pytest.approx(cells.sum(axis=0), abs=1)
    assert town.value("select max(abs(result - given)) from town.fit") < 1
    assert town.status["verdict"] == "close"


def test_rounding_the_totals_favours_no_kind_of_zone(town):
    write(town, [[1.4, 1.4, 0, 0], [1.6, 0, 1.2, 0.4]] * 50).configure(TOTAL + SIZE, tables=TABLES)
    assert town.run().column(BY_SIZE) == pytest.approx([70, 60, 20], abs=2)
    assert town.status["households"] == 150
