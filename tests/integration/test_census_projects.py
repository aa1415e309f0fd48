"""Running the projects that `popsyn init acs` writes, on a population that is known."""

import json
import zipfile
from collections import Counter

import pytest

from popsyn_db._starting.acs.project import draft_project
from tests.census import PUMAS, Census, csv_text, margin_of

STANDARD = ("B11016", "B19001", "B25003", "B25044", "B08202", "B01001", "B03002")


def run(town, folder, puma=None, top=""):
    draft = draft_project(folder, town.folder, puma)
    assert not draft.missing
    draft.top["name"] = "town"
    (town.folder / "popsyn.toml").write_text(top + draft.text(), encoding="utf-8")
    return town.run()


def households(town):
    query = "select zone, count(*) from town.households where not group_quarters group by 1"
    return dict(town.rows(query))


def true_households(digits, *states):
    return Counter(geoid[:digits] for one in states for geoid in one.homes.values())


@pytest.mark.parametrize("tables", [STANDARD, ("B25009",), ("B25044",)])
def test_the_categories_count_the_sample_as_the_tables_do(town, tmp_path, tables):
    """With a PUMA for each tract, the sample is the tract's population: nothing has to move."""
    census = Census(tmp_path / "acs")
    own = {tract: f"00{number}00" for number, tract in enumerate(PUMAS, 1)}
    tracts = {serial: own[geoid[2:11]] for serial, geoid in census.homes.items()}
    census.pums(lambda row: row | {"PUMA": tracts.get(row["SERIALNO"], "00100")})
    census.write("pumas.csv", [{"GEOID": f"01{tract}", "PUMA": own[tract]} for tract in own])
    run(town, census.download(*tables).folder, top="borrow = false\n")
    # The first tract's tables of persons count its group quarters too.
    exact = "(geography <> '01001020100' or control not in ('age', 'race'))"
    misses = f"select * from town.fit where {exact} and abs(weighted - given) > 0.3"
    assert town.rows(misses) == []
    unmoved = "select min(weight), max(weight) from town.weights where zone <> '01001020100'"
    assert town.rows(unmoved)[0] == pytest.approx((1, 1), abs=0.01)
    controls = {
        STANDARD: {"size", "income", "tenure", "vehicles", "workers", "age", "race"},
        ("B25009",): {"size", "tenure"},
        ("B25044",): {"vehicles", "tenure"},
    }
    assert set(town.column("select control from town.fit")) == {"households", *controls[tables]}


@pytest.mark.parametrize("tables", [("B11002", "B26001"), ("B09019",)])
def test_group_quarters_are_placed_and_taken_out_of_the_households_targets(town, tmp_path, tables):
    census = Census(tmp_path / "acs").pums().crosswalk().download("B11016", "B01001", *tables)
    run(town, census.folder)
    residents = "select zone, count(*) from town.persons where group_quarters group by 1"
    assert town.rows(residents) == [("01001020100", 12)]
    [(given, target)] = town.rows(
        "select sum(given) a, sum(target) b from town.fit where control = 'age'"
    )
    assert (given, target) == pytest.approx((len(census.persons), len(census.persons) - 12))
    assert households(town) == true_households(11, census)


def test_block_groups_of_two_states_with_parents_and_stray_rows(town, tmp_path):
    states = [Census(tmp_path / "acs", state) for state in ("01", "02", "04")]
    for census in states:
        census.download("B11016", levels=(2, 5, 11, 12)).download("B08202")
        census.download("B19001", levels=(2, 5))
    states[0].pums().crosswalk()
    run(town, states[1].pums().folder)
    assert households(town) == true_households(12, *states[:2])
    assert set(town.rows("select control, level from town.fit")) == {
        ("households", "zone"),
        ("size", "zone"),
        ("workers", "tract"),
        ("income", "county"),
    }
    assert town.column("select count(*) from town.households where state <> left(zone, 2)") == [0]


@pytest.mark.parametrize(
    ("header", "digits", "ids"),
    [
        ("{}_{:03}", 11, lambda geoid: {"geoID": int(geoid)}),
        ("{}e{}", 12, lambda geoid: {"GEOID": f"15000US{geoid}"}),
        ("{}_E{:03}", 12, lambda geoid: {"GEOID": int(geoid)}),
        ("{}_{:03}E", 11, lambda g: {"state": int(g[:2]), "county": g[2:5], "tract": int(g[5:])}),
        ("{}_{:03}E", 5, lambda geoid: {"GEOID": geoid}),
    ],
)
def test_plain_tables_in_one_file(town, tmp_path, header, digits, ids):
    census = Census(tmp_path / "acs").pums().crosswalk()
    rows = census.rows(["B25003", "B03002", "B26001"], [digits], header)
    run(town, census.write("acs.csv", [ids(geoid) | cells for geoid, cells in rows.items()]).folder)
    assert households(town) == true_households(digits, census)
    persons = "select sum(target) from town.fit where control = 'race'"
    assert town.column(persons) == pytest.approx([len(census.persons) - 12])


