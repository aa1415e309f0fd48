"""From a user's own files to a project file, and findings beside its lines."""

import tomllib
from collections import Counter
from dataclasses import replace

import pytest

from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import Finding
from popsyn_db._project.annotating import annotated
from popsyn_db._project.source import Source
from popsyn_db._starting.own_files.controls import with_controls
from popsyn_db._starting.own_files.glance import glance
from popsyn_db._starting.own_files.guessing import likely_uses
from popsyn_db._starting.own_files.matching import Cell, offered
from popsyn_db._starting.own_files.offering import offer
from popsyn_db._starting.own_files.tables import first_project, uses_in, with_uses
from popsyn_db._starting.own_files.uses import UNDECIDED, Use
from tests.region import lines

FILES = {
    "a.csv": """
        SERIALNO;PUMA;WGTP;NP;Yearly income;tenure;code
        1;7;10;1;10000;Own;1
        2;7;10;2;30000;O'Rent;1
        3;7;10;3;70000;Own;1
        4;7;10;1;20000;Own;2
    """,
    "b.csv": "SERIALNO,AGEP,SEX\n1,70,F\n2,30,M\n2,3,F\n3,40,F\n3,41,M\n3,9,M\n4,25,F",
    "zones.csv": "taz,puma,county\n1,7,x\n2,7,x",
    "taz_counts.csv": """
        taz,TOTHH,hhsize1,hhsize2,hhsize3p,inc 0-30k,inc 30k+,own,o'rent,males,females,k_1,k_2,jobs
        1,20,10,5,5,10,10,15,5,15,20,15,5,9
        2,20,10,5,5,10,10,15,5,15,20,15,5,9
    """,
    "county_totals.csv": "county,age_under_18,age_18_up\nx,20,50",
}


@pytest.fixture
def glances(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(lines(text))
    return {name: glance(Source(file=name), tmp_path, tmp_path) for name in FILES}


@pytest.fixture
def text(glances):
    return first_project("My Town", likely_uses(list(glances.values())))


def test_files_and_columns_are_guessed(text):
    assert tomllib.loads(text) == {
        "name": "my_town",
        "households": {"file": "a.csv", "id": "SERIALNO", "weight": "WGTP", "area": "PUMA"},
        "persons": {"file": "b.csv", "household": "SERIALNO"},
        "zones": {
            "file": "zones.csv",
            "id": "taz",
            "area": "puma",
            "parents": {"county": "county"},
        },
        "marginals": {
            "taz_counts": {"file": "taz_counts.csv", "id": "taz"},
            "county_totals": {"file": "county_totals.csv", "id": "county", "level": "county"},
        },
    }


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"a.csv": Use()}, "No file holds the sample"),
        ({"b.csv": Use("zones", "SEX")}, "b.csv and zones.csv each hold the zones"),
        ({"a.csv": Use("households", "SERIALNO", UNDECIDED)}, "Choose the weight column"),
        ({"b.csv": Use("persons", "SERIALNO", reading="header_rows = 9")}, "b.csv: header_rows"),
        ({"b.csv": Use("persons", "SERIALNO", reading="file = 'x'")}, "'file' is not one of"),
        ({"zones.csv": Use("zones", "taz")}, "an area in both a.csv and zones.csv"),
    ],
)
def test_choices_that_make_no_project_are_refused(glances, change, said):
    with pytest.raises(InputError, match=said):
        first_project("town", likely_uses(list(glances.values())) | change)


