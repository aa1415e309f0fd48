"""Zones with derived ids, lookups, no ids at all, and rows that are no zones."""

import pytest

import popsyn_db
from popsyn_db import InputError
from tests.region import HOUSEHOLDS, SIZE, TABLES, TOTAL

SAMPLE = TABLES[: TABLES.index("[zones]")]
HEADER = "total,size_1,size_2,size_4"
BLOCK_GROUPS = f"""
    GEO_ID,{HEADER}
    1500000US010010201001,10,4,6,0
    1500000US010030202002,5,5,0,0
"""
PUMAS = """
    STATEFP,COUNTYFP,TRACTCE,PUMA5CE
    01,001,020100,00100
    01,003,020200,00100
    02,001,020100,00700
"""
CENSUS = """
    [zones]
    file = "zones.csv"
    id = "geoid"
    area = "PUMA5CE"
    parents.tract = "tract"
    columns.geoid = "substr(GEO_ID, 10)"
    columns.state = "left(geoid, 2)"
    columns.county = "substr(geoid, 3, 3)"
    columns.code = "substr(geoid, 6, 6)"
    columns.tract = "STATEFP || COUNTYFP || TRACTCE"
    %s
    [zones.lookups.pumas]
    file = "pumas.csv"
    id = ["STATEFP", "COUNTYFP", "TRACTCE"]
    on = ["state", "county", "code"]

    [marginals.census]
    file = "zones.csv"
    id = "geoid"
    columns.geoid = "substr(GEO_ID, 10)"
"""
IN_ORDER = """
    [zones]
    file = "zones.csv"
    area = "area"
    %s
    [marginals.census]
    file = "marginals.csv"
"""


def placed(town, columns="zone"):
    return town.rows(
        f"select {columns}, count(*) from town.households group by {columns} order by 1"
    )


@pytest.fixture
def census(town):
    town.write(households=HOUSEHOLDS.replace(",A,", ",00100,"), zones=BLOCK_GROUPS, pumas=PUMAS)
    return town.configure(tables=SAMPLE + CENSUS % "")


def test_block_groups_find_their_puma_by_parts_of_their_geoid(census):
    assert placed(census.run(), "zone, tract") == [
        ("010010201001", "01001020100", 10),
        ("010030202002", "01003020200", 5),
    ]
    assert census.warnings() == []
    assert census.value("select count(*) from popsyn.sources") == 5


def test_a_changed_lookup_makes_a_new_version(census):
    assert census.submit() != census.write(pumas=PUMAS + "03,001,020100,00100").submit()


def test_a_lookup_that_lost_its_zeros_is_matched_with_a_warning(census):
    census.write(pumas="STATEFP,COUNTYFP,TRACTCE,PUMA5CE\n1,1,20100,100\n1,3,20200,100").run()
    assert census.status["households"] == 15
    assert any("'01-001-020100' in zones.csv and '1-1-20100'" in w for w in census.warnings())


@pytest.mark.parametrize("where", ["", "where = \"PUMA5CE = '00100'\""])
def test_a_zone_without_a_row_in_a_lookup_is_named(census, where):
    census.write(pumas=PUMAS.replace("01,003", "01,005")).configure(tables=SAMPLE + CENSUS % where)
    with pytest.raises(InputError, match="zone '010030202002' in row 3 looks for '01-003-020200'"):
        census.submit()


@pytest.mark.parametrize("where", ["county = '001'", "PUMA5CE is not null"])
def test_a_zone_that_is_left_out_needs_no_row_in_a_lookup(census, where):
    census.write(pumas=PUMAS.replace("01,003", "01,005"))
    census.configure(tables=SAMPLE + CENSUS % f'where = "{where}"').run()
    assert placed(census) == [("010010201001", 10)]


def test_rows_of_a_lookup_must_agree_only_in_what_is_used(census):
    rows = "STATEFP,COUNTYFP,TRACTCE,PUMA5CE,block\n01,003,020200,00100,1\n01,001,020100,00100,1\n"
    assert census.write(pumas=rows + "01,001,020100,00100,2").run().status["households"] == 15
    with pytest.raises(InputError, match=r"'010010201001'.* '00100' in row 3 .* '00200' in row 4"):
        census.write(pumas=rows + "01,001,020100,00200,2").submit()


