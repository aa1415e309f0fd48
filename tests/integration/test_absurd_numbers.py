"""Numbers that nobody can have meant get an answer before any work, or any memory, goes on them."""

import pytest

from popsyn_db import InputError
from tests.region import HOUSEHOLDS, SIZE, TOTAL

MONEY = 'money = { of = "households", total = "money", sum = "income" }'
HEADER = "zone,total,size_1,size_2,size_4,money\nz1,"


@pytest.mark.parametrize(
    ("row", "households", "said"),
    [
        ("1000000000,,,,", HOUSEHOLDS, "zone 'z1' has 1,000,000,000"),
        ("10,1e308,1e308,0,", HOUSEHOLDS, r"size, 1 is 1e\+308"),
        ("10,4,6,0,1e300", HOUSEHOLDS, r"money, total is 1e\+300"),
        ("10,4,6,0,5", HOUSEHOLDS.replace("90000", "1e308"), "income is as large as"),
        ("10,4,6,0,5", HOUSEHOLDS.replace(",10,", ",1e308,"), r"'h1' has the weight 1e\+308"),
        ("10,4,6,0,5", HOUSEHOLDS.replace("h2,A,10", "h2,A,1e-310"), "'h2' has the weight 1e-310"),
    ],
)
def test_they_are_refused_by_name(town, row, households, said):
    town.write(marginals=HEADER + row, households=households).configure(TOTAL + SIZE + MONEY)
    with pytest.raises(InputError, match=said):
        town.submit()


@pytest.mark.parametrize("method", ["ipu", "entropy"])
@pytest.mark.parametrize("weight", ["1e50", "1e-50"])
def test_the_scale_of_the_weights_changes_nothing(town, method, weight):
    town.write(households=HOUSEHOLDS.replace(",10,", f",{weight},")).run(method=method)
    assert town.copies() == {"h1": 4, "h2": 3, "h3": 3}
    assert town.value("select sum(weight) from town.weights") == pytest.approx(10)


def test_a_billion_can_be_weighted(town):
    town.write(marginals=HEADER + "1e9,4e8,6e8,0,").configure(top="draw = false").run()
    weights = town.column("select weight from town.weights where weight > 1 order by sample_id")
    assert weights == pytest.approx([4e8, 3e8, 3e8])
    assert town.status["verdict"] == "exact"


def test_a_bound_beyond_all_reason_is_no_bound(town):
    town.write(households=HOUSEHOLDS.replace(",10,", ",0.1,"))
    assert town.configure(top="bounds.max_weight = 1e308").run().copies()["h1"] == 4