def guessed(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(lines(text))
    uses = likely_uses([glance(Source(file=f"{name}.csv"), folder, folder) for name in files])
    return [*uses.values()]


@pytest.mark.parametrize(
    ("headers", "weight"),
    [("person_weight,hh_weight", "hh_weight"), ("n,expfac", "expfac"), ("pwt,f1", UNDECIDED)],
)
def test_only_a_households_own_weight_is_guessed(tmp_path, headers, weight):
    assert guessed(tmp_path, households=f"id,{headers}\n1,2,3")[0].weight == weight


def test_group_quarters_of_the_pums_are_not_taken_for_households(tmp_path):
    [use] = guessed(tmp_path, households="SERIALNO,TYPEHUGQ,NP\n1,1,2\n2,3,1")
    assert use.where == "TYPEHUGQ = 1 AND NP > 0"


def test_files_and_levels_are_known_by_their_ids(tmp_path):
    homes, members, _, counts = guessed(
        tmp_path,
        a="n,Nr\n1,7\n1,8",
        b="Nr,age\n7,30\n7,5\n8,60",
        zones="taz,block,TRACTCE\n11,1,0100\n12,2,0100\n13,2,0200\n14,3,0200",
        totals="taz,TRACT,hh\n1,100,5\n2,200,5",  # its taz only numbers the rows
    )
    assert (homes.role, homes.id, members.role, members.id) == ("households", "Nr", "persons", "Nr")
    assert (counts.id, counts.parent) == ("TRACT", "TRACTCE")


def test_choices_are_read_back_and_changed_in_place(text):
    text = text.replace('weight = "WGTP"', 'weight = "WGTP"\ncolumns.big = "NP > 2"  # mine')
    before = uses_in(text)
    assert with_uses(text, before, before) == text
    after = before | {
        "a.csv": replace(before["a.csv"], weight="", where="NP > 0", reading='decimal = ","'),
        "county_totals.csv": Use(),
        "z.gpkg": Use("boundaries", "taz"),
    }
    edited = with_uses(text, before, after)
    assert uses_in(edited) == {file: use for file, use in after.items() if use.role}
    assert 'columns.big = "NP > 2"  # mine' in edited and "county" not in edited
    with pytest.raises(InputError, match=r"still use county_totals\.csv: age"):
        with_uses(text + '[controls.age]\nfrom = "county_totals"', before, after)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('id = "SERIALNO"', 'id = ["SERIALNO", "PUMA"]'),
        ('"county_totals.csv"', '"taz_counts.csv"'),
        ('level = "county"', 'category = "age"'),
        ("name =", 'extends = "a.toml"\nname ='),
    ],
)
def test_a_project_that_says_more_than_the_menus_can_is_not_theirs_to_edit(text, old, new):
    assert old in text and uses_in(text.replace(old, new)) is None


def test_matches_are_offered_and_only_the_likely_ones_ticked(text, tmp_path):
    cells = [cell for own in offer(text, tmp_path, tmp_path).cells.values() for cell in own]
    assert cells == [
        Cell("TOTHH", "households", "households", "", True),
        Cell("hhsize1", "hhsize", "households", "NP = 1", True),
        Cell("hhsize2", "hhsize", "households", "NP = 2", True),
        Cell("hhsize3p", "hhsize", "households", "NP >= 3", True),
        Cell(
            "inc 0-30k",
            "inc",
            "households",
            '"Yearly income" >= 0 AND "Yearly income" < 30000',
            True,
        ),
        Cell("inc 30k+", "inc", "households", '"Yearly income" >= 30000', True),
        Cell("own", "tenure", "households", "tenure = 'Own'", True),
        Cell("o'rent", "tenure", "households", "tenure = 'O''Rent'", True),
        Cell("males", "sex", "persons", "SEX = 'M'", True),
        Cell("females", "sex", "persons", "SEX = 'F'", True),
        Cell("k_1", "k", "households", "code = 1", False),  # only the shares are alike
        Cell("k_2", "k", "households", "code = 2", False),
        Cell("jobs"),
        Cell("age_under_18", "age", "persons", "AGEP < 18", True),
        Cell("age_18_up", "age", "persons", "AGEP >= 18", True),
    ]


@pytest.mark.parametrize(
    ("sums", "conditions"),
    [
        ({"n1": 5, "n2": 3, "n3": 2}, ["n = 1", "n = 2", "n >= 3"]),  # they add up to the total
        ({"income1": 5, "income2": 5}, ["", ""]),  # classes, and not incomes of 1 and 2
        (
            {"n 1-2": 8, "n 2-3": 1, "n over 3": 1},
            ["n >= 1 AND n <= 2", "n > 2 AND n <= 3", "n > 3"],
        ),
    ],
)
def test_the_sample_settles_what_labels_mean(sums, conditions):
    sample = {"n": Counter("1111122234"), "income": Counter({"1": 1, "20000": 9})}
    cells = offered({"households": 10} | sums, {"households": sample}, [])
    assert [cell.where for cell in cells[1:]] == conditions


def cells_of(sums, **columns):
    cells = offered(sums, {"households": {name: Counter(v) for name, v in columns.items()}}, [])
    return {cell.header: cell.where for cell in cells if cell.is_likely}


def test_a_number_between_two_labels_is_not_left_out():
    sums = {"age_under_17": 1, "age_18_64": 1, "age_over_65": 1}
    assert [*cells_of(sums, age=["17", "40", "65"]).values()] == [
        "age <= 17",
        "age >= 18 AND age <= 64",
        "age >= 65",
    ]


