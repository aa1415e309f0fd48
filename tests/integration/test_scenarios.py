"""Repopulating, reusing units, and keeping or deleting versions."""

import pytest

import popsyn_db
from popsyn_db import InputError
from popsyn_db._pipeline import resuming, versions
from popsyn_db._pipeline.deleting import delete
from tests.region import HOUSEHOLDS, SIZE, TABLES, TOTAL, many_zones

HEADER = "zone,total,size_1,size_2,size_4\n"
ADD, REPLACE = ('[repopulate]\nmode = "add"', '[repopulate]\nmode = "replace"')
RELATIONS = "select count(*) from pg_class where relnamespace = 'popsyn'::regnamespace"


def test_steps_that_add_are_chained_and_each_version_stays_readable(town):
    base = town.run().population()
    town.write(marginals=HEADER + "z1,3,0,0,3").configure(top=ADD).run()
    assert town.submit() == town.version and town.status["version"] == 2
    town.write(marginals=HEADER + "z1,2,2,0,0").run()

    sizes = [town.value(f"select count(*) from town.households_v{n}") for n in (1, 2, 3)]
    assert sizes == [10, 13, 15]
    now = town.population()
    assert now["households"][:10] == base["households"]
    assert [person[0] for person in now["persons"]] == [*range(1, 31)]
    assert town.rows("select households, persons from town.zones") == [(15, 30)]
    assert town.column("select result from town.fit order by control, category") == [6, 6, 3, 15]
    assert town.value("select copies from town.reuse where sample_id = 'h1'") == 6
    assert (town.status["households"], town.status["error"]) == (15, 0)


def test_replacing_a_zone_leaves_the_others_their_rows_and_ids(town):
    base = town.write(**many_zones(3, 10, 4, 6, 0)).run().population()
    town.write(marginals=HEADER + "z1,2,0,0,2", households=HOUSEHOLDS.replace("income", "wage"))
    town.configure(top=REPLACE + '\nrun = "town"').run(name="plan")
    assert town.warnings() == []
    for view, order in ("households", "household_id"), ("persons", "person_id"):
        kept = f"select {order}, zone, id from {{}}.{view} where zone <> 'z1' order by 1"
        assert town.rows(kept.format("plan")) == town.rows(kept.format("town"))
    new = "select household_id, sample_id, income, wage from plan.households where zone = 'z1'"
    assert sorted(town.rows(new)) == [(31, "h4", None, 60000), (32, "h4", None, 60000)]
    assert town.population() == base
    assert town.rows(
        "select geography, a, b, change from popsyn.differences "
        "where run_a = 'town' and run_b = 'plan@1' and category = 'persons' and change <> 0"
    ) == [("z1", 16, 8, -8)]


def test_a_parents_marginals_do_not_bind_a_part_of_its_zones(town):
    tables = TABLES + '[marginals.tracts]\nfile = "tracts.csv"\nid = "tract"\nlevel = "tract"'
    controls = (
        TOTAL
        + SIZE
        + 'kids = { of = "persons", from = "tracts", total = "kids", where = "age < 18" }'
    )
    town.write(**many_zones(2, 10, 4, 6, 0), tracts="tract,kids\nt0,6")
    town.configure(controls, tables=tables).run()
    town.configure(controls, REPLACE + '\nzones = ["z1"]', tables).run()
    assert town.value("select count(*) from town.persons where zone = 'z1' and age < 18") == 3
    of_tract = "select given, result from town.fit where level = 'tract'"
    assert town.rows(of_tract) == [(None, 6)]

    # The tract's result follows its zones through further steps.
    town.write(marginals=HEADER + "z0,2,0,0,2").configure(controls, REPLACE, tables).run()
    assert town.rows(of_tract) == [(None, 3 + 4)]
    town.configure(TOTAL + SIZE, REPLACE).run()
    assert town.rows(of_tract) == []


