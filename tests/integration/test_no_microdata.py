"""Projects with a cross-table, or a list of possible cells, in place of a sample."""

from collections import Counter

import numpy as np
import pytest

from popsyn_db import InputError
from tests.unit.core.test_tables import population

ZONES = """
    [zones]
    file = "zones.csv"
    id = "zone"
    [marginals.zones]
    file = "zones.csv"
    id = "zone"
"""
TABLE = 'persons = { file = "table.csv", count = "n" }\n'
TOTAL = 'total = { of = "persons", from = "zones", total = "total" }\n'
GLOBAL = {("young", "f"): 6, ("young", "m"): 9, ("old", "f"): 7, ("old", "m"): 11}


@pytest.fixture
def world(town):
    table = "".join(f"{age},{sex},{n}\n" for (age, sex), n in GLOBAL.items())
    town.write(table=f"age,sex,n\n{table}unborn,f,0", zones="zone,total\n1,12\n2,10\n3,11")
    return town.configure(TOTAL, tables=TABLE + ZONES)


def tally(town, columns, view="households"):
    rows = town.rows(f"select {columns} from town.{view}")
    return Counter(row if len(row) > 1 else row[0] for row in rows)


def missed(town):
    return town.value("select sum(abs(result - given)) from town.fit")


def long(header, counts, ids=None):
    """A row for each cell, labelled by its indexes."""
    rows = (
        ",".join(map(str, [ids[at[0]] if ids else at[0], *at[1:], n]))
        for at, n in np.ndenumerate(counts)
    )
    return "\n".join([header, *rows])


