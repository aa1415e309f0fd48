"""From a user's own files to a project file, and findings beside its lines."""

import tomllib
from collections import Counter

import pytest

from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import Finding
from popsyn_db._project.annotating import annotated
from popsyn_db._project.source import Source
from popsyn_db._starting.own_files.controls import offer, with_controls
from popsyn_db._starting.own_files.glance import glance
from popsyn_db._starting.own_files.matching import Cell, offered
from popsyn_db._starting.own_files.tables import Use, first_project, likely_uses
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
    return first_project("My Town", likely_uses(list(glances.values())), glances)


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
        ({"zones.csv": Use("zones", "taz")}, "an area in both a.csv and zones.csv"),
    ],
)
def test_choices_that_make_no_project_are_refused(glances, change, said):
    with pytest.raises(InputError, match=said):
        first_project("town", likely_uses(list(glances.values())) | change, glances)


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


@pytest.mark.parametrize(
    "controls",
    [
        '[controls.all]  # kept\nof = "households"\ntotal = "TOTHH"\n\n# too\n[options]\n',
        '[controls]\nall = { of = "households", total = "TOTHH" }  # kept\n\n# too\n[options]\n',
    ],
)
def test_controls_are_added_and_comments_survive(text, tmp_path, controls):
    cells = [
        Cell("own", "te.nure", "households", "a = 1"),
        Cell("o'rent", "te.nure", where="a = 2"),
    ]
    after = with_controls(text + controls, {"taz_counts": cells})
    assert set((text + controls).splitlines()) <= set(after.splitlines())
    assert tomllib.loads(after)["controls"]["te.nure"] == {
        "of": "households",
        "from": "taz_counts",
        "categories": {"own": "a = 1", "o'rent": "a = 2"},
    }
    left = offer(after, tmp_path, tmp_path).sums["taz_counts"]
    assert "males" in left and not {"TOTHH", "own", "o'rent"} & left.keys()
    with pytest.raises(InputError, match="already"):
        with_controls(after, {"taz_counts": cells})


@pytest.mark.parametrize(
    ("message", "line"),
    [
        ("households.weight: h.csv has no column 'w'.", 4),
        ("households.area: is missing.", 2),
        ("12 rows of h.csv have no weight.", 3),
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
