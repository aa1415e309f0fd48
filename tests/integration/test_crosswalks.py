"""Marginals that are given for other places than the zones."""

import json
from itertools import pairwise

import numpy as np
import pyogrio
import pytest
import shapely
from pyproj import Transformer

from popsyn_db._common.errors import InputError
from tests.region import TABLES

ZONES = "zone,area,tract\nz1,A,t\nz2,A,t\nz3,A,u"
COUNTS = "zone,total,size_1,size_2\ng1,100,40,60\ng2,200,100,100"
SHARES = "group,taz,part\ng1,z1,0.75\ng1,z2,0.25\ng2,z2,0.5\ng2,z3,0.5"
BY_FILE = 'crosswalk = { file = "shares.csv", from = "group", to = "taz", share = "part" }\n'
BY_SHAPES = 'crosswalk = { boundaries = { file = "groups.gpkg", id = "id" } }\n'
WITH_MAP = TABLES.replace("parents =", 'boundaries = { file = "zones.gpkg", id = "id" }\nparents =')
UTM = "EPSG:32618"


@pytest.fixture
def town(town):
    town.write(
        households="id,area,w,np\nh1,A,100,1\nh2,A,100,2", persons="id,age\nh1,7\nh2,4\nh2,3"
    )
    return town.write(zones=ZONES, marginals=COUNTS, shares=SHARES)


def households(town):
    return town.column("select households from town.zones order by zone")


def adding(key, more):
    return key.replace(" }\n", f", {more} }}\n")


def write_shapes(path, shapes, crs=UTM, **columns):
    """`shapes` are in km east and north of a point in Delaware."""
    shapes = shapely.transform(np.array(shapes), lambda xy: xy * 1000 + (450_000, 4_330_000))
    to_crs = Transformer.from_crs(UTM, crs, always_xy=True).transform
    shapes = shapely.transform(shapes, to_crs, interleaved=False)
    arrays = [np.array(v, object if isinstance(v[0], str) else None) for v in columns.values()]
    path.unlink(missing_ok=True)
    kind = shapes[0].geom_type
    pyogrio.raw.write(path, shapely.to_wkb(shapes), arrays, [*columns], geometry_type=kind, crs=crs)


def strips(*edges):
    return [shapely.box(west, 0, east, 1) for west, east in pairwise(edges)]


@pytest.fixture
def mapped(town):
    write_shapes(town.folder / "groups.gpkg", strips(0, 4, 8), id=["g1", "g2"])
    write_shapes(
        town.folder / "zones.gpkg", strips(0, 3, 6, 8), id=["z1", "z2", "z3"], hh=[30, 90, 140]
    )
    return town


@pytest.mark.parametrize(
    ("shares", "key"),
    [
        (SHARES, BY_FILE),
        ("group,taz,part\ng1,z1,75\ng1,z2,25\ng2,z2,50\ng2,z3,50", BY_FILE),
        ("group,taz,part\ng1,z1,75%\ng1,z2,25%\ng2,z2,50%\ng2,z3,50%", BY_FILE),
        ("group,taz,part\ng1,z1,0.747\ng1,z2,0.249\ng2,z2,0.501\ng2,z3,0.501", BY_FILE),
        # A row for each block, with its homes.
        (
            "group,taz,part\ng1,z1,2\ng1,z1,1\ng1,z2,1\ng2,z2,7\ng2,z3,7\ng3,z9,1",
            BY_FILE.replace("share =", "weight ="),
        ),
    ],
)
def test_counts_are_shared_out_and_their_totals_kept(town, shares, key):
    town.write(shares=shares).configure(tables=TABLES + key).run()
    assert households(town) == [75, 125, 100]
    alone = "select result from town.fit where category = '1' order by geography"
    assert town.column(alone) == [30, 60, 50] and town.warnings() == []


