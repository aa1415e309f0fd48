"""Marginals with margins of error, from their files to the verdict."""

import math

import pytest

from popsyn_db._common.errors import InputError
from popsyn_db._project.read import read_project
from popsyn_db._report.page import render
from popsyn_db._report.read import read_reported
from popsyn_db._store.status import findings_of, finished_version
from tests.region import SIZE, TABLES, TOTAL

MARGINS = 'margins = { file = "margins.csv" }\n'
COUNTS = "zone,total,size_1,size_2,size_4\nz1,1000,400,500,100"
SMALL_HOUSEHOLDS = {
    "households": "id,area,w,np\nh1,A,10,1\nh2,A,10,2",
    "persons": "id,age\nh1,70\nh2,40\nh2,38",
}
OWNERS = """
    survey = { of = "households", from = "census", where = "tenure = 'owner'", total = "a" }
    register = { of = "households", from = "census", where = "tenure = 'owner'", total = "b" }
"""


def margins(town):
    return dict(town.rows("select category, margin from town.fit where control <> 'total'"))


def results(town):
    return dict(town.rows("select category, result from town.fit where control = 'size'"))


def verdict(town):
    return next(str(f) for f in findings_of(town.conn, town.version) if f.kind == "verdict")


def test_the_less_certain_count_gives_way(town):
    town.write(marginals="zone,total,a,b\nz1,1000,400,600", margins="zone,total,a,b\nz1,0,20,10")
    town.configure(TOTAL + OWNERS, tables=TABLES + MARGINS.replace(" }", ", z = 1 }")).run()
    assert town.rows("select control, given, target, result, margin from town.fit order by 1") == [
        ("register", 600, 600, 560, 16.45),
        ("survey", 400, 400, 560, 32.9),
        ("total", 1000, 1000, 1000, 0),
    ]
    assert (town.status["method"], town.status["verdict"]) == ("entropy", "poor")
    assert (
        "survey has 0 of 1 cell inside, and is off most for zone 'z1': 560 against 400 ± 32.9"
        in verdict(town)
    )
    assert (
        "Cells that count the same records have different targets" in town.warnings("conflicts")[0]
    )


def test_a_gap_that_the_margins_explain_is_shared_by_variance_and_is_no_fault(town):
    town.write(marginals=COUNTS.replace(",400,", ",500,"))
    town.write(margins="zone,total,size_1,size_2,size_4\nz1,,120,60,0")
    town.configure(tables=TABLES + MARGINS).run()
    # 100 too many, shared as 120² to 60².
    assert results(town) == {
        "1": pytest.approx(420, abs=1),
        "2": pytest.approx(480, abs=1),
        "4": 100,
    }
    assert town.warnings() == [] and town.value("select converged from town.zones")
    assert verdict(town) == "Verdict: close. 100% of 2 cells are inside the 90% margins of error."


def test_a_gap_beyond_the_margins_is_scaled_with_a_warning(town):
    town.write(marginals=COUNTS.replace("z1,1000", "z1,2000"))
    town.write(margins="zone,total,size_1,size_2,size_4\nz1,0,1,1,1")
    town.configure(tables=TABLES + MARGINS).run()
    assert results(town) == pytest.approx({"1": 800, "2": 1000, "4": 200}, abs=1)
    assert "size adds up to 1,000, the total is 2,000" in town.warnings("totals")[0]
    assert town.status["verdict"] == "poor"


def test_a_rough_total_of_persons_gives_way_to_its_precise_cells(town):
    town.write(marginals="zone,total,people,young,old\nz1,100,260,50,150")
    town.write(margins="zone,total,people,young,old\nz1,0,100,1,1")
    persons = """
        people = { of = "persons", total = "people" }
        age = { of = "persons", categories = { young = "age < 18", old = "age >= 18" } }
    """
    town.configure(TOTAL + persons, tables=TABLES + MARGINS).run()
    assert town.status["persons"] == 200


