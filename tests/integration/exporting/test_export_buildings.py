"""Placing households in the user's buildings."""

import gzip
import logging
import re
import shutil
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pyogrio
import pytest
import shapely

import popsyn_db
from popsyn_db import InputError
from tests.acceptance.test_access import role  # noqa: F401
from tests.exports import contents, export, pums_town, read, shapes_for
from tests.region import HOUSEHOLDS, TABLES, many_zones

KEYS = 'file = "b.csv"\nid = "id"\nzone = "zone"\ncapacity = "units"\n'
SINGLES_IN_FLATS = """
[rules.singles]
households = "np = 1"
buildings = "type = 'flats'"
"""
SQUARES = {"z0": shapely.box(0, 0, 10, 10), "z1": shapely.box(10, 0, 20, 10)}


def like_zones(town, count=2, tables=TABLES):
    """Zones z0, z1 and so on, each with 4 households of one person and 6 of two."""
    return town.write(**many_zones(count, 10, 4, 6, 0)).configure(tables=tables).run()


def placed(town, keys=KEYS, format="csv", **options):
    file = town.folder / "buildings.toml"
    file.write_text(f"[buildings]\n{keys}", encoding="utf-8")
    return export(town, format, buildings=file, **options)


def homes(town, keys=KEYS):
    file = placed(town, keys) / "households.csv"
    return dict(zip(read(file, "household_id"), read(file, "building_id"), strict=True))


def test_capacity_and_rules_hold_and_the_rest_are_reported(town, caplog):
    like_zones(town, 4).write(
        b="""
        id,zone,type,units
        007,z0,flats,4
        7,z0,house,6
        c,z1,flats,1
        d,z1,house,20
        e,z2,flats,7.5
        f,z2,house,
        g,z9,house,5
        Total,z3,flats,44
        """
    )
    folder = placed(town, KEYS + SINGLES_IN_FLATS)
    found = Counter(read(folder / "households.csv", "zone", "np", "building_id"))
    assert (found["z0 1 007"], found["z0 2 7"]) == (4, 6)  # the only assignment for all
    assert (found["z1 1 c"], found["z1 1 "], found["z1 2 d"]) == (1, 3, 6)
    assert found["z2 1 e"] + found["z2 2 e"] == 7
    reasons = Counter(read(folder / "unplaced.csv", "zone", "reason"))
    assert reasons == {"z1 rules": 3, "z2 full": 3, "z3 no building": 10}
    rows = map(str.split, read(folder / "households.csv", "household_id", "building_id"))
    assert read(folder / "unplaced.csv", "household_id") == [r[0] for r in rows if len(r) == 1]
    for words in (
        "No building has room for 16 households in 3 zones",
        "zone 'z1': 3 of 10; it has room for 21, of which the rules leave 14 empty",
        "rounded down. If that is meant, use floor().\n  - row 6: 7.5",
        "taken as 0. If so, use coalesce().\n  - row 7",
        "1 building with zone 'z9'",
        "whose id names a total. If one is a building, rename it.\n  - row 9",
    ):
        assert words in caplog.text

    placed(town, KEYS + SINGLES_IN_FLATS.replace("'flats'", "'flat'"))
    assert "rules.singles.buildings holds for no building" in caplog.text
    placed(town, KEYS + SINGLES_IN_FLATS.replace("np = 1", "np = 9"))
    assert "rules.singles applies to nobody" in caplog.text


def test_those_left_out_are_a_fair_draw(town):
    town.write(**many_zones(1, 1000, 500, 500, 0), b="id,zone,units\na,z0,500").run()
    found = Counter(read(placed(town) / "households.csv", "np", "building_id"))
    assert found["1 a"] == pytest.approx(250, abs=32)  # four standard deviations


def test_the_result_is_the_same_for_any_order_and_format_of_the_table(town):
    like_zones(town)
    table = pd.DataFrame({"id": range(1, 21), "zone": ["z0", "z1"] * 10, "units": 2})
    table.to_csv(town.folder / "b.csv", index=False)
    expected = homes(town)
    assert all(int(b) % 2 == (int(household) <= 10) for household, b in expected.items())
    assert homes(town, KEYS.replace('id = "id"\n', "")) == expected  # the rows' numbers
    table[::-1].to_parquet(town.folder / "b.parquet", index=False)
    table[::-1].to_excel(town.folder / "b.xlsx", index=False)
    town.conn.execute(
        "create table public.b as "
        "select id, 'z' || (id + 1) % 2 as zone, 2 as units from generate_series(1, 20) id"
    )
    for source in 'file = "b.parquet"', 'file = "b.xlsx"', 'table = "public.b"':
        assert homes(town, KEYS.replace('file = "b.csv"', source)) == expected
    typed = pq.read_table(placed(town, format="parquet") / "households.parquet")
    assert typed["building_id"].to_pylist() == [*expected.values()]
    town.run(seed=1)
    assert homes(town) != expected


