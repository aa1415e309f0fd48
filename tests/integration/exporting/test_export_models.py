"""ActivitySim, MATSim and UrbanSim. The expected codes are worked out by hand from their rules."""

import gzip
import re
from xml.etree import ElementTree

import pytest
import shapely

from popsyn_db import InputError
from tests.exports import PUMS_HOUSEHOLDS, contents, export, pums_town, read, shapes_for
from tests.region import TABLES, TOTAL, many_zones

CODES = "pemploy", "pstudent", "ptype"


def mapping(town, text):
    (town.folder / "m.toml").write_text(text, encoding="utf-8")
    return town.folder / "m.toml"


def test_activitysim_and_urbansim_from_current_pums(town):
    folder = export(pums_town(town), "activitysim")
    assert (folder / "households.csv").read_text().splitlines() == [
        "household_id,home_zone_id,income,hhsize,HHT,auto_ownership,num_workers",
        "1,7,110000,6,1,2,3",
        "2,8,-5000,3,3,0,0",
        "3,8,0,1,0,0,0",
    ]
    assert read(folder / "persons.csv", "person_id", "household_id", "age", "PNUM", *CODES) == [
        "1 1 45 1 1 3 1",
        "2 1 44 2 2 3 2",
        "3 1 18 3 2 2 3",
        "4 1 16 4 3 1 6",
        "5 1 15 5 4 1 7",
        "6 1 5 6 4 1 8",
        "7 2 65 1 3 3 5",
        "8 2 64 2 3 3 4",
        "9 2 20 3 3 2 3",
        "10 3 19 1 3 2 3",
    ]
    assert (export(town, "urbansim") / "households.csv").read_text().splitlines() == [
        "household_id,building_id,income,persons,workers,children,age_of_head,tenure,zone_id",
        "1,-1,110000,6,3,3,45,1,7",
        "2,-1,-5000,3,0,0,65,2,8",
    ]


@pytest.mark.parametrize(
    ("weeks", "long", "short", "college", "school"),
    [("WKW", "4", "5", 6, 5), ("WKW", "27", "4", 6, 5), ("WKW,WKWN", "4,", ",26", 15, 14)],
)
def test_activitysim_from_the_codes_of_earlier_years(town, weeks, long, short, college, school):
    none = "," * weeks.count(",")
    persons = f"""
        id,AGEP,SEX,ESR,WKHP,SCHG,{weeks}
        h1,40,1,1,40,,{long}
        h1,40,1,1,40,,{short}
        h2,18,1,6,,{school},{none}
        g1,18,1,6,,{college},{none}
    """
    households = PUMS_HOUSEHOLDS.replace("1100000", "1.1").replace("1000000", "1")
    folder = export(pums_town(town, persons, households), "activitysim")
    assert read(folder / "persons.csv", *CODES) == ["1 3 1", "2 3 2", "3 1 6", "3 2 3"]
    assert read(folder / "households.csv", "income") == ["110000", "-5000", "0"]


def test_all_missing_columns_are_named_and_the_draft_can_be_mended(town):
    with pytest.raises(InputError) as refused:
        export(town.run(), "urbansim")
    for lack in "HINCP of the households", "TEN of the house", "ESR of the persons", "AGEP of the":
        assert lack in str(refused.value)
    [draft] = (town.folder / "urbansim").iterdir()
    assert f"--mapping {draft}" in str(refused.value)
    text = draft.read_text().replace("HINCP", "income").replace("AGEP", "age")
    text = text.replace("ESR IN (1, 2, 4, 5)", "0").replace("TEN IN (1, 2)", "tenure = 'owner'")
    draft.write_text(text.replace("TEN IN (3, 4)", "TRUE"))
    rows = read(export(town, "urbansim", mapping=draft) / "households.csv", "income", "tenure")
    assert sorted(rows) == ["20000 1"] * 4 + ["30000 2"] * 3 + ["90000 1"] * 3


def test_an_edited_mapping_is_used_and_never_overwritten(town):
    folder = export(pums_town(town), "activitysim")
    before = contents(folder)
    assert contents(export(town, "activitysim")) == before
    own = folder / "activitysim.toml"
    own.write_text(own.read_text() + """"a;b" = "'=x''); --'"\nrich = "income > 0"\n""")
    with pytest.raises(InputError, match="has been edited"):
        export(town, "activitysim")
    edited = own.read_text()
    export(town, "activitysim", mapping=own)
    assert read(folder / "households.csv", "a;b", "rich")[:2] == ["=x'); -- true", "=x'); -- false"]
    assert own.read_text() == edited


