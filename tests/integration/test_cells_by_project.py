"""What only the project tells of a file: its counts, what NA means, and its code page."""

import pytest

from popsyn_db._common.findings import Findings
from popsyn_db._load.inputs import load_inputs
from popsyn_db._pipeline.submit import check
from popsyn_db._project.for_stages import for_stages
from popsyn_db._project.read import read_project
from popsyn_db._store.crew import Crew
from tests.region import Region

TABLES = """
    households = {{ file = "households.csv", id = "id"{households} }}
    zones = {{ file = "marginals.csv", id = "zone"{both} }}
    marginals.census = {{ file = "marginals.csv", id = "zone"{both} }}
"""
SAMPLE = "id,land,cars\n1,NA,0\n2,ZA,NA\n3,ZA,1\n"
BY_LAND = 'by = "land", prefix = "l_"'


@pytest.fixture(scope="module")
def region(module_database_url, tmp_path_factory):
    region = Region(tmp_path_factory.mktemp("cells"), module_database_url)
    with region.conn:
        yield region


def configure(region, control, marginals, households="", both=""):
    region.write(households=SAMPLE, marginals=marginals)
    tables = TABLES.format(households=households, both=both)
    region.configure(f'c = {{ of = "households", {control} }}', tables=tables)


def errors(region):
    found = check(region.conn, read_project(region.project))
    return [str(finding) for finding in found if finding.severity == "error"]


def sample(region):
    with region.conn.transaction(force_rollback=True):
        inputs = load_inputs(
            Crew(region.conn), *for_stages(read_project(region.project)), Findings()
        )
        table = inputs.tables["households"].table
        return region.rows(f"select land, cars from popsyn.{table} order by _row")


@pytest.mark.parametrize(
    ("control", "labels", "households", "land"),
    [
        (BY_LAND, "l_NA,l_ZA", "", "NA"),
        ('by = ["land", "cars"]', "NA:0,ZA:1", "", "NA"),
        ('by = "code"', "NA,ZA", ', columns.code = "upper(land)"', "NA"),
        ("categories = { a = \"land IN ('NA', 'BW') AND cars < 2\" }", "a,b", "", "NA"),
        ('total = "a"', "a,b", ', read_as.land = { NA = "NA" }', "NA"),
        (BY_LAND, "l_BW,l_ZA", "", None),
        ("categories = { a = \"land <> 'ZA'\" }", "a,b", "", None),
        ("by = \"CASE WHEN cars >= 0 THEN 'known' ELSE 'NA' END\"", "known,NA", "", None),
    ],
)
def test_na_is_a_value_only_in_the_column_where_it_is_named(
    region, control, labels, households, land
):
    configure(region, control, f"zone,{labels}\nz,4,6", households)
    assert [tuple(row) for row in sample(region)[:2]] == [(land, 0), ("ZA", None)]


def test_marginals_may_be_picked_by_na(region):
    given = "zone,land,n\ny,NA,4\nz,ZA,6"
    configure(region, 'total = "n"', given, both=", where = \"land = 'NA'\"")
    assert errors(region) == []


@pytest.mark.parametrize("rows", ["y,3.151,742\nz,2.409,815", "y,3.151,742\nz,815,2.409"])
def test_likely_thousands_are_refused_and_the_key_keeps_coordinates_usable(region, rows):
    given = "zone,l_NA,l_ZA,lat\n" + "".join(f"{row},52.1234\n" for row in rows.split())
    configure(region, BY_LAND, given)
    [error] = errors(region)
    assert "'3.151' could be 3151 or 3.151" in error and 'decimal = ","' in error
    configure(region, BY_LAND, given, both=', decimal = ",", where = "lat > 52.1"')
    assert errors(region) == []


def test_a_mean_size_beside_households_is_no_count(region):
    configure(region, 'total = "hh * size"', "zone,hh,size,km2\ny,602,2.345,1.271\nz,815,2.411,9")
    assert errors(region) == []


@pytest.mark.parametrize(
    ("header", "page"), [("世帯", "cp932"), ("가구", "cp949"), ("hŕbka", "cp1250"), ("hộ", None)]
)
def test_a_named_column_chooses_the_code_page(region, header, page):
    configure(region, f'total = "{header}"', "zone\nz")
    saved = f"zone,{header}\nz,4\n".encode(page) if page else "zone,hô\nz,4\n".encode("cp1252")
    (region.folder / "marginals.csv").write_bytes(saved)
    found = errors(region)
    assert found == [] if page else "has no column" in found[0] and "`encoding`" in found[0]