def test_repopulating_and_other_zones_buildings_move_nobody(town):
    rows = "".join(f"{n},z{n % 3},1\n" for n in range(45))
    before = homes(like_zones(town, 3).write(b=f"id,zone,units\n{rows}"))
    for mode, zone in ("add", "z2"), ("replace", "z0"):
        town.write(marginals=f"zone,total,size_1,size_2,size_4\n{zone},7,7,0,0")
        town.configure(top=f'seed = 5\n[repopulate]\nmode = "{mode}"').run()
    after = homes(town.write(b=f"id,zone,units\n00,z0,1\n{rows}"))
    assert all(after[str(household)] == before[str(household)] for household in range(11, 31))
    # z2 had five free dwellings for its seven new households.
    assert [after[str(household)] for household in range(31, 38)].count("") == 2
    assert len(set(after.values()) - {""}) == 10 + 15 + 7


def test_ids_that_are_scattered_over_the_zones_change_no_building_or_point(town):
    like_zones(town, tables=shapes_for(town, SQUARES))
    town.write(b="id,zone,units,x,y\na,z0,3,1,1\nb,z0,4,2,2\nc,z1,9,11,1")

    def rows():
        folder = placed(town, KEYS + 'x = "x"\ny = "y"', points=True)
        return read(folder / "households.csv", "zone", "np", "building_id", "home_x", "home_y")

    before = rows()
    # The zones take turns: 0, 100, ... for z0, and 7, 107, ... for z1.
    scattered = "(household_id - 1) % 10 * 100 + (household_id - 1) / 10 * 7"
    town.conn.execute(f"update popsyn.synthetic_households set household_id = {scattered}")
    after = rows()
    assert after[::2] + after[1::2] == before


def test_models_get_the_buildings_without_boundaries_and_residents_get_beds(town, role, caplog):  # noqa: F811
    caplog.set_level(logging.INFO, "popsyn")
    pums_town(town).write(
        b="""
        id,zone,units,beds,lon,lat
        11,7,1,,-75,0
        12,08,5,,-75,0.001
        13,08,0,5,-75,0.002
        14,08,0,500,-75,0.003
        """
    )
    town.url = role("reader")
    keys = KEYS + 'x = "lon"\ny = "lat"\ncrs = 4326\n'
    assert homes(town, keys) == {"1": "11", "2": "12", "3": ""}
    assert "Left 1 resident of group quarters without a building" in caplog.text
    with pytest.raises(InputError, match="no building with coordinates, such as '8'"):
        placed(town, keys, "matsim")

    keys += 'beds = "beds"\n[rules.small]\nresidents = "TYPEHUGQ = 2"\nbuildings = "beds < 10"'
    folder = placed(town, keys, "matsim")
    plans, households = (
        gzip.decompress((folder / f"{name}.xml.gz").read_bytes()).decode()
        for name in ("population", "households")
    )
    # On the central meridian of UTM zone 18N, where a thousandth of a degree is 110.53 m.
    points = np.array(re.findall(r'x="(.+?)" y="(.+?)"', plans), float)
    expected = [(500_000, 110.53 * n) for n in [0] * 6 + [1] * 3 + [2]]
    assert points == pytest.approx(np.array(expected), abs=0.01)
    assert re.findall(r'name="building_id"[^>]*>(\d+)', households) == ["11", "12", "13"]
    assert read(folder / "unplaced.csv") == []
    with pytest.raises(InputError, match=r"declares no coordinate system.*buildings\.crs"):
        placed(town, keys.replace("crs = 4326", ""), "matsim", crs="EPSG:32618")

    folder = placed(town, KEYS + 'where = "id = 11"', "urbansim")
    assert read(folder / "households.csv", "building_id") == ["11", "-1"]
    mapping = town.folder / "own.toml"
    mapping.write_text('[households]\nzone = "zone"\nparcel = "building_id"')
    folder = placed(town, KEYS, "urbansim", mapping=mapping)
    assert read(folder / "households.csv") == ["7 11", "8 12", "8 "]


