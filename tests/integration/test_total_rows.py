"""Rows of zones, marginals and samples that add up other rows."""

import re

import pytest

import popsyn_db
from popsyn_db import InputError
from tests.region import SIZE, TOTAL

SAMPLE = '[households]\nfile = "households.csv"\nid = "id"\nweight = "w"\n'
ID = "id = 'zone'"
HEADER = "zone,total,size_1,size_2,size_4\n"
NORTH = "101,131,40,74,17\n102,92,51,22,19\n103,207,63,65,79\n"
SOUTH = "201,58,11,39,8\n202,144,87,26,31\n"
NORTH_SUM, SOUTH_SUM, ALL_SUM = "430,154,161,115\n", "202,98,65,39\n", "632,252,226,154\n"
ZONES = {"101": 131, "102": 92, "103": 207, "201": 58, "202": 144}


def project(town, zones="", marginals="", sample=SAMPLE, controls=TOTAL + SIZE, file="zones"):
    tables = (
        f'{sample}\n[zones]\nfile = "zones.csv"\n{zones or ID}\n'
        f'[marginals.census]\nfile = "{file}.csv"\n{marginals or ID}\n'
    )
    return town.configure(controls, tables=tables)


def placed(town):
    return dict(town.run().rows("select zone, count(*) from town.households group by 1"))


def refusal(town):
    with pytest.raises(InputError) as refused:
        town.submit()
    return str(refused.value)


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        (f"{NORTH}Pohjoinen,{NORTH_SUM}{SOUTH}Etelä,{SOUTH_SUM}Yhteensä,{ALL_SUM}", "Etelä"),
        (f"全国,{ALL_SUM}北部,{NORTH_SUM}{NORTH}南部,{SOUTH_SUM}{SOUTH}", "全国"),
        (f"{NORTH}Razem,{NORTH_SUM}{SOUTH}Razem,{SOUTH_SUM},{ALL_SUM}", "row 9"),
        (f"1,{NORTH_SUM}2,{SOUTH_SUM}{NORTH}{SOUTH}", "row 3: '2'"),
        (f"{NORTH}Nord,429,155,159,117\n{SOUTH}Sud,204,96,66,39", "Nord"),
    ],
)
def test_totals_among_the_zones_are_left_out_and_named(town, rows, named):
    assert placed(project(town.write(zones=HEADER + rows))) == ZONES
    [warning] = town.warnings()
    assert named in warning


def test_the_marginals_show_which_rows_of_the_zones_file_are_totals(town):
    zones = "zone,area,up\n101,A,n\n102,A,n\n103,A,n\nN,,\n201,A,s\n202,A,s\nS,,"
    rows = f"N,{NORTH_SUM}{NORTH}S,{SOUTH_SUM}{SOUTH}"
    keys = "id = 'zone'\narea = 'area'\nparents.up = 'up'"
    town.write(zones=zones, marginals=HEADER + rows)
    assert placed(project(town, keys, sample=SAMPLE + "area = 'area'", file="marginals")) == ZONES
    assert len(town.warnings()) == 1


def test_the_zones_own_numbers_show_totals_that_the_marginals_lack(town):
    zones = "zone,year,people\n101,2021,3417\n102,2021,1822\n103,2021,5209\nKraj,2021,10448"
    project(town.write(zones=zones, marginals=HEADER + NORTH), file="marginals")
    assert sum(placed(town).values()) == 430


def test_a_long_table_has_totals_among_its_places(town):
    rows = [row.split(",") for row in f"{NORTH}{SOUTH}Land,{ALL_SUM}".split()]
    long = "".join(f"{r[0]},size_{k},{r[n]}\n" for n, k in ((2, 1), (3, 2), (4, 4)) for r in rows)
    keys = "id = 'zone'\ncategory = 'label'\ncount = 'n'"
    assert (
        placed(project(town.write(zones="zone,label,n\n" + long), "", keys, controls=SIZE)) == ZONES
    )


def test_rates_and_years_do_not_hide_a_total(town):
    rows = f"{NORTH}{SOUTH}Ukupno,{ALL_SUM}".split()
    rates = "".join(f"{row},2021,{2.1 + n / 10:.1f},{900 + n}\n" for n, row in enumerate(rows))
    assert placed(project(town.write(zones=HEADER[:-1] + ",year,mean,code\n" + rates))) == ZONES


def test_zones_that_are_the_sums_of_unused_rows_stay(town):
    town.write(zones="zone\nN\nS", marginals=f"{HEADER}{NORTH}N,{NORTH_SUM}{SOUTH}S,{SOUTH_SUM}")
    assert placed(project(town, file="marginals")) == {"N": 430, "S": 202}


@pytest.mark.parametrize("zones", ["x\n" + "a\n" * 5, "x\n" + "a\n" * 6])
def test_a_table_without_ids_loses_its_total(town, zones):
    town.write(zones=zones, marginals=f"{HEADER}{NORTH}{SOUTH}?,{ALL_SUM}")
    project(town, "# no id", "# no id", file="marginals")
    assert placed(town) == {"1": 131, "2": 92, "3": 207, "4": 58, "5": 144}


