"""Replicates: how they vary, and their life among a run's versions."""

import numpy as np
import pytest

from popsyn_db._common.errors import InputError
from popsyn_db._pipeline.deleting import delete
from popsyn_db._pipeline.replicates import make_replicates, publish_replicates, refuse_unsuited
from popsyn_db._pipeline.submit import submit
from popsyn_db._project.read import read_project
from tests.commands import Popsyn
from tests.region import TABLES, TOTAL

MARGINS = 'margins = { file = "margins.csv", z = 1 }\n'
ALL = "town_replicates.all_households"


def replicate(town, count):
    def finish(project):
        town.version = submit(town.conn, project)
        town.work()
        return town.status

    project = read_project(town.project)
    refuse_unsuited(town.conn, project, count)
    publish_replicates(town.conn, project, make_replicates(project, count, finish))
    return town


def like_zones(town, zones, errors, more=""):
    town.write(
        zones="zone,area,tract\n" + "".join(f"z{z},A,t\n" for z in range(zones)),
        marginals="zone,total,size_1,size_2,size_4\n"
        + "".join(f"z{z},200,100,100,0\n" for z in range(zones)),
        margins="zone,total,size_1,size_2,size_4\n"
        + "".join(f"z{z},{errors}\n" for z in range(zones)),
    )
    return town.configure(tables=TABLES + MARGINS + more)


def spreads(town):
    """The standard deviations of the zones' households, and of those of one person."""
    counts = f"select count(*), count(*) filter (where np = 1) as alone from {ALL}"
    return np.std(town.rows(f"{counts} group by replicate, zone"), axis=0).tolist()


def test_counts_vary_by_their_standard_errors(town):
    replicate(like_zones(town, 100, "0,10,10,0"), 3)
    assert spreads(town) == pytest.approx([0, 10], abs=1)


def test_a_total_varies_by_its_own_and_carries_its_cells(town):
    # 13² = 12² + (10 / 2)²
    replicate(like_zones(town, 100, "10,13,13,0"), 3)
    assert spreads(town) == pytest.approx([10, 13], rel=0.1)


def test_smoothed_counts_vary_less(town):
    replicate(like_zones(town, 100, "0,10,10,0", "smooth = true"), 2)
    assert 2 < spreads(town)[1] < 5


def test_small_counts_keep_their_means_and_take_nothing_from_a_large_one(town):
    like_zones(town, 100, "0,10,10,8")
    rows = ["z0,300,100,100,100", *(f"z{z},200,100,{100 - z % 2},{z % 2}" for z in range(1, 100))]
    replicate(town.write(marginals="\n".join(["zone,total,size_1,size_2,size_4", *rows])), 3)
    large = "from town_replicates.all_fit where category = '4'"
    assert town.value(f"select avg(given) {large} and geography = 'z0'") == pytest.approx(
        100, abs=15
    )
    # Cutting at 0 would give the others, which are 0 or 1, a mean of 3.4.
    assert town.value(f"select avg(given) {large} and geography <> 'z0'") < 1.2


def test_zones_of_a_household_or_two_keep_the_regions_total(town):
    like_zones(town, 100, "0.1,0,0,0")
    town.write(marginals="zone,total\n" + "".join(f"z{z},1.4\n" for z in range(100)))
    town.configure(TOTAL, tables=TABLES + MARGINS).run()
    assert town.status["verdict"] == "close"
    assert replicate(town, 2).value(f"select count(*) from {ALL}") == pytest.approx(280, abs=6)


def test_bounds_stay_where_the_samples_own_weights_put_them(town):
    town.write(marginals="zone,total\nz1,60")
    town.configure(TOTAL, "bounds = { min_factor = 1, max_factor = 2 }")
    copies = replicate(town, 3).column(f"select count(*) from {ALL} group by replicate, sample_id")
    assert (min(copies), max(copies)) == (10, 20)


