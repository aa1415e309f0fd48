"""Households' points, and zones' results on their polygons."""

import gzip
import sys

import numpy as np
import pyarrow.parquet as pq
import pyogrio
import pytest
import shapely

from popsyn_db import InputError
from popsyn_db._export import tables
from tests.exports import contents, export, read, shapes_for
from tests.region import SIZE, TOTAL, many_zones

# A frame of area 64 around a hole, and an island of area 16.
FRAME = shapely.box(0, 0, 10, 10) - shapely.box(2, 2, 8, 8)
SHAPES = {"z0": FRAME | shapely.box(1000, 0, 1004, 4), "z1": shapely.box(3, 3, 4, 4)}


def placed(town, zones=2, size=10, crs="EPSG:32618", controls=TOTAL + SIZE, top=""):
    town.write(**many_zones(zones, size, size * 0.4, size * 0.6, 0))
    return town.configure(controls, top, shapes_for(town, SHAPES, crs)).run()


def homes(town, **options):
    file = export(town, points=True, **options) / "households.csv"
    rows = map(str.split, read(file, "household_id", "home_x", "home_y"))
    return {int(household): tuple(map(float, xy)) for household, *xy in rows}


def layer(file, name=None):
    about, table = pyogrio.read_arrow(file, layer=name)
    shapes = shapely.from_wkb(table[about["geometry_name"] or "wkb_geometry"].to_pylist())
    return about["crs"], table.to_pydict(), shapes


def test_points_are_inside_uniform_and_the_same_in_every_format(town, monkeypatch):
    points = np.array([*homes(placed(town, size=2000)).values()])
    for zone, own in zip(SHAPES, np.split(points, 2), strict=True):
        assert shapely.contains_xy(SHAPES[zone], own).all()
    # Within four standard deviations of 2,000 draws.
    assert (points[:2000, 0] > 100).mean() == pytest.approx(16 / 80, abs=0.036)
    assert points[2000:].mean(axis=0) == pytest.approx([3.5, 3.5], abs=0.026)

    monkeypatch.setattr(tables, "CHUNK_BYTES", 10_000)
    table = pq.read_table(export(town, "parquet", points=True) / "households.parquet")
    assert (np.column_stack([table["home_x"], table["home_y"]]) == points).all()
    assert table.schema.metadata[b"crs"] == b"EPSG:32618"
    for format, file in ("gpkg", "population.gpkg"), ("shapefile", "households.shp"):
        *_, shapes = layer(export(town, format, points=True) / file, "households")
        assert (shapely.get_coordinates(shapes) == points).all()
    town.run(seed=1)
    assert not set(homes(town).values()) & set(map(tuple, points))


def test_repopulating_moves_no_kept_household(town):
    before = homes(placed(town))
    for mode, zone in ("add", "z1"), ("replace", "z0"):
        town.write(marginals=f"zone,total,size_1,size_2,size_4\n{zone},2,2,0,0")
        top = f'seed = 5\n[repopulate]\nmode = "{mode}"'
        town.configure(top=top, tables=shapes_for(town, SHAPES)).run()
    after = homes(town)
    assert list(after) == [*range(11, 25)]
    assert all(after[household] == before[household] for household in range(11, 21))
    assert len(set(after.values())) == 14
    assert shapely.contains_xy(SHAPES["z1"], [after[21], after[22]]).all()
    assert shapely.contains_xy(SHAPES["z0"], [after[23], after[24]]).all()


def test_a_zone_without_a_polygon_has_no_points(town, caplog):
    points = homes(placed(town, zones=3))
    assert [len(xy) for xy in points.values()] == [2] * 20 + [0] * 10
    assert "no polygon for 1 zone with households, such as 'z2'" in caplog.text
    *_, shapes = layer(export(town, "gpkg", points=True) / "population.gpkg", "households")
    assert shapely.is_missing(shapes).sum() == 10
    with pytest.raises(InputError, match="Every home needs a point"):
        export(town, "matsim")