@pytest.mark.parametrize(
    ("estimate", "margin", "key"),
    [
        ("B11016_00{}E", "B11016_00{}M", "margins = true"),
        ("B11016_E00{}", "B11016_M00{}", "margins = { z = 1.645 }"),
        ("B11016e{}", "B11016m{}", 'margins = "marginals.csv"'),
        ("AJWBE00{}", "AJWBM00{}", "margins = {}"),
        ("size{}E", "size{}M", "margins = true"),
        ("Estimate!!{}", "Margin of Error!!{}", "margins = true"),
        ("n{}", "n{}_moe", "margins = true"),
        ("n{}", "n{} (+/-)", 'margins = { suffix = " (+/-)" }'),
    ],
)
def test_margins_beside_their_estimates(town, estimate, margin, key):
    headers = [name.format(size) for size in (1, 2) for name in (estimate, margin)]
    town.write(marginals=f"zone,total,{','.join(headers)}\nz1,100,40,11,60,22")
    cells = ", ".join(
        f"""{n} = {{ where = "np = {n}", target = '"{estimate.format(n)}"' }}""" for n in (1, 2)
    )
    town.configure(
        f'{TOTAL}size = {{ of = "households", categories = {{ {cells} }} }}', tables=TABLES + key
    )
    assert margins(town.run()) == {"1": 11, "2": 22}
    assert town.warnings("margins")[0].endswith("taken as exact.\n  - 'total'")


def test_a_column_of_margins_is_no_label(town):
    town.write(**SMALL_HOUSEHOLDS)
    town.write(marginals="zone,size_1,size_1_se,size_2,size_2_se\nz1,40,10,60,20")
    town.configure(SIZE, tables=TABLES + 'margins = { suffix = "_se", z = 1 }').run()
    assert margins(town) == {"1": 16.45, "2": 32.9} and town.status["households"] == 100


@pytest.mark.parametrize(
    ("marginals", "file", "key"),
    [
        ("GEOID,variable,estimate,moe\nz1,1,40,11\nz1,2,60,22", "", "margins = true"),
        ("GEOID,variable,estimate,se\nz1,1,40,11\nz1,2,60,22", "", 'margins = { count = "se" }'),
        (
            "GEOID,variable,estimate\nz1,1,40\nz1,2,60",
            "GEOID,variable,estimate\nz1,2,22\nz1,1,11",
            MARGINS,
        ),
    ],
)
def test_margins_of_a_long_table(town, marginals, file, key):
    town.write(marginals=marginals, margins=file, **SMALL_HOUSEHOLDS)
    long = (
        TABLES.removesuffix('id = "zone"\n')
        + 'id = "GEOID"\ncategory = "variable"\ncount = "estimate"\n'
    )
    town.configure('size = { of = "households", by = "np" }', tables=long + key).run()
    assert margins(town) == {"1": 11, "2": 22}


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("a + b", 50),
        ("b - a", 50),
        ("2 * a", 60),
        ("both", 50),
        ("both - b", 30),
        ("a + a", 60),
        ("a + none + nil", math.hypot(30, 13)),  # of the zeros, only the widest counts
    ],
)
def test_a_target_has_the_combined_margin_of_its_columns(town, target, expected):
    town.write(marginals="zone,total,a,b,none,nil\nz1,1000,100,300,0,0")
    town.write(margins="zone,total,a,b,none,nil\nz1,0,30,40,12,13")
    control = f'alone = {{ of = "households", where = "np = 1", total = "{target}" }}'
    town.configure(TOTAL + control, tables=TABLES + MARGINS + 'columns.both = "a + b"').run()
    assert margins(town) == {"total": pytest.approx(expected)}


@pytest.mark.parametrize(
    ("counts", "errors"), [("40%,50%,10%", "4%,5%,2%"), ("0.4,0.5,0.1", "0.04,0.05,0.02")]
)
def test_the_margins_of_shares_become_counts_too(town, counts, errors):
    head = "zone,total,size_1,size_2,size_4\nz1"
    town.write(marginals=f"{head},1000,{counts}", margins=f"{head},0,{errors}")
    town.configure(tables=TABLES + MARGINS).run()
    assert margins(town) == pytest.approx({"1": 40, "2": 50, "4": 20})


