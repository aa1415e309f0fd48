"""A dash in marginals is zero or unknown as the totals show, and percents are shares of a total."""

import pytest

from popsyn_db._common.findings import Findings
from popsyn_db._load.controls.compiler import compile_controls
from popsyn_db._load.geography.zones import read_zones
from popsyn_db._load.inputs import load_inputs
from popsyn_db._load.marginals.dashes import read_given
from popsyn_db._load.sample.prepare import prepare_sample
from popsyn_db._project.for_stages import for_stages
from popsyn_db._project.read import read_project
from popsyn_db._store.crew import Crew
from tests.region import SIZE, TABLES, TOTAL, Region

HEADER = "zone,total,size_1,size_2,size_4\n"
RENTERS = """renters = { of = "households", total = "renters", where = "tenure = 'renter'" }\n"""
LONG = 'category = "size"\ncount = "n"'


@pytest.fixture(scope="module")
def read(module_database_url, tmp_path_factory):
    region = Region(tmp_path_factory.mktemp("dashes"), module_database_url)
    conn = region.write(zones="zone,area,tract\nz1,A,t1\nz2,A,t1").conn

    def read(marginals, controls=TOTAL + SIZE, keys=""):
        """The last control's targets in the first zone, None where free, and the errors."""
        region.write(marginals=marginals).configure(controls, tables=TABLES + keys)
        findings = Findings()
        with conn.transaction(force_rollback=True):
            inputs = load_inputs(Crew(conn), *for_stages(read_project(region.project)), findings)
            zones, sample = (
                read_zones(conn, inputs, findings),
                prepare_sample(conn, inputs, findings),
            )
            compiled = compile_controls(inputs, sample, findings)
            targets = read_given(inputs, sample, zones, compiled, findings)[-1][1][0].tolist()
        errors = [str(finding) for finding in findings if finding.severity == "error"]
        return [None if number != number else round(number, 6) for number in targets], errors

    yield read
    conn.close()


@pytest.mark.parametrize(
    ("marginals", "controls", "keys", "targets"),
    [
        (HEADER + "z1,10,4,6,-\nz2,9,3,3,3", TOTAL + SIZE, "", [4, 6, 0]),
        (HEADER + "z1,10,4,6,–\nz2,9,3,3,3", SIZE, "", [4, 6, 0]),
        (HEADER + "z1,101,40,60,-\nz2,91,30,30,30", TOTAL + SIZE, "", [40, 60, 0]),
        (HEADER + "z1,0,-,-,-\nz2,9,3,3,3", TOTAL + SIZE, "", [0, 0, 0]),
        (HEADER + "z1,-,-,-,-\nz2,9,3,6,-", SIZE + TOTAL, "", [0]),
        (HEADER + "z1,20,4,6,-\nz2,9,3,3,3", TOTAL + SIZE, "", [4, 6, None]),
        (HEADER + "z1,-,4,6,1\nz2,9,3,3,3", SIZE + TOTAL, "", [None]),
        (HEADER + "z1,-,4,6,1\nz2,-,3,3,3", SIZE, "", [4, 6, 1]),
        ("zone,size_1,size_2\nz1,4,-\nz2,3,3", SIZE, 'read_as = { "-" = 0 }', [4, 0]),
        ("zone,size_1,size_2\nz1,4,-\nz2,3,3", SIZE, 'read_as = { "-" = "" }', [4, None]),
        ("zone,B11016_001E,size_1,size_2\nz1,9,4,-\nz2,1,3,3", SIZE, "", [4, None]),
        (
            "zone,total,size_1,size_2,renters\nz1,10,4,6,-\nz2,9,9,-,3",
            TOTAL + SIZE + RENTERS,
            "",
            [0],
        ),
        (
            "zone,size,n\nz1,total,4\nz1,size_1,4\nz1,size_2,-\nz2,,-\n"
            "z2,total,6\nz2,size_1,3\nz2,size_2,3",
            TOTAL + SIZE,
            LONG,
            [4, 0],
        ),
        (HEADER + "z1,50,40%,60%,0%\nz2,9,30%,30%,40%", TOTAL + SIZE, "", [20, 30, 0]),
        (HEADER + "z1,50,40%,60%,-\nz2,9,30%,30%,40%", TOTAL + SIZE, "", [20, 30, 0]),
    ],
)
def test_targets_are_as_the_table_means_them(read, marginals, controls, keys, targets):
    assert read(marginals, controls, keys) == (targets, [])


@pytest.mark.parametrize(
    ("marginals", "controls", "keys", "column"),
    [
        ("zone,size_1,size_2\nz1,4,-\nz2,3,3", SIZE, "", "size_2"),
        ("zone,total\nz1,-\nz2,3", TOTAL, "", "total"),
        ("zone,total,renters\nz1,10,-\nz2,9,3", TOTAL + RENTERS, "", "renters"),
        ("zone,a,b\nz1,4,-\nz2,3,3", TOTAL, 'columns.total = "a + b"', "total"),
        ("zone,size,n\nz1,size_1,4\nz1,size_2,-\nz2,size_1,3\nz2,size_2,3", SIZE, LONG, "size_2"),
    ],
)
def test_a_dash_that_nothing_settles_is_refused(read, marginals, controls, keys, column):
    _, [error] = read(marginals, controls, keys)
    assert f"{column!r} of zone 'z1'" in error
    assert 'read_as = { "-" = 0 }' in error and 'read_as = { "-" = "" }' in error


def test_percents_without_a_total_are_refused(read):
    _, [error] = read("zone,size_1,size_2\nz1,40%,60%\nz2,50%,50%", SIZE)
    assert "percents" in error and "no total" in error