def test_zones_have_their_results_in_both_formats(town):
    controls = (
        TOTAL + SIZE.replace("size =", "household_size =") + SIZE.replace("size =", "house_size =")
    )
    placed(town, zones=3, controls=controls, top="draw = false")
    crs, columns, shapes = layer(export(town, "gpkg") / "population.gpkg")
    assert (crs, columns["zone"]) == ("EPSG:32618", ["z0", "z1", "z2"])
    assert shapely.area(shapes[:2]).tolist() == [80, 1] and shapes[2] is None
    assert columns["household_size_2_given"] == [6] * 3
    assert columns["household_size_1"] == pytest.approx([4] * 3, abs=0.01)

    folder = export(town, "shapefile")
    _, short, _ = layer(folder / "zones.shp")
    names = dict(map(str.split, read(folder / "fields.csv", "column", "field")))
    assert len(set(names.values())) == len(names) == len(columns) - 1
    assert names["house_size_1_given"] == names["house_size_1"] + "_g"
    for column, field in names.items():
        assert short[field] == pytest.approx(columns[column])


def test_crs_reprojects_and_a_failure_inside_gdal_is_ours(town):
    # UTM zone 18N has its central meridian at 75°W, 500 km east of its origin, on the equator.
    folder = export(placed(town), "shapefile", crs="epsg:4326")
    crs, _, shapes = layer(folder / "zones.shp")
    assert crs == "EPSG:4326"
    assert shapes[1].centroid.coords[0] == pytest.approx((-79.489, 0), abs=0.001)
    before = contents(folder)
    for wrong, message in ("metres", "no map's"), ("+proj=ortho +lon_0=100", "has no place in"):
        with pytest.raises(InputError, match=message):
            export(town, "shapefile", crs=wrong)
    assert contents(folder) == before

    placed(town, crs=None)
    assert not (export(town, "shapefile") / "zones.prj").exists()
    with pytest.raises(InputError, match="declare no coordinate system"):
        export(town, "matsim")


def test_the_extra_is_named_where_it_is_absent(town, monkeypatch):
    placed(town)
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(InputError, match=r'needs pyproj.*pip install "\.\[geo\]"'):
        export(town, "gpkg")


@pytest.mark.parametrize(("amount", "all_fit"), [(1, True), (10**11, False)])
def test_a_shapefiles_record_stays_within_4000_bytes(town, caplog, amount, all_fit):
    # 110 cells are 220 fields, which as doubles of 24 bytes would take 5,280.
    names = [f"c{n}" for n in range(110)]
    given = f",{10 * amount + 0.25}" * len(names)
    town.write(
        households=f"id,area,w,amount\nh1,A,1,{amount}",
        persons="id,age\nh1,70",
        zones="zone,area,tract\nz0,A," + "é" * 100,
        marginals=f"zone,total,{','.join(names)}\nz0,10{given}",
    )
    sums = (f'{n} = {{ of = "households", sum = "amount", total = "{n}" }}\n' for n in names)
    town.configure(TOTAL + "".join(sums), tables=shapes_for(town, SHAPES)).run()
    folder = export(town, "shapefile")
    record_bytes = int.from_bytes((folder / "zones.dbf").read_bytes()[10:12], "little")
    assert record_bytes <= 4000
    assert ("This format has room for" not in caplog.text) == all_fit
    assert all_fit or record_bytes > 3700
    _, columns, _ = layer(folder / "zones.shp")
    fields = dict(map(str.split, read(folder / "fields.csv", "column", "field")))
    assert columns[fields["c0_total"]] == pytest.approx([10 * amount], abs=0.001)
    assert columns[fields["c0_total_given"]] == pytest.approx([10 * amount + 0.25], abs=0.001)
    assert columns["tract"] == ["é" * 100]


def test_a_persons_income_is_a_double_for_matsim(town, caplog):
    mapping = placed(town).folder / "own.toml"
    for income, written in ("1000", 'Double">1000.0<'), ("'low'", 'String">low<'):
        mapping.write_text(f'[persons]\nincome = "{income}"')
        plans = export(town, "matsim", mapping=mapping) / "population.xml.gz"
        assert (
            f'"income" class="java.lang.{written}' in gzip.decompress(plans.read_bytes()).decode()
        )
        assert ("reads a person's income as a number" in caplog.text) == ("low" in income)
