"""Measures of fit, tables that were not controlled, and runs side by side."""

import math

import pytest
from scipy import stats

import popsyn_db
from tests.region import SIZE, TABLES, TOTAL

MARGINALS = "zone,total,size_1,size_2,size_4,t_owner,t_renter,kids\nz1,10,4,6,0,5,5,1"
VALIDATION = """
    [validation]
    tenure = { of = "households", by = "tenure", prefix = "t_" }
    kids = { of = "persons", total = "kids", where = "age < 18" }
"""


@pytest.mark.parametrize("top", ["", "draw = false"])
def test_a_table_that_was_not_controlled_is_counted_and_changes_nothing(town, top):
    before = town.write(marginals=MARGINALS).configure(top=top).run().population()
    assert town.configure(TOTAL + SIZE + VALIDATION, top=top).run().population() == before
    results = town.column("select result from town.validation order by control, category")
    assert results == pytest.approx([3, 7, 3], abs=1e-3)


def test_the_measures_are_those_worked_by_hand(town):
    town.write(marginals=MARGINALS).configure(TOTAL + SIZE + VALIDATION).run()
    [measures] = town.rows(
        "select is_controlled, cells, error, srmse, delta, chi2, p from town.measures "
        "where control = 'tenure'"
    )
    assert measures == pytest.approx((False, 2, 4, 0.4, 0.4, 1.6, math.erfc(0.8**0.5)))
    assert town.rows("select error, p from town.measures where control = 'size'") == [(0, 1)]


def test_the_tail_probability_agrees_with_scipy(town):
    for degrees in (1, 2, 3, 10, 139, 2001):
        for chi2 in (0, 1e-9, 0.5, degrees - 0.5, degrees + 2.1, 1.5 * degrees + 20, 1e7):
            p = town.value("select popsyn.chi2_p(%s, %s)", float(chi2), degrees)
            assert p == pytest.approx(stats.chi2.sf(chi2, degrees), rel=1e-7, abs=1e-12)


def test_runs_side_by_side(town):
    town.write(marginals=MARGINALS).configure(TOTAL + SIZE + VALIDATION).run()
    town.configure(TOTAL).run(name="plain")
    table = popsyn_db.compare("town", "plain", database_url=town.url)
    assert table.loc["households"].tolist() == [10, 10]
    assert table.loc["sample households used"].tolist() == [3, 4]
    assert table.loc["validation error: tenure", "town"] == 4
    divergence = 0.4 * math.log(4 / 2.5) + 0.6 * math.log(3 / 2.5)
    assert table.loc["divergence", "town"] == pytest.approx(divergence)


def test_an_option_that_the_method_does_not_read_is_named(town):
    town.configure(top="[options]\nchains = 2").run()
    assert "options.chains" in town.warnings("method")[0]
    with pytest.raises(popsyn_db.InputError, match="Did you mean 'chains'"):
        town.configure(top="[options]\nchain = 2").submit()


def test_a_validation_table_may_have_a_file_and_a_level_of_its_own(town):
    town.write(tracts="tract,t_owner,t_renter\nt1,5,5")
    tables = TABLES + '[marginals.tracts]\nfile = "tracts.csv"\nid = "tract"\nlevel = "tract"'
    tenure = '[validation.tenure]\nof = "households"\nfrom = "tracts"\nby = "tenure"\nprefix = "t_"'
    town.configure(TOTAL + SIZE + tenure, tables=tables).run()
    assert (town.status["method"], town.warnings()) == ("ipu", [])
    assert town.rows("select level, geography, result from town.validation order by category") == [
        ("tract", "t1", 7),
        ("tract", "t1", 3),
    ]