def test_rows_pair_by_id_whatever_the_filter_and_the_bureaus_codes_mean_exact(town):
    town.write(zones="zone,area,tract\n01,A,t\n02,A,t")
    town.write(marginals=COUNTS.replace("z1", "01") + "\n02,1000,400,500,100\n03,0,0,0,0")
    town.write(margins="zone,size_4,size_2,size_1,total\n2,7,8,9,*****\n1,-555555555,5,6,0")
    town.configure(tables=TABLES + MARGINS + 'where = "total > 0"').run()
    found = town.column(
        "select margin from town.fit where control = 'size' order by geography, category"
    )
    assert found == [6, 5, 0, 9, 8, 7]


def test_an_overridden_number_is_exact(town):
    town.write(marginals=COUNTS, margins=COUNTS.replace("1000,400,500,100", "0,40,50,10"))
    town.write(more="zone,size_4\nz1,130")
    override = '[marginals.more]\nfile = "more.csv"\nid = "zone"\noverrides = "census"\n'
    town.configure(tables=TABLES + MARGINS + override).run()
    assert margins(town) == {"1": 40, "2": 50, "4": 0} and results(town)["4"] == 130


@pytest.mark.parametrize(
    ("file", "key", "said"),
    [
        (
            "zone,total,size_1,size_2,size_4\nz1,0,-4,5,1",
            MARGINS,
            "row 2: the margin of 'size_1' is -4",
        ),
        ("zone,total,size_1,size_2,size_4\nz1,0,wide,5,1", MARGINS, "'size_1' must hold numbers"),
        ("zone,a,b\nz1,1,2", MARGINS, "has no column of margins for 'total'"),
        ("zone,total,size_1,size_2,size_4\nz9,0,4,5,1", MARGINS, "has no row for these places"),
        (
            "zone,total,size_1,size_2,size_4\nz1,0,4,5,1\nz1,0,4,5,1",
            MARGINS,
            "'z1' in rows 2 and 3",
        ),
        (COUNTS, MARGINS, "has the estimates"),
        ("", "margins = true", "set `suffix`"),
        ("", 'margins = "gone.csv"', "gone.csv does not exist"),
        ("", "margins = { z = 0 }", "margins.z: must be greater than 0"),
        ("", "margins = { zed = 1 }", "margins.zed: is not a key"),
        ("", "smooth = true", "`smooth` needs `margins`"),
    ],
)
def test_faulty_margins_are_refused(town, file, key, said):
    town.write(marginals=COUNTS, margins=file).configure(tables=TABLES + key)
    with pytest.raises(InputError, match=said):
        town.submit()


def test_margins_that_would_pass_anything_get_a_warning(town):
    town.write(marginals=COUNTS, margins=COUNTS.replace("1000,400,500,100", "0,4000,5000,1000"))
    town.configure(tables=TABLES + MARGINS).submit()
    assert "size: 10 times" in town.warnings("margins")[0]


def test_a_scenario_finds_its_bases_margins_or_drops_them(town, tmp_path):
    town.configure(tables=TABLES + 'margins = "margins.csv"')
    scenario = tmp_path / "next.toml"
    scenario.write_text('name = "next"\nextends = "town"')
    assert read_project(scenario).marginals["census"].margins.file == "town/margins.csv"
    scenario.write_text('name = "next"\nextends = "town"\nmarginals.census.margins = false')
    assert read_project(scenario).marginals["census"].margins is None


def alternating(town, key, zones=40, margin=82.25):
    """Zones of 1,000 households, of whom 400 or 600 live alone."""
    rows = [f"z{z:02},1000,{400 + z % 2 * 200},{600 - z % 2 * 200}" for z in range(zones)]
    town.write(
        zones="zone,area,tract\n" + "".join(f"z{z:02},A,t\n" for z in range(zones)),
        marginals="\n".join(["zone,total,size_1,size_2", *rows]),
        margins="zone,total,size_1,size_2\n"
        + "".join(f"z{z:02},0,{margin},{margin}\n" for z in range(zones)),
        **SMALL_HOUSEHOLDS,
    )
    return town.configure(tables=TABLES + MARGINS + key)


def test_smoothing_moves_the_targets_and_keeps_what_was_given(town):
    alternating(town, "smooth = true").run()
    alone = "from town.fit where category = '1' and control = 'size'"
    given, target, result = town.rows(f"select given, target, result {alone} order by geography")[0]
    # Of a variance of 100², 50² is noise: a quarter goes, less a little for so few zones.
    assert (given, target, result) == (400, pytest.approx(423, abs=1), pytest.approx(423, abs=2))
    assert town.value(f"select sum(target) {alone}") == pytest.approx(20_000)
    assert town.column("select distinct households from town.zones") == [1000]
    assert town.warnings("totals") == [] and town.status["verdict"] == "close"


