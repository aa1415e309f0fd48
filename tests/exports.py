"""A small sample in the codes of ACS PUMS, zones with polygons, and reading exports back."""

import csv

import numpy as np
import pyogrio
import shapely

import popsyn_db
from tests.region import TABLES, TOTAL

PUMS_HOUSEHOLDS = """
    id,area,w,TYPEHUGQ,HINCP,ADJINC,HHT,VEH,TEN
    h1,A,1,1,100000,1100000,1,2,2
    h2,A,1,1,-5000,1000000,3,0,3
    g1,A,0,2,,1000000,,,
"""
PUMS_PERSONS = """
    id,SPORDER,AGEP,SEX,ESR,WKHP,WKWN,SCHG
    h1,1,45,1,1,35,27,15
    h1,2,44,2,2,40,26,
    h1,3,18,2,1,10,52,15
    h1,4,16,1,6,,,12
    h1,5,15,1,,,,11
    h1,6,5,2,,,,
    h2,1,65,2,6,,,
    h2,2,64,1,3,40,40,
    h2,3,20,1,6,,,14
    g1,1,19,2,6,,,15
"""


def pums_town(town, persons=PUMS_PERSONS, households=PUMS_HOUSEHOLDS, tables=TABLES):
    """h1, h2 and a resident of group quarters, once each and in that order, in zones 7, 8 and 8."""
    town.write(
        households=households,
        persons=persons,
        zones="zone,area,tract\n7,A,t\n8,A,t",
        marginals="zone,total,owners,gq\n7,1,1,0\n8,1,0,1",
    )
    controls = """
        owners = { of = "households", where = "TEN = 2", total = "owners" }
        gq = { of = "group_quarters", total = "gq" }
    """
    tables = tables.replace('weight = "w"', 'weight = "w"\ncolumns.one = "1"')
    tables += '[group_quarters]\nwhere = "TYPEHUGQ > 1"\nweight = "one"'
    return town.configure(TOTAL + controls, tables=tables).run()


def shapes_for(town, shapes, crs="EPSG:32618"):
    """Writes the zones' polygons, and returns the project's tables with them."""
    for old in town.folder.glob("z.*"):
        old.unlink()
    wkb, ids = shapely.to_wkb(list(shapes.values())), np.array(list(shapes), object)
    pyogrio.raw.write(
        town.folder / "z.shp", wkb, [ids], ["id"], geometry_type="Polygon", crs=crs or "EPSG:4326"
    )
    if crs is None:
        (town.folder / "z.prj").unlink()
    return TABLES.replace("parents =", 'boundaries = { file = "z.shp", id = "id" }\nparents =')


def export(town, format="csv", run="town", **options):
    """The folder, which is named after the format."""
    folder = town.folder / format
    popsyn_db.export(run, folder, format=format, database_url=town.url, **options)
    return folder


def read(file, *columns):
    with file.open(newline="", encoding="utf-8") as lines:
        rows = list(csv.DictReader(lines))
    if len(columns) == 1:
        return [row[columns[0]] for row in rows]
    return [" ".join(row[name] for name in columns or row) for row in rows]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}
