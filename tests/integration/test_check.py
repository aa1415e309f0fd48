"""Finding every problem at once."""

import numpy as np
import pytest

import popsyn_db
from tests.region import HOUSEHOLDS, PERSONS, SIZE, TABLES, TOTAL

HEADER = "zone,total,size_1,size_2,size_4"


def found(town):
    findings = popsyn_db.check(town.project, database_url=town.url)
    return {(f.severity, f.kind): " ".join([f.message, *f.examples]) for f in findings.itertuples()}


def test_faults_of_every_stage_are_listed_together_worst_first_and_nothing_is_stored(town):
    town.write(
        households=HOUSEHOLDS + "h1,A,10,1,owner,1",
        persons=PERSONS + "x,1",
        zones="zone,area,tract\nz1,A,t1\nz1,A,t2\nz2,B,t1\nz3,A,t1",
        marginals=HEADER + ",size_9\nz1,10,6,6,0,0\nz2,5,-5,0,0,0\nz3,4,1,0,0,3",
    )
    town.configure(TOTAL + SIZE + 'cars = { of = "households", by = "cars", prefix = "size_" }')
    findings = found(town)
    assert set(findings) >= {
        *(("error", kind) for kind in ("nesting", "ids", "controls", "values", "areas")),
        *(("warning", kind) for kind in ("records", "totals", "unreachable")),
    }
    assert [severity for severity, _ in findings] == sorted(
        (severity for severity, _ in findings), key=["error", "warning", "note"].index
    )
    assert town.value("select count(*) from popsyn.sources") == 0


def test_sound_inputs_have_no_findings(town):
    assert found(town) == {}


def test_levels_that_do_not_nest(town):
    town.write(
        zones="zone,area,tract,county\nz1,A,t1,c1\nz2,A,t1,c2\nz3,A,t2,c2\nz4,A,t3,c2",
        marginals=HEADER + "".join(f"\nz{z},10,4,6,0" for z in range(1, 5)),
    )
    town.configure(tables=TABLES.replace('tract = "tract"', 'tract = "tract", county = "county"'))
    assert "tract 't1' is in county 'c1' and 'c2'" in found(town)["warning", "nesting"]


def test_the_same_cell_with_another_target_at_another_level(town):
    town.write(tracts="tract,size_1,size_2,size_4\nt1,7,3,0")
    tables = TABLES + '[marginals.tracts]\nfile = "tracts.csv"\nid = "tract"\nlevel = "tract"'
    coarse = 'coarse = { of = "households", from = "tracts", by = "np", prefix = "size_" }'
    town.configure(TOTAL + SIZE + coarse, tables=tables)
    assert "tract 't1': coarse, 1 is 7, but size, 1 gives 4" in found(town)["warning", "conflicts"]


def test_persons_that_the_household_sizes_cannot_hold(town):
    town.write(marginals=HEADER + ",people\nz1,10,4,6,0,20")
    town.configure(TOTAL + SIZE + 'people = { of = "persons", total = "people" }')
    assert "people adds up to 20, but they give at most 16" in found(town)["warning", "conflicts"]


def test_a_cell_that_few_records_carry(town):
    sizes = [1] * 30 + [2] * 30 + [4]
    town.write(
        households="id,area,w,np\n" + "\n".join(f"{n},A,1,{size}" for n, size in enumerate(sizes)),
        persons="id\n" + "\n".join(map(str, range(len(sizes)))),
        marginals=HEADER + "\nz1,100,30,30,40",
    )
    assert "size, 4 in area 'A': 1 record for a target of 40" in found(town)["note", "sparse"]


@pytest.mark.parametrize("seed", range(3))
def test_reconciled_targets_agree_with_whole_totals_at_every_level(town, seed):
    rng = np.random.default_rng(seed)
    totals = rng.uniform(0, 30, 24).round(1) * (rng.random(24) > 0.2)
    sizes, tenures = rng.integers(1, 12, (24, 3)), rng.integers(1, 99, (6, 2))
    town.write(
        zones="zone,area,tract\n" + "\n".join(f"{z},A,{z // 4}" for z in range(24)),
        marginals="\n".join(
            [HEADER, *(",".join(map(str, [z, totals[z], *sizes[z]])) for z in range(24))]
        ),
        tracts="tract,t_owner,t_renter\n"
        + "\n".join(f"{t},{a},{b}" for t, (a, b) in enumerate(tenures)),
    )
    tables = TABLES + '[marginals.tracts]\nfile = "tracts.csv"\nid = "tract"\nlevel = "tract"'
    tenure = 'tenure = { of = "households", from = "tracts", by = "tenure", prefix = "t_" }'
    town.configure(TOTAL + SIZE + tenure, tables=tables).run()

    whole = np.array(town.column("select households from town.zones order by zone::integer"))
    assert abs(whole - totals).max() < 1
    assert abs(whole.sum() - totals.sum()) <= 0.5 + 1e-9
    targets = "select target from town.fit where control = %s order by geography::integer, category"
    for name, given, sums in (
        ("size", sizes, whole),
        ("tenure", tenures, whole.reshape(6, 4).sum(1)),
    ):
        expected = given / given.sum(axis=1, keepdims=True) * sums[:, None]
        assert town.column(targets, name) == pytest.approx(expected.ravel())