def test_smoothing_with_tiny_margins_changes_nothing(town):
    households = "select zone, sample_id from town.households order by household_id"
    plain = alternating(town, "", margin=0.001).run().rows(households)
    assert alternating(town, "smooth = true", margin=0.001).run().rows(households) == plain
    assert any(
        "Smoothing changed nothing" in f.message for f in findings_of(town.conn, town.version)
    )


def test_a_parent_over_several_units_gives_way_by_its_variance(town):
    # Each zone's two cells give its count a variance of 10² / 2. The tract's is that of their sum.
    alternating(town, "", zones=300, margin=16.45)
    town.write(tracts=f"tract,alone,alone_moe\nt,150600,{1.645 * math.sqrt(300 * 100 / 2)}")
    tract = '[marginals.t]\nfile = "tracts.csv"\nid = "tract"\nlevel = "tract"\nmargins = true\n'
    control = 'alone = { of = "households", from = "t", where = "np = 1", total = "alone" }'
    town.configure(TOTAL + SIZE + control, tables=TABLES + MARGINS + tract).run()
    assert town.status["units"] > 1
    [(weighted, result)] = town.rows("select weighted, result from town.fit where level = 'tract'")
    assert (weighted, result) == pytest.approx((150_300, 150_300), abs=5)


def test_an_added_step_combines_the_margins(town):
    town.write(marginals=COUNTS, margins=COUNTS.replace("1000,400,500,100", "0,30,30,30"))
    town.configure(tables=TABLES + MARGINS).run()
    town.write(margins=COUNTS.replace("1000,400,500,100", "0,40,40,40"))
    town.configure(
        top='repopulate = { mode = "add", zones = ["z1"] }', tables=TABLES + MARGINS
    ).run()
    assert margins(town) == {"1": 50, "2": 50, "4": 50}


def test_the_report_judges_by_the_margins(town):
    alternating(town, "smooth = true").run()
    page = render(town.conn, read_reported(town.conn, finished_version(town.conn, "town")))
    assert "close fit</span> 100% of 80 cells are inside the 90% margins of error." in page
    assert "Inside margins" in page and "over 5% of the zone" not in page


def test_scaling_spares_the_exact_cells(town):
    town.write(marginals=COUNTS.replace(",500,", ",100,"))
    town.write(margins=COUNTS.replace("1000,400,500,100", "0,0,10,10"))
    town.configure(tables=TABLES + MARGINS).run()
    assert results(town) == {"1": 400, "2": 300, "4": 300}


def test_a_file_with_both_numbers_gives_no_estimate_as_a_margin(town):
    both = "zone,total,size_1,size_1_se,size_2,size_4\nz1,1000,400,10,500,100"
    town.write(marginals=COUNTS, margins=both)
    town.configure(tables=TABLES + MARGINS.replace(" }", ', suffix = "_se" }')).run()
    assert margins(town) == {"1": 10, "2": 0, "4": 0}


def test_margins_in_other_rows_and_with_their_sign(town):
    rows = "z1,1000,400,500,100,count\nz1,±0,±40,+/-50,± 10,margin"
    town.write(marginals=f"zone,total,size_1,size_2,size_4,kind\n{rows}")
    keys = "where = \"kind = 'count'\"\nmargins.where = \"kind = 'margin'\""
    assert margins(town.configure(tables=TABLES + keys).run()) == {"1": 40, "2": 50, "4": 10}


def test_a_wide_margin_hides_no_miss_of_exact_cells(town):
    town.write(zones="zone,area,tract\nz1,A,t\nz2,A,t")
    town.write(marginals="zone,total,a,b\nz1,1000,0,1000\nz2,1000,500,500")
    town.write(margins="zone,total,a,b\nz1,0,0,0\nz2,0,999999,999999")
    town.configure(TOTAL + OWNERS, tables=TABLES + MARGINS).run()
    assert town.status["verdict"] == "poor"