def test_lookups_build_on_each_other_and_a_taken_name_gets_the_lookups(town):
    town.write(zones="zone,area\nz1,old", a="zone,tract\nz1,007", b="tract,area\n007,A\n7,B")
    zones = """
        [zones]
        file = "zones.csv"
        id = "zone"
        area = "b_area"
        parents.tract = "tract"
        lookups.a = { file = "a.csv", id = "zone", on = "zone" }
        lookups.b = { file = "b.csv", id = "tract", on = "tract" }
    """
    town.configure(tables=SAMPLE + zones + TABLES[TABLES.index("[marginals") :]).run()
    assert placed(town, "tract") == [("007", 10)]


def test_columns_that_spell_an_id_keep_their_zeros_and_others_stay_numbers(town):
    town.write(
        households="id,PUMA10,PUMA20,w,np\nh1,00100,-0009,1,1\nh2,-0009,00100,1,2",
        persons="id,age\nh1,1\nh2,2\nh2,3",
        zones="zone,area,tract\nz1,00100,t1",
    )
    puma = "CASE WHEN np > 0 THEN coalesce(nullif(PUMA20, -9), PUMA10) END"
    town.configure(tables=TABLES.replace('area = "area"', f'area = "a"\ncolumns.a = "{puma}"', 1))
    assert town.run().rows("select distinct a, np from town.households order by 2") == [
        ("00100", 1),
        ("00100", 2),
    ]
    assert town.warnings() == []


def test_rows_without_ids_are_numbered_and_paired_in_order(town):
    rows = "".join(f"\n{n},{n},0,0" for n in range(1, 12))
    town.write(zones="area" + "\nA" * 11, marginals=HEADER + rows)
    town.configure(tables=SAMPLE + IN_ORDER % "").run()
    assert dict(placed(town)) == {str(n): n for n in range(1, 12)}


@pytest.mark.parametrize("rows", ["1,1,0,0\n2,2,0,0\n3,3,0,0", "1,1,0,0\n3,3,0,0"])
def test_marginals_without_ids_follow_the_zones_file_before_or_after_its_filter(town, rows):
    town.write(zones="name,area\nz,A\ny,B\nx,A", marginals=f"{HEADER}\n{rows}")
    town.configure(tables=SAMPLE + IN_ORDER % "id = 'name'\nwhere = \"area = 'A'\"").run()
    assert placed(town) == [("x", 3), ("z", 1)]


def test_a_zone_that_where_cannot_judge_is_named(town):
    town.write(zones="area,pop\nA,9\nA,n/a\nA,0", marginals=HEADER + "\n1,1,0,0" * 3)
    [warning] = town.configure(tables=SAMPLE + IN_ORDER % 'where = "pop > 0"').run().warnings()
    assert "neither true nor false" in warning
    assert warning.endswith("coalesce.\n  - row 3")


def test_other_numbers_of_rows_are_refused(town):
    town.write(zones="area\nA\nA", marginals=HEADER + "\n1,1,0,0")
    with pytest.raises(InputError, match=r"has 1 row of .* gives 2 zones") as refused:
        town.configure(tables=SAMPLE + IN_ORDER % "").submit()
    assert "No household total" not in str(refused.value)


def test_a_numbered_zone_is_named_with_its_row(town):
    town.write(zones="area\nA\nA", marginals=HEADER + "\n1,1,0,0\n2,3,0,0")
    [warning] = town.configure(tables=SAMPLE + IN_ORDER % "").run().warnings()
    assert "zone '2' (row 3): size adds up to 3" in warning


def test_a_repeated_header_and_a_row_of_totals_are_no_zones(town):
    header = f"zone,area,tract,{HEADER}\n"
    town.write(zones=f"{header}z1,A,t,10,4,6,0\n{header}z2,A,t,5,5,0,0\nTOTAL,,,15,9,6,0")
    town.configure(tables=TABLES.replace("marginals.csv", "zones.csv")).run()
    assert placed(town) == [("z1", 10), ("z2", 5)]
    assert any("named as totals" in w and "row 5" in w for w in town.warnings())


@pytest.mark.parametrize("broken", ["lost", "persons"])
def test_a_faulty_table_does_not_hide_the_faults_of_others(town, broken):
    town.write(marginals=f"zone,{HEADER}\nz1,10,4,6,0\nz1,1,1,0,0", lost="zone,n\nz1,1")
    (town.folder / f"{broken}.csv").unlink()
    town.configure(
        TOTAL + SIZE + 'more = { of = "persons", from = "lost", total = "n" }',
        tables=TABLES + '[marginals.lost]\nfile = "lost.csv"\nid = "zone"',
    )
    messages = " ".join(popsyn_db.check(town.project, database_url=town.url).message)
    assert f"{broken}.csv does not exist" in messages
    assert "has more than one row" in messages