def test_whole_places_need_no_share_and_may_go_to_parents(town):
    town.write(marginals="zone,total\nz1,10\nz2,20\nz3,30", groups="id,alone\ng1,4\ng2,8\ng3,9")
    town.write(shares="group,tract\ng1,t\ng2,t\ng3,u")
    table = """
        [marginals.groups]
        file = "groups.csv"
        id = "id"
        level = "tract"
        crosswalk = { file = "shares.csv", from = "group", to = "tract" }
    """
    controls = """
        total = { of = "households", from = "census", total = "total" }
        alone = { of = "households", from = "groups", where = "np = 1", total = "alone" }
    """
    town.configure(controls, tables=TABLES + table).run()
    assert town.rows("select geography, result from town.fit where level = 'tract' order by 1") == [
        ("t", 12),
        ("u", 9),
    ]


def test_fractions_are_rounded_to_the_regions_total(town):
    town.write(
        shares="group,taz,part\n" + "".join(f"g{g},z{z},0.333\n" for g in (1, 2) for z in (1, 2, 3))
    )
    town.write(marginals=COUNTS.replace("200,100,100", "201,101,100"))
    assert sorted(households(town.configure(tables=TABLES + BY_FILE).run())) == [100, 100, 101]


def test_margins_are_shared_out_too(town):
    town.write(margins="zone,total,size_1,size_2\ng1,0,120,0\ng2,0,80,0")
    town.configure(tables=TABLES + BY_FILE + 'margins = "margins.csv"').run()
    assert town.column("select margin from town.fit where category = '1' order by geography") == [
        90,
        50,
        40,
    ]


def test_a_place_without_shares_is_reported(town):
    town.write(marginals=COUNTS + "\ng3,50,25,25\ng4,0,0,0").configure(
        tables=TABLES + BY_FILE
    ).run()
    [warning] = town.warnings("crosswalk")
    assert (
        "left out all or a part of 1 place" in warning and "'g3' in row 4: 100%, or 50" in warning
    )


def test_a_place_that_is_covered_in_part_takes_a_decision(town):
    town.write(shares=SHARES.replace("g2,z3,0.5", "g2,z3,0.3"))
    with pytest.raises(InputError, match=r'(?s)uncovered = "drop".*\'g2\': 80%'):
        town.configure(tables=TABLES + BY_FILE).submit()
    town.configure(tables=TABLES + adding(BY_FILE, 'uncovered = "spread"')).run()
    assert households(town) == [75, 150, 75] and town.warnings("crosswalk") == []
    town.configure(tables=TABLES + adding(BY_FILE, 'uncovered = "drop"')).run()
    assert households(town) == [75, 125, 60]
    assert "'g2' in row 3: 20%, or 40" in town.warnings("crosswalk")[0]


def test_a_share_for_a_zone_that_is_not_listed_is_left_out(town):
    town.write(zones=ZONES.removesuffix("\nz3,A,u")).configure(tables=TABLES + BY_FILE).run()
    lacking, lost = town.warnings("crosswalk")
    assert households(town) == [75, 125]
    assert "'z3'" in lacking and "'g2' in row 3: 50%" in lost


@pytest.mark.parametrize(
    ("files", "key", "said"),
    [
        ({"shares": SHARES + "\ng2,z3,0.5"}, BY_FILE, r"(?s)more than the whole.*'g2': 150%"),
        ({"shares": SHARES + "\ng3,z3,0.01" * 100}, BY_FILE, r"(?s)has no row for 1 place.*'g3'"),
        (
            {"shares": SHARES.replace("0.25", "-0.25")},
            BY_FILE,
            "empty or negative in 1 row, first in row 3",
        ),
        ({"shares": SHARES.replace("0.25", "")}, BY_FILE, "empty or negative"),
        (
            {"shares": SHARES.replace(",z", ",y")},
            BY_FILE,
            "no id matches one of zones.csv.*crosswalk.to",
        ),
        (
            {"shares": SHARES.replace(",z3", ",z2")},
            BY_FILE,
            r"(?s)No household total for 1 zone.*'z3'",
        ),
        ({"marginals": COUNTS + "\ng2,1,1,0"}, BY_FILE, "a place has more than one row"),
        ({"marginals": COUNTS.replace("40,60", "-4,104")}, BY_FILE, "has negative counts"),
        (
            {"marginals": "zone,total,size_1,size_2\ng1,100,0.4,0.6\ng2,200,0.5,0.5"},
            BY_FILE,
            "only counts",
        ),
        ({}, BY_FILE.replace(', share = "part"', ""), "puts 'g1' in several places"),
        ({}, BY_FILE.replace('from = "group", ', ""), "needs `from` and `to`"),
        ({}, BY_FILE.replace('"group"', '"grop"'), "no column 'grop'"),
        ({}, BY_SHAPES, r"Add \[zones.boundaries\]"),
    ],
)
def test_faulty_crosswalks_are_refused(town, files, key, said):
    town.write(**files).configure(tables=TABLES + key)
    with pytest.raises(InputError, match=said):
        town.submit()


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:2235"])
def test_shares_by_area_in_any_coordinate_system(mapped, crs):
    write_shapes(mapped.folder / "groups.gpkg", strips(0, 4, 8), crs, id=["g1", "g2"])
    assert households(mapped.configure(tables=WITH_MAP + BY_SHAPES).run()) == [75, 125, 100]
    assert mapped.warnings() == []