def test_added_households_keep_their_zones_parents_and_uncounted_controls_are_named(town):
    town.run().write(zones="zone,area\nz1,A", marginals="zone,total\nz1,3")
    town.configure(TOTAL, ADD, TABLES.replace('parents = { tract = "tract" }', "")).run()
    assert town.rows("select tract, count(*) from town.households group by 1") == [("t1", 13)]
    assert "controls.size" in town.warnings("repopulate")[0]


@pytest.mark.parametrize("change", ["none", "saved again", "a parent's"])
def test_a_step_that_would_add_its_base_again_is_refused(town, change):
    files, tables, controls = many_zones(3, 10, 4, 6, 0), TABLES, TOTAL + SIZE
    town.write(**files).run()
    if change == "saved again":
        town.write(marginals=files["marginals"].replace("z0,10,4", "z0,11,5"))
    if change == "a parent's":
        town.write(tracts="tract,kids\nt0,6")
        tables += '[marginals.tracts]\nfile = "tracts.csv"\nid = "tract"\nlevel = "tract"'
        controls += 'kids = { of = "persons", from = "tracts", total = "kids", where = "age < 18" }'
    with pytest.raises(InputError, match="add the households of town@1 a second time"):
        town.configure(controls, ADD, tables).submit()
    town.configure(controls, ADD + '\nzones = ["z1"]', tables).run()
    assert town.status["households"] == 40


def test_a_step_must_bring_other_numbers_than_the_step_before_it(town):
    town.run().write(marginals=HEADER + "z1,10,10,0,0")  # as many as it has, but new
    assert town.configure(top=ADD + '\nrun = "town"').run(name="one").status["households"] == 20
    with pytest.raises(InputError, match="one@1 a second time"):
        town.configure(top=ADD + '\nrun = "one"').submit(name="two")


def test_a_stopped_step_is_planned_anew_if_its_base_has_changed(town):
    def step():
        return town.write(marginals=HEADER + "z1,3,0,0,3").configure(top=ADD)

    town.run()
    step().submit()
    with pytest.raises(InputError, match="Version 2 of town is not finished"):
        step().submit(seed=1)
    resuming.cancel(town.conn, "town")
    town.write(marginals=HEADER + "z1,20,20,0,0").configure().run()
    assert step().run().status["households"] == 23


def test_retry_takes_the_inputs_that_were_submitted_last(town):
    for total in (20, 2000, 20):
        town.write(marginals=HEADER + f"z1,{total},{total},0,0").submit()
    assert resuming.cancel(town.conn, "town")["households"] == 20
    assert resuming.retry(town.conn, "town")["households"] == 20


def test_an_edit_to_one_zone_recomputes_one_unit_and_equals_a_fresh_run(town):
    files = many_zones(50, 7, 2, 3, 2)
    town.write(**files).run()
    town.write(marginals=files["marginals"].replace("z20,7,2,3,2", "z20,9,2,3,4")).run()
    assert (town.status["units"], town.status["units_reused"]) == (4, 3)
    edited = town.population()
    delete(town.conn, "town", whole=True)
    assert town.run().status["units_reused"] == 0
    assert town.population() == edited


def test_deleting_frees_all_that_a_version_took_and_spares_what_is_in_use(town):
    before = town.value(RELATIONS)
    for seed in range(4):
        town.run(seed=seed)
    versions.pin(town.conn, "town@1", True)
    town.conn.execute("create view public.mine as select * from town.persons_v2")
    for run, reason in ("town@1", "pinned"), ("town@4", "published"), ("town@2", "mine"):
        with pytest.raises(InputError, match=reason):
            delete(town.conn, run)
    town.conn.execute("drop view public.mine")
    assert delete(town.conn, "town", keep=0) == ["town@3", "town@2"]

    versions.publish_again(town.conn, "town@1")
    assert delete(town.conn, "town@4") == ["town@4"]
    assert town.run(seed=9).status["version"] == 5
    versions.pin(town.conn, "town@1", False)
    delete(town.conn, "town", whole=True)
    assert town.value(RELATIONS) == before
    assert popsyn_db.status(database_url=town.url).empty