def test_the_chosen_pumas_and_tables_in_one_zip(town, tmp_path):
    def split(row):
        puma, is_old = row.pop("PUMA"), int(row["SERIALNO"][-1]) % 2
        return row | {
            "PUMA10": "00700" if is_old else "-0009",
            "PUMA20": "-0009" if is_old else puma,
        }

    census = Census(tmp_path / "acs").pums().pums(split, "h").crosswalk(2010).crosswalk(2020)
    census.download("B25003", "B26001")
    with zipfile.ZipFile(census.folder / "tables.zip", "w") as archive:
        for path in list(census.folder.glob("ACSDT*")):
            archive.write(path, path.name)
            path.unlink()
    run(town, census.folder, puma=2020)
    assert households(town) == true_households(11, census)
    assert set(town.column("select puma20 from town.households")) == {"00100", "00200"}


def api_json(census, tables, digits):
    """As the API answers `get=NAME,group(...)`: NAME comes twice, and the annotations are null."""
    parts = ["state", "county", "tract", "block group"][: digits - 8]
    rows = [
        [
            ("NAME", "A; B"),
            *(pair for name, n in cells.items() for pair in with_margin(name, n, "E", "M")),
            *((f"{name}EA", None) for name in cells),
            ("NAME", "A; B"),
            *zip(parts, (geoid[:2], geoid[2:5], geoid[5:11], geoid[11:]), strict=False),
        ]
        for geoid, cells in census.rows(tables, [digits], "{}_{:03}").items()
    ]
    lists = [[name for name, _ in rows[0]], *([value for _, value in row] for row in rows)]
    text = json.dumps(lists).replace("], ", "],\n")
    (census.folder / f"{digits}.json").write_text(text, "utf-16" if digits == 11 else "utf-8")


def with_margin(name, count, estimate, margin):
    return [(name + estimate, str(count)), (name + margin, str(margin_of(count)))]


def tidycensus(census, tables, digits):
    """As R's write.csv saves the long table. The levels are bound into one file."""
    path = census.folder / "acs.csv"
    lines = [] if path.exists() else ['"","GEOID","NAME","variable","estimate","moe"\n']
    for geoid, cells in census.rows(tables, [digits], "{}_{:03}").items():
        for name, count in cells.items():
            lines.append(f'"{len(lines)}","{geoid}","A, B","{name}",{count},{margin_of(count)}\n')
    with path.open("a", encoding="utf-8") as file:
        file.writelines(lines)


def nhgis(census, tables, digits):
    """As NHGIS zips an extract, with its codebook and the row that describes the columns."""
    codes = {table: f"A{digits % 10}X{number}" for number, table in enumerate(tables)}
    rows = []
    for geoid in census.rows(tables, [digits]):
        row = {"GISJOIN": f"G{geoid[:2]}0{geoid[2:5]}0{geoid[5:]}", "STATE": "Alabama", "PUMAA": ""}
        row |= {"GEO_ID": f"1400000US{geoid}"} if digits == 11 else {}
        for table, code in codes.items():
            for line, count in census.rows([table], [digits], "{1:03}")[geoid].items():
                row |= {f"{code}E{line}": count, f"{code}M{line}": margin_of(count)}
        rows.append(row)
    described = {name: f"About column {name.lower()}" for name in rows[0]}
    codebook = "".join(f"Source code: {t}\r\nNHGIS code:  {c}\r\n" for t, c in codes.items())
    with zipfile.ZipFile(census.folder / "nhgis0001_csv.zip", "a") as archive:
        # The block groups have their estimates and their margins in two files.
        for ending, others in ({"_E": "M0", "_M": "E0"} if digits == 12 else {"": "?"}).items():
            own = [{k: v for k, v in row.items() if others not in k} for row in (described, *rows)]
            archive.writestr(f"nhgis0001_csv/nhgis0001_{digits}{ending}.csv", csv_text(own))
        archive.writestr(f"nhgis0001_csv/nhgis0001_{digits}_codebook.txt", codebook)


@pytest.mark.parametrize("save", [api_json, tidycensus, nhgis])
def test_tables_as_other_tools_save_them(town, tmp_path, save):
    census = Census(tmp_path / "acs").pums().crosswalk()
    save(census, ["B11016", "B01001", "B11002"], 12)
    save(census, ["B08202"], 11)
    run(town, census.folder)
    assert households(town) == true_households(12, census)
    residents = "select zone, count(*) from town.persons where group_quarters group by 1"
    assert town.rows(residents) == [("010010201001", 12)]
    given = dict(town.rows("select control, sum(given) from town.fit group by 1"))
    assert (given["size"], given["workers"], given["age"]) == (180, 180, len(census.persons))
    # Each of these cells is one line of its table, so has that line's margin.
    single = "control = 'workers' or (control = 'size' and category = '1')"
    cells = town.rows(f"select given, margin from town.fit where {single}")
    assert len(cells) == 3 * 4 + 6
    assert [margin for _, margin in cells] == pytest.approx([margin_of(n) for n, _ in cells])
