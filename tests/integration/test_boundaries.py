import json
import zipfile

import numpy as np
import pyogrio
import pytest
import shapely

from popsyn_db import InputError
from tests.region import TABLES, many_zones

SQUARES = [shapely.box(0, 0, 1, 1), shapely.box(2, 0, 4, 1), shapely.box(5, 0, 8, 1)]


def with_boundaries(town, keys):
    tables = TABLES.replace("parents =", f"boundaries = {{ {keys} }}\nparents =")
    return town.write(**many_zones(2, 10, 4, 6, 0)).configure(tables=tables)


def write(path, ids, shapes=SQUARES, **options):
    kind = shapes[0].geom_type
    columns = [np.array(ids, object)], ["GEOID"]
    wkb = shapely.to_wkb(shapes)
    pyogrio.raw.write(path, wkb, *columns, geometry_type=kind, crs="EPSG:32618", **options)


def areas(town):
    rows = town.rows("select zone, wkb from town.boundaries")
    return {zone: shapely.from_wkb(wkb).area for zone, wkb in rows}


@pytest.mark.parametrize("name", ["z.geojson", "z.gpkg", "z.shp", "z.zip"])
def test_each_format_gives_a_zone_all_its_polygons(town, name):
    write(town.folder / name.replace("zip", "shp"), ["z0", "z1", "z1"])
    if name.endswith("zip"):
        with zipfile.ZipFile(town.folder / name, "w") as archive:
            for suffix in ("shp", "shx", "dbf", "prj"):
                archive.write(town.folder / f"z.{suffix}", f"inner/z.{suffix}")
    with_boundaries(town, f'file = "{name}", id = "geoid"').run()
    assert areas(town) == {"z0": 1, "z1": 5}
    assert town.column("select distinct crs from town.boundaries") == ["EPSG:32618"]


def test_a_zone_without_a_polygon_is_named_and_a_crossed_ring_is_mended(town):
    bow = {"type": "Polygon", "coordinates": [[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]]}
    feature = {"type": "Feature", "properties": {"id": "Z0"}, "geometry": bow}
    text = json.dumps({"type": "FeatureCollection", "features": [feature]})
    (town.folder / "z.json").write_text(text, encoding="utf-8-sig")
    with_boundaries(town, 'file = "z.json", id = "id"').run()
    assert areas(town) == {"z0": 2}
    assert any("no polygon for 1 zone" in w and "'z1'" in w for w in town.warnings())


def test_one_of_several_layers_must_be_named(town):
    write(town.folder / "z.gpkg", ["z0", "z1", "z2"], layer="old")
    write(town.folder / "z.gpkg", ["z2", "z1", "z0"], layer="new")
    with pytest.raises(InputError, match="old, new"):
        with_boundaries(town, 'file = "z.gpkg", id = "GEOID"').submit()
    with_boundaries(town, 'file = "z.gpkg", id = "GEOID", layer = "new"').run()
    assert areas(town) == {"z0": 3, "z1": 2}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('file = "none.shp", id = "GEOID"', "does not exist"),
        ('file = "zones.csv", id = "zone"', "not a file of boundaries"),
        ('file = "z.zip", id = "zone"', "a.geojson in z.zip is not a file of boundaries"),
        ('file = "z.gpkg", id = "GEOID10"', "GEOID10"),
        ('file = "z.gpkg", id = "GEOID"', "no polygon for 2 zones"),
        ('file = "far.gpkg", id = "GEOID"', "'z0' has a corner at no finite place"),
        ('file = "points.gpkg", id = "GEOID"', "no polygons"),
    ],
)
def test_boundaries_of_no_use_are_refused(town, keys, message):
    write(town.folder / "z.gpkg", ["a", "b", "c"])
    with zipfile.ZipFile(town.folder / "z.zip", "w") as archive:
        archive.write(town.folder / "zones.csv", "a.geojson")
    write(town.folder / "far.gpkg", ["z0"], [shapely.box(0, 0, 1, np.inf)])
    write(town.folder / "points.gpkg", ["z0"], [shapely.Point(0, 0)])
    with pytest.raises(InputError, match=message):
        with_boundaries(town, keys).submit()


def test_a_project_without_boundaries_has_an_empty_view(town):
    assert areas(town.run()) == {}