def wide(**columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    return "\n".join([",".join(columns), *rows])


def test_a_global_table_and_totals_give_a_row_for_each_person(world):
    world.run()
    assert world.status["method"] == "tables" and not world.warnings()
    assert tally(world, "age, sex", "persons") == GLOBAL
    assert tally(world, "zone") == {"1": 12, "2": 10, "3": 11}
    kept = world.rows("select category, given, result from town.fit where control = 'table'")
    assert sorted(kept) == sorted((":".join(cell), n, n) for cell, n in GLOBAL.items())
    assert "n" not in [c.name for c in world.conn.execute("table town.persons").description]


def test_the_weights_are_the_chapters(world):
    world.configure(TOTAL, "draw = false", TABLE + ZONES).run()
    weights = world.column("select weight from town.weights where zone = '1' order by sample_id")
    assert weights == pytest.approx([2.18, 3.27, 2.55, 4.00], abs=0.005)


def test_the_order_of_the_tables_rows_changes_nobody(world):
    before = tally(world.run(), "zone, age, sex")
    world.write(table="age,sex,n\nold,m,11\nyoung,f,6\nold,f,7\nyoung,m,9").run()
    assert tally(world, "zone, age, sex") == before


def test_the_table_is_kept_across_units(town):
    truth = population(0, 300, (2, 3, 4), 60)
    sex, work = truth.sum(axis=(2, 3)).T, truth.sum(axis=(1, 2)).T
    zones = wide(
        zone=range(300),
        total=sex.sum(axis=0),
        **{f"sex_{n}": column for n, column in enumerate(sex)},
        **{f"work_{n}": column for n, column in enumerate(work)},
    )
    town.write(table=long("sex,age,work,n", truth.sum(axis=0)), zones=zones)
    by = "".join(
        f'{v} = {{ of = "persons", by = "{v}", prefix = "{v}_" }}\n' for v in ("sex", "work")
    )
    town.configure(TOTAL + by, tables=TABLE + ZONES).run()
    assert town.status["units_done"] > 10
    table = {cell: n for cell, n in np.ndenumerate(truth.sum(axis=0)) if n}
    assert tally(town, "sex, age, work") == table
    assert tally(town, "zone") == {str(z): n for z, n in enumerate(sex.sum(axis=0)) if n}
    assert missed(town) == 0


def test_each_area_has_its_table_which_is_kept_if_the_totals_agree(town):
    town.write(
        table="part,size,n\nA,1,3\nA,2,4\nB,1,100\nB,3,300",
        zones="zone,part,total\n1,A,2\n2,A,5\n3,B,8\n4,B,0",
    )
    table = 'households = { file = "table.csv", count = "n", area = "part" }\n'
    zones = ZONES.replace('id = "zone"', 'id = "zone"\narea = "part"', 1)
    town.configure(TOTAL.replace("persons", "households"), tables=table + zones).run()
    assert tally(town, "part, size") == {("A", 1): 3, ("A", 2): 4, ("B", 1): 2, ("B", 3): 6}


def test_group_quarters_are_fitted_beside_a_table_of_households(town):
    town.write(
        table="size,n\n1,3\n2,4", residents="age\n20\n80", zones="zone,total,gq\n1,2,4\n2,5,0"
    )
    tables = (
        'households = { file = "table.csv", count = "n" }\ngroup_quarters.file = "residents.csv"'
    )
    residents = 'gq = { of = "group_quarters", total = "gq" }'
    town.configure(TOTAL.replace("persons", "households") + residents, tables=tables + ZONES).run()
    assert tally(town, "size, age") == {(1, None): 3, (2, None): 4, (None, 20): 2, (None, 80): 2}


def test_a_table_that_nearly_adds_up_gets_a_warning(world):
    [warning] = world.write(zones="zone,total\n1,12\n2,10\n3,12").run().warnings()
    assert "only the pattern" in warning and "33 against 34" in warning


def test_marginals_that_disagree_with_the_table_are_named_and_give_way(world):
    world.write(zones="zone,total,f,m\n1,12,0,12\n2,10,5,5\n3,11,5,6")
    world.configure(TOTAL + 'sex = { of = "persons", by = "sex" }', tables=TABLE + ZONES).run()
    [warning] = world.warnings()
    assert "sex, f adds up to 10, but the table has 13" in warning
    assert tally(world, "age, sex") == GLOBAL and missed(world) == 6


def two_levels(town, values, district_tables, zone_tables, controls=""):
    """Each table is a long file, named by its variables."""
    text = f"[persons]\n{values}\n{ZONES}".replace(
        "[marginals.zones]", 'parents.district = "district"\n[marginals.zones]'
    )
    for level, tables in (("district", district_tables), ("zone", zone_tables)):
        for name, counts in tables.items():
            variables = name.split("_")
            rows = (
                counts if isinstance(counts, str) else long(f"id,{','.join(variables)},n", counts)
            )
            town.write(**{name: rows})
            text += f'[marginals.{name}]\nfile = "{name}.csv"\nid = "id"\nlevel = "{level}"\n'
            text += f'category = {variables}\ncount = "n"\n'
            controls += f'{name} = {{ of = "persons", from = "{name}", by = {variables} }}\n'
    return town.configure(TOTAL + controls, tables=text)


def test_a_districts_tables_are_joined_by_the_variable_that_they_share(town):
    town.write(zones="zone,district,total\n1,d,120\n2,d,80")
    values = """
        values.sex = ["m", "f"]
        values.age = ["young", "old"]
        values.diploma = ["academic", "01"]
    """
    tables = {
        "sex_diploma": "id,sex,diploma,n\nd,m,academic,60\nd,f,academic,90\nd,m,01,40\nd,f,01,10",
        "age_diploma": "id,age,diploma,n\nd,young,academic,50\nd,old,academic,100\nd,old,01,50",
    }
    found = tally(two_levels(town, values, tables, {}).run(), "sex, age, diploma")
    assert (found["m", "young", "academic"], found["f", "young", "academic"]) == (20, 30)
    assert found["m", "old", "01"] == 40


@pytest.mark.parametrize(("zones", "districts"), [(24, 3), (260, 1)])
def test_two_levels_are_met_and_impossible_cells_stay_empty(town, zones, districts):
    truth = population(1, zones, (2, 4, 3, 3), 500)  # sex, age, diploma, work
    truth[:, :, 0, 2, 1] = truth[:, 0, 3, 0] = 0
    sums = truth.reshape(districts, -1, *truth.shape[1:]).sum(axis=1)
    totals, district = truth.sum(axis=(1, 2, 3, 4)), np.arange(zones) * districts // zones
    town.write(zones=wide(zone=range(zones), district=district, total=totals))
    values = """
        values = { sex = [0, 1], age = [0, 1, 2, 3], diploma = [0, 1, 2], work = [0, 1, 2] }
        where = "NOT (age = 0 AND diploma = 2 AND work = 1 OR sex = 0 AND age = 3 AND diploma = 0)"
    """
    of_districts = {
        "sex_work": sums.sum(axis=(2, 3)),
        "sex_diploma": sums.sum(axis=(2, 4)),
        "age_work": sums.sum(axis=(1, 3)),
        "age_diploma": sums.sum(axis=(1, 4)),
    }
    of_zones = {
        "sex_age": truth.sum(axis=(3, 4)),
        "diploma": truth.sum(axis=(1, 2, 4)),
        "work": truth.sum(axis=(1, 2, 3)),
    }
    two_levels(town, values, of_districts, of_zones).run()
    assert town.status["units_done"] > 1 and missed(town) == 0
    assert tally(town, "age, diploma, work")[0, 2, 1] == 0
    assert tally(town, "sex, age, diploma")[0, 3, 0] == 0


def test_a_method_that_needs_a_sample_names_those_that_do_not(world):
    with pytest.raises(InputError, match=r"These can: mcmc, tables\.\n.*needs a sample"):
        world.submit(method="ipu")


def test_tables_names_the_methods_for_a_sample(town):
    with pytest.raises(InputError, match=r"These can: ipu, .*\n.*\[households\] is a sample"):
        town.submit(method="tables")


@pytest.mark.parametrize(
    ("keys", "table", "message"),
    [
        ('file = "table.csv", count = "m"', "sex,n\nf,1", "persons.count"),
        ('file = "table.csv", count = "n"', "sex,n\nf,-1\nm,1", "negative"),
        ('file = "table.csv", count = "n"', "sex,n\nf,0", "no cell is left"),
        ('file = "table.csv", count = "n"', "n\n1", "only counts"),
        ('file = "table.csv", count = "n", weight = "n"', "", "both `count` and `weight`"),
        ('file = "table.csv", values.sex = [1]', "", "both `values` and `file`"),
        ("values.sex = []", "", "must be a list of numbers"),
        ('values.sex = [1, "f"]', "", "must be a list of numbers"),
        ("values.sex = [1, 1]", "", "a value twice"),
        (", ".join(f"values.v{n} = [1, 2]" for n in range(17)), "", "131,072 cells"),
    ],
)
def test_faulty_cells_are_refused(world, keys, table, message):
    world.write(table=table).configure(TOTAL, tables=f"persons = {{ {keys} }}\n{ZONES}")
    with pytest.raises(InputError, match=message):
        world.submit()