def test_shares_by_a_column_of_the_zones(mapped):
    # g1 has z1's 30 and a third of z2's 90. g2 has the other 60 of z2, and z3's 140.
    mapped.configure(tables=WITH_MAP + adding(BY_SHAPES, 'weights = "hh"')).run()
    assert households(mapped) == [50, 110, 140]


@pytest.mark.parametrize("spread", [0, 0.1])
def test_shares_by_the_points_or_polygons_of_a_third_file(mapped, spread):
    points = shapely.points([1, 3.5, 5, 7], 0.5)
    shapes = shapely.buffer(points, spread) if spread else points
    write_shapes(mapped.folder / "homes.gpkg", shapes, "EPSG:4326", homes=[1, 9, 3, 1])
    weights = 'weights = { file = "homes.gpkg", column = "homes" }'
    assert households(mapped.configure(tables=WITH_MAP + adding(BY_SHAPES, weights)).run()) == [
        10,
        240,
        50,
    ]


def test_slivers_between_two_maps_are_no_fault(mapped):
    write_shapes(mapped.folder / "groups.gpkg", strips(-3, 0.01, 4, 8.03), id=["g0", "g1", "g2"])
    assert sum(households(mapped.configure(tables=WITH_MAP + BY_SHAPES).run())) == 300


def test_a_place_that_lies_half_outside_the_zones_is_refused(mapped):
    write_shapes(mapped.folder / "groups.gpkg", strips(0, 4, 12), id=["g1", "g2"])
    for key in (BY_SHAPES, adding(BY_SHAPES, 'weights = "hh"')):
        with pytest.raises(InputError, match=r"(?s)cover only a part.*'g2': 50%"):
            mapped.configure(tables=WITH_MAP + key).submit()


def test_a_changed_map_makes_a_new_version(mapped):
    mapped.configure(tables=WITH_MAP + BY_SHAPES).run()
    write_shapes(mapped.folder / "groups.gpkg", strips(0, 6, 8), id=["g1", "g2"])
    assert households(mapped.run()) == [50, 50, 200]


def test_maps_of_different_places_are_refused(mapped):
    square = {"type": "Polygon", "coordinates": [[[-75, 10], [-74, 10], [-74, 11], [-75, 10]]]}
    feature = {"type": "Feature", "properties": {"id": "g1"}, "geometry": square}
    (mapped.folder / "far.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )
    with pytest.raises(InputError, match=r"No shape of far\.geojson overlaps"):
        mapped.configure(tables=WITH_MAP + BY_SHAPES.replace("groups.gpkg", "far.geojson")).submit()


def test_weights_of_another_place_are_refused(mapped):
    write_shapes(mapped.folder / "homes.gpkg", shapely.points([100, 101], 0.5), homes=[1, 9])
    weights = 'weights = { file = "homes.gpkg", column = "homes" }'
    with pytest.raises(InputError, match=r"nothing of 'homes' in homes\.gpkg lies in the zones"):
        mapped.configure(tables=WITH_MAP + adding(BY_SHAPES, weights)).submit()