def test_a_likely_total_is_refused_and_the_printed_key_settles_it_either_way(town):
    town.write(zones="zone,total\nAdria,131\nBovec,92\nCelje,207\nSkupaj,430")
    message = refusal(project(town, controls=TOTAL))
    assert "row 5: 'Skupaj'" in message
    out, kept = re.findall(r"totals = \[.*?\]", message)
    for key, total in ((out, 430), (kept, 860), ("totals = true", 430), ("totals = false", 860)):
        project(town, f"id = 'zone'\n{key}", controls=TOTAL)
        assert sum(placed(town).values()) == total
    assert "'Skupj'" in refusal(project(town, "id = 'zone'\ntotals = ['Skupj']", controls=TOTAL))


def test_a_scenario_inherits_the_key_and_overrides_may_have_the_same_totals(town):
    town.write(zones=f"{HEADER}{NORTH}N,{NORTH_SUM}", more="zone,total\n101,31\nN,330")
    project(town, "id = 'zone'\ntotals = ['N']", controls=TOTAL).run()
    town.project.rename(town.folder / "base.toml")
    town.project.write_text(
        'name = "town"\nextends = "base.toml"\nrepopulate.mode = "replace"\n'
        'marginals.more = { file = "more.csv", id = "zone", overrides = "census" }'
    )
    assert placed(town) == {"101": 31, "102": 92, "103": 207}


def test_a_total_that_the_key_lacks_is_pointed_out(town):
    town.write(zones=f"{HEADER}{NORTH}N,{NORTH_SUM}{SOUTH}S,{SOUTH_SUM}")
    [warning] = project(town, "id = 'zone'\ntotals = ['N']").run().warnings()
    assert "row 8: 'S'" in warning


def test_a_zone_that_equals_a_sum_in_one_column_is_a_zone(town):
    rows = "a,1310,400,740,170\nb,927,510,227,190\nc,2237,630,650,957"
    assert sum(placed(project(town.write(zones=HEADER + rows))).values()) == 4474
    assert town.warnings() == []


RECORDS = "".join(f"{n},{1 + n % 4},{7 + n % 5}\n" for n in range(1, 21))  # sizes 50, weights 180


@pytest.mark.parametrize(
    "rows",
    [f"{RECORDS}Summe,50,180", f"合計,50,180\n{RECORDS}", f"{RECORDS},50,180"],
)
def test_a_samples_row_of_sums_is_no_household(town, rows):
    town.write(households="id,np,w\n" + rows, zones="zone,total\nz,360")
    project(town, controls=TOTAL).run()
    assert town.rows("select max(np), count(distinct sample_id) from town.households") == [(4, 20)]


def test_a_samples_likely_sums_are_refused_unless_where_or_the_key_settles_them(town):
    town.write(households=f"id,np,w\n{RECORDS}21,50,180\n", zones="zone,total\nz,360")
    for key, most in (("where = 'np < 50'", 4), ("totals = ['21']", 4), ("totals = []", 50)):
        project(town, sample=SAMPLE + key, controls=TOTAL).run()
        assert town.value("select max(np) from town.households") == most
        assert not town.warnings("totals")
    town.write(households=f"id,np,w\n{RECORDS}21,50,180\n22,2,9")
    assert 'totals = ["21", "22"]' in refusal(project(town, controls=TOTAL))


def test_a_record_that_equals_a_sum_in_one_column_is_a_record(town):
    town.write(households="id,np,w\na,1,9\nb,2,9\nc,2,9\nd,3,9\ne,8,9", zones="zone,total\nz,5")
    assert len(project(town, controls=TOTAL).run().copies()) == 5


@pytest.mark.parametrize(
    "rows",
    [
        "k,a,31\nk,b,17\nk,Σ,48\nm,a,12\nm,b,43\nm,Σ,55\nΣ,a,43\nΣ,b,60\nΣ,Σ,103",
        ",,103\nk,a,31\nk,b,17\nm,a,12\nm,b,43",
        "k,a,31\n,b,17\nm,a,12\n,b,43",
    ],
)
def test_a_cross_tables_margins_are_no_cells(town, rows):
    town.write(households="sex,age,n\n" + rows, zones="zone,total\nz,103")
    sample = "[households]\nfile = 'households.csv'\ncount = 'n'\n"
    sample += "totals = true" if rows.startswith(",") else ""  # one number is only likely
    project(town, sample=sample, controls=TOTAL).run()
    found = town.rows("select sex || age, count(*) from town.households group by 1")
    assert dict(found) == {"ka": 31, "kb": 17, "ma": 12, "mb": 43}


def test_a_lone_row_is_the_place_whatever_its_id(town):
    assert placed(project(town.write(zones=f"{HEADER}all,{NORTH_SUM}"))) == {"all": 430}
    assert town.warnings() == []


def test_the_key_overrules_the_word(town):
    town.write(zones=f"{HEADER}{NORTH}Total,58,11,39,8")
    assert placed(project(town, "id = 'zone'\ntotals = []"))["Total"] == 58
    assert town.warnings() == []
    town.write(zones=f"{HEADER}{NORTH}Total,{NORTH_SUM}")
    assert "row 5: 'Total'" in town.run().warnings("totals")[0]


def test_a_refusal_offers_to_keep_every_row_and_listed_rows_are_named(town):
    town.write(zones=f"{HEADER}{NORTH}1,900,300,300,300\n{SOUTH}2,500,200,200,100")
    assert 'totals = ["1", "2"]. To keep them all: totals = []' in refusal(project(town))
    project(town, "id = 'zone'\ntotals = ['1', '2']")
    found = popsyn_db.check(town.project, database_url=town.url)
    [named] = found[found.message.str.contains("listed in zones.totals")].examples
    assert list(named) == ["row 5: '1'", "row 8: '2'"]