def test_maps_are_located_by_the_boundaries_and_give_the_points(town, caplog):
    like_zones(town, tables=shapes_for(town, SQUARES))
    courtyard = shapely.box(1, 1, 5, 5) - shapely.box(2, 2, 4, 4)
    shapes = [courtyard, shapely.box(12, 2, 14, 4), shapely.box(30, 0, 31, 1), None]
    for name in "b.gpkg", "map/b.shp", "b.geojson":
        (town.folder / "map").mkdir(exist_ok=True)
        columns = [np.array([5.0, 6, 7, np.nan]), np.array([10, 8, 5, 0])], ["id", "units"]
        pyogrio.raw.write(
            town.folder / name,
            shapely.to_wkb(shapes),
            *columns,
            geometry_type="Polygon",
            crs="EPSG:32618",
        )
    shutil.make_archive(town.folder / "b", "zip", town.folder / "map")
    random = read(export(town, points=True) / "households.csv", "home_x", "home_y")
    for name in "b.gpkg", "map/b.shp", "b.geojson", "b.zip":
        keys = f'file = "{name}"\nid = "id"\ncapacity = "units"'
        table = pd.read_csv(placed(town, keys, points=True) / "households.csv")
        points = table[["home_x", "home_y"]].to_numpy()
        assert (table.building_id[:10] == 5).all()
        assert shapely.contains_xy(courtyard, points[:10]).all()
        assert points[table.building_id == 6].tolist() == [[13, 3]] * 8
        for row in table.index[table.building_id.isna()]:
            assert points[row] == pytest.approx([*map(float, random[row].split())])
    assert "left out 1 building in no zone's polygon.\n  - '7' at 30.5, 0.5" in caplog.text
    folder = placed(town, 'file = "b.gpkg"\nid = "fid"\ncapacity = 9', "shapefile", points=True)
    _, table = pyogrio.read_arrow(folder / "households.shp")
    assert Counter(table["bldg_id"].to_pylist()) == {"1": 9, "2": 9, None: 2}

    # A table with coordinates: first on the border, then in longitude and latitude.
    keys = 'file = "b.csv"\nid = "id"\ncapacity = 20\nx = "x"\ny = "y"\n'
    assert [*homes(town.write(b="id,x,y\nedge,10,5"), keys).values()] == ["edge"] * 10 + [""] * 10
    town.write(b="id,x,y,zone\nwest,-79.4887,0.00005,z1")  # 5 m or so from the origin, both ways
    with pytest.raises(InputError, match=r"are not in the zones: it has 'west' at -79\.4887"):
        homes(town, keys)
    keys += 'crs = "EPSG:4326"\n'
    table = pd.read_csv(placed(town, keys, points=True) / "households.csv")
    assert table[["home_x", "home_y"]][:10].to_numpy() == pytest.approx(np.full((10, 2), 5), abs=1)
    placed(town, keys + 'zone = "zone"', points=True)
    assert "the zone's polygon does not hold 1 building" in caplog.text


def test_a_shapefile_that_names_no_code_page_is_read_as_western_european(town, caplog):
    caplog.set_level(logging.INFO, "popsyn")
    point, columns = shapely.to_wkb([shapely.Point(1, 2, 3)]), [np.array(["Rue Noël"], object)]
    options = {"geometry_type": "Point Z", "crs": "EPSG:32618", "encoding": "cp1252"}
    pyogrio.raw.write(town.folder / "b.shp", point, columns, ["numéro"], **options)
    (town.folder / "b.cpg").unlink()
    like_zones(town, 1, shapes_for(town, SQUARES))
    keys = 'file = "b.shp"\nid = "numéro"\ncapacity = 10\n'
    assert set(homes(town, keys).values()) == {"Rue Noël"}
    assert "was read as cp1252" in caplog.text
    assert set(homes(town, keys.replace("é", "й") + 'encoding = "cp1251"').values()) == {"Rue Noлl"}


def test_mistakes_are_named_and_change_no_file(town):
    like_zones(town.write(households=HOUSEHOLDS.replace("income", "building_id")))
    good = "id,zone,units\na,z0,10\nb,z1,10"
    folder = placed(town.write(b=good))
    columns = read(folder / "households.csv", "sample_id", "sample_building_id", "building_id")
    assert "h1 20000 a" in columns
    before = contents(folder)
    for table, keys, message in [
        (good + "\na,z1,1", KEYS, "'a' in rows 2 and 4"),
        (good + "\n,z1,1", KEYS, "(?s)have no id.*row 4"),
        (good + "\nc,z1,-1", KEYS, "(?s)below 0.*row 4: -1"),
        (good + "\nc,z1,many", KEYS, "(?s)must hold numbers.*row 4: 'many'"),
        (good.replace("z0", "0").replace("z1", "1"), KEYS, "No building of b.csv is in a zone"),
        (good, KEYS + 'where = "units > 10"', "no building with room"),
        (good, KEYS.replace("capacity", "capasity"), "Did you mean 'capacity'"),
        (good, KEYS.replace('"units"', '"unit"'), "Did you mean 'units'"),
        (good, KEYS.replace('zone = "zone"', ""), "Nothing says where"),
        (good, KEYS.replace('zone = "zone"', 'x = "units"\ny = "units"'), "add boundaries"),
        (good, KEYS + '[[rules]]\nbuildings = "true"', "each needs a name"),
        (good, KEYS + 'x = "units"', "only one of `x` and `y`"),
        (good, KEYS + SINGLES_IN_FLATS, "rules.singles.buildings: b.csv has no column 'type'"),
        (good, KEYS + '[rules.a]\nhouseholds = "cars"\nbuildings = "true"', "no column 'cars'"),
        (good, KEYS.replace("b.csv", "c.csv"), "c.csv does not exist"),
    ]:
        with pytest.raises(InputError, match=message):
            placed(town.write(b=table), keys)
    with pytest.raises(InputError, match=r"(?s)is not a \.toml file.*\[buildings\]"):
        popsyn_db.export("town", folder, buildings=town.folder / "b.csv", database_url=town.url)
    town.configure(top="draw = false").run()
    with pytest.raises(InputError, match="no households to place"):
        placed(town)
    assert contents(folder) == before