@pytest.mark.parametrize(("loaded", "deviation"), [(True, 0), (False, 0.016)])
def test_the_sample_varies_as_its_replicate_weights_say(town, loaded, deviation):
    """The replicate weights of owners and of renters vary alike, so their share cannot."""
    factors = np.random.default_rng(0).choice([3, 10, 17], (500, 80))
    rows = [
        f"{kind}{n},A,10,1,{kind},{','.join(map(str, own))}"
        for n, own in enumerate(factors)
        for kind in ("owner", "renter")
    ]
    head = "id,area,WGTP,np,tenure," + ",".join(f"WGTP{n}" for n in range(1, 81))
    town.write(households="\n".join([head, *rows]), marginals="zone,total\nz1,1000")
    tables = TABLES.replace(
        'weight = "w"', f'weight = "WGTP"\nreplicate_weights = {str(loaded).lower()}'
    )
    tables = tables.replace('[persons]\n    file = "persons.csv"\n    household = "id"', "")
    replicate(town.configure(TOTAL, "draw = false", tables), 6)
    weights = "from town_replicates.all_weights"
    owners = f"select sum(weight) / 1000 {weights} where sample_id like 'o%%' group by replicate"
    assert np.std(town.column(owners)) == pytest.approx(deviation, rel=0.6, abs=1e-6)
    # Replicates of 0.3, 1 or 1.7 times the weight give it a variance of 4 × 0.7² × 2/3.
    assert town.value(f"select variance(weight) {weights}") == pytest.approx(
        1.31 if loaded else 1, rel=0.3
    )


def test_replicates_are_reused_and_go_with_their_versions(town):
    counts = f"select replicate, count(*) filter (where np = 1) from {ALL} group by 1 order by 1"
    three = replicate(like_zones(town, 2, "0,10,10,0"), 3).rows(counts)
    assert len({count for _, count in three}) == 3
    assert replicate(town, 2).rows(counts) == three[:2]
    assert replicate(town, 4).rows(counts)[:3] == three
    assert town.value("select count(*) from popsyn.status") == 4

    town.conn.execute(f"create view public.mine as select * from {ALL}")
    with pytest.raises(
        InputError, match=r"view public\.mine depends on view town_replicates\.all_h"
    ):
        delete(town.conn, "town_replicates@2")
    town.conn.execute("drop view public.mine")
    delete(town.conn, "town_replicates@2")
    assert town.value("select to_regclass(%s)", ALL) is None
    assert replicate(town, 3).rows(counts) == three
    delete(town.conn, "town_replicates", whole=True)
    assert town.column("select relname from pg_class where relname like 'version\\_%%'") == []


def test_a_column_named_replicate_stays(town):
    town.write(households="id,area,w,np,replicate\nh1,A,10,1,7\nh2,A,10,2,7")
    assert replicate(town, 2).rows(
        f"select distinct replicate, sample_replicate from {ALL} order by 1"
    ) == [(1, 7), (2, 7)]


def test_what_cannot_be_replicated_is_refused_before_any_work(town):
    for count in (1, 201):
        with pytest.raises(InputError, match="from 2 to 200"):
            replicate(town, count)
    town.run(name="town_replicates")
    with pytest.raises(InputError, match="you have a run of that name"):
        replicate(town, 2)
    with pytest.raises(InputError, match="replicate: is not a key"):
        town.configure(top="replicate = 1").submit()


def test_the_command_makes_the_population_and_then_its_replicates(town):
    like_zones(town, 2, "0,10,10,0")
    popsyn = Popsyn(town.folder, POPSYN_DATABASE_URL=town.url)
    done = popsyn("run", ".", "--replicates", 3, "--workers", 1)
    assert "3 replicates are in the schema town_replicates" in done.stdout
    assert town.value("select count(*) from town.households where np = 1") == 200
    assert town.rows(f"select replicate, count(*) from {ALL} group by 1 order by 1") == [
        (1, 400),
        (2, 400),
        (3, 400),
    ]