def test_faulty_mappings_are_explained(town):
    town.run()
    for text, message in [
        ("[households\n", "not valid TOML"),
        ('format = "matsim"', "is a mapping for matsim"),
        ("[household]\na = 1", "household: a mapping has only"),
        ("[households]\na = [1]", "households.a: write an expression"),
        ("[households]\na = 1\nA = 2", "another column has this name"),
        ('[households]\na = "incme"', "Did you mean 'income'"),
        ('[households]\na = "(select 1)"\nb = "1; 2"', "(?s)households.a.*subquery.*households.b"),
        ('where = "np"\n[households]\na = 1', "where a condition is needed"),
        ("[persons]\na = 1", r"no columns under \[households\]"),
    ]:
        with pytest.raises(InputError, match=message):
            export(town, "urbansim", mapping=mapping(town, text))
    assert not (town.folder / "urbansim").exists()


def test_zones_are_numbered_and_where_leaves_out_households_with_their_persons(town, caplog):
    town.write(**many_zones(2, 2, 0, 2, 0)).run()
    text = """
        where = "zone = 'z1'"
        sums.n = "1"
        households = { home_zone_id = "zone_number", hhsize = "n" }
        persons = { household_id = "household_id" }
    """
    folder = export(town, "activitysim", mapping=mapping(town, text))
    assert read(folder / "households.csv") == ["2 2", "2 2"]
    assert read(folder / "persons.csv") == ["3", "3", "4", "4"]
    assert read(folder / "zone_numbers.csv") == ["z0 1", "z1 2"]
    assert "numbered from 1" in caplog.text


def test_samples_of_households_alone_and_of_persons_alone(town):
    own = mapping(town, 'households.id = "household_id"\npersons.id = "person_id"')
    town.configure(tables=re.sub(r"(?s)\[persons].*?\n\n", "", TABLES)).run()
    with pytest.raises(InputError, match="10 households with none"):
        export(town, "activitysim", mapping=own)
    tables = """
        persons = { file = "persons.csv" }
        zones = { file = "zones.csv", id = "zone" }
        marginals.census = { file = "marginals.csv", id = "zone" }
    """
    town.configure(TOTAL.replace("households", "persons"), tables=tables).run()
    folder = export(town, "activitysim", mapping=own)
    assert (
        read(folder / "households.csv") == read(folder / "persons.csv") == [*map(str, range(1, 11))]
    )


def test_matsim_has_typed_attributes_members_and_homes_in_metres(town):
    # On the central meridian of UTM zone 18N, just north of the equator: 500,000 m east, 0 north.
    squares = {zone: shapely.box(-75, 0, -74.999, 0.001) for zone in "78"}
    pums_town(town, tables=shapes_for(town, squares, "EPSG:4326"))
    own = export(town, "matsim") / "matsim.toml"
    own.write_text(own.read_text() + """'a"<' = "'<&\\u0001>'"\n""")
    folder = export(town, "matsim", mapping=own)
    population, households = (
        ElementTree.fromstring(gzip.decompress((folder / f"{name}.xml.gz").read_bytes()))
        for name in ("population", "households")
    )
    assert population.findtext("attributes/attribute") == "EPSG:32618"
    persons = population.findall("person")
    assert [(a.get("name"), a.get("class"), a.text) for a in persons[5].iter("attribute")] == [
        ("age", "java.lang.Integer", "5"),
        ("sex", "java.lang.String", "f"),
        ("employed", "java.lang.Boolean", "false"),
        ("householdId", "java.lang.String", "1"),
    ]
    homes = [(float(a.get("x")), float(a.get("y"))) for a in population.iter("activity")]
    assert [homes.count(home) for home in dict.fromkeys(homes)] == [6, 3, 1]
    assert all(500_000 < x < 500_112 and 0 < y < 111 for x, y in homes)
    members, income, attributes = households[1]
    assert [member.get("refId") for member in members] == ["7", "8", "9"]
    assert (income.text, income.get("period")) == ("-5000", "year")
    assert (attributes[0].get("name"), attributes[0].text) == ('a"<', "<&\ufffd>")
    with pytest.raises(InputError, match="not in metres"):
        export(town, "matsim", mapping=own, crs="EPSG:2263")