def test_headers_may_end_with_what_they_count():
    sums = {"No car": 1, "1 car": 1, "2+ cars": 1}
    assert [*cells_of(sums, VEH="013").values()] == ["VEH = 0", "VEH = 1", "VEH >= 2"]


@pytest.mark.parametrize(
    "sums",
    [
        {"inc 0-30k": 1, "inc 30k+": 1},  # the sample has thousands
        {"inc 0-50": 3, "inc 20-90": 3},  # overlapping
        {"inc 0-10": 1, "inc 50+": 1},  # with a gap
        {"female_inc 0-30": 1, "female_inc 30+": 1},  # of some records only
        {"a_inc 0-30": 1, "a_inc 30+": 1, "b_inc 0-30": 1, "b_inc 30+": 1},
    ],
)
def test_ranges_that_do_not_suit_the_sample_are_not_ticked(sums):
    assert cells_of(sums, inc=["8", "25", "40", "70"]) == {}


def test_the_total_that_the_categories_add_up_to_is_ticked():
    sums = {"households": 12, "hh": 10, "n_1": 6, "n_2": 4}
    assert [*cells_of(sums, n="112")] == ["hh", "n_1", "n_2"]


@pytest.mark.parametrize(
    "controls",
    [
        '[controls.all]  # kept\nof = "households"\nfrom = "taz_counts"\ntotal = "TOTHH"\n',
        '[controls]\nall = { of = "households", from = "taz_counts", total = "TOTHH" }  # kept\n',
    ],
)
def test_controls_are_added_changed_and_removed_and_comments_survive(text, tmp_path, controls):
    text += controls + "\n# too\n[options]\n"
    total = Cell("TOTHH", "all")
    own, rent = Cell("own", "te.nure", where="a = 1"), Cell("o'rent", "te.nure", where="a = 2")
    added = with_controls(text, {"taz_counts": [total, own, rent]})
    assert set(text.splitlines()) <= set(added.splitlines())
    assert tomllib.loads(added)["controls"]["te.nure"] == {
        "of": "households",
        "from": "taz_counts",
        "categories": {"own": "a = 1", "o'rent": "a = 2"},
    }
    shown = offer(added, tmp_path, tmp_path).cells["taz_counts"]
    assert [cell.header for cell in shown if cell.is_likely] == ["TOTHH", "own", "o'rent"]
    assert "males" in [cell.header for cell in shown]

    cells = [total, replace(own, where="a = 3"), replace(rent, header="jobs")]
    changed = with_controls(added, {"taz_counts": cells})
    categories = tomllib.loads(changed)["controls"]["te.nure"]["categories"]
    assert categories == {"own": "a = 3", "jobs": "a = 2"} and "# kept" in changed
    removed = with_controls(changed, {"taz_counts": [total]})
    assert tomllib.loads(removed) == tomllib.loads(text) and "# too" in removed


def test_a_control_that_cells_cannot_stand_for_is_left_alone(text):
    text += '[controls.age]\nof = "persons"\nfrom = "taz_counts"\nby = "AGEP"\n'
    assert with_controls(text, {}) == text
    with pytest.raises(InputError, match="already"):
        with_controls(text, {"taz_counts": [Cell("own", "age")]})


@pytest.mark.parametrize(
    ("message", "line"),
    [
        ("households.weight: h.csv has no column 'w'.", 4),
        ("households.area: is missing.", 2),
        ("12 rows of h.csv have no weight.", 4),
        ('controls.size.categories."2+": no such column.', 9),
        ("controls.size_2: nothing matches.", 10),
        ("The control 'size' adds up to less.", 6),
        ("Few records carry these cells.\n  - size_2, 1 in area 'A'", 10),
        ("name: is too long.", 1),
        ("The name of bigh.csv is odd.", None),
    ],
)
def test_a_finding_goes_beside_its_line(message, line):
    project = """name = "a"
        [households]
        file = "h.csv"
        weight = "w"
        # Sizes.
        [controls.size]
        of = "households"
        categories.1 = "n = 1"
        categories."2+" = "n > 1"
        [controls.size_2]
    """
    general, passages = annotated(lines(project), [Finding("error", "kind", message)])
    placed = [at for passage in passages for at, _ in passage.findings]
    assert (placed, len(general)) == (([line], 0) if line else ([], 1))
