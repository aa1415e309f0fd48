"""Adopting a population that was made elsewhere. Expected numbers are counted by hand."""

import csv

import pytest

import popsyn_db
from popsyn_db import InputError
from popsyn_db._pipeline.deleting import delete
from tests.region import HOUSEHOLDS, SIZE, TABLES, TOTAL

ZONES = "zone,area,tract\nz1,A,t1\nz2,A,t1\nz3,A,t2"
MARGINALS = """
    zone,total,size_1,size_2,size_4,owners,children
    z1,3,1,2,0,3,1
    z2,2,0,1,1,1,0
    z3,1,1,0,0,0,0
"""
OWNERS = """owners = { of = "households", total = "owners", where = "tenure = 'owner'" }\n"""
CHILDREN = 'children = { of = "persons", total = "children", where = "age < 18" }\n'
# Copies of h1, h2, h3 in z1 and of h4 in z2, without `tenure`. z1 lacks an owner. z2 lacks a
# household of two and an owner, and has two children too many. z3 lacks its household of one.
THEIRS = """
    household_id,zone,np,income
    1,z1,1,20000
    2,z1,2,90000
    3,z1,2,30000
    4,z2,4,60000
"""
THEIR_PERSONS = "household_id,age\n1,70\n2,40\n2,38\n3,25\n3,5\n4,35\n4,33\n4,8\n4,6"
EXPANDED = "area,zone,hh_id\nA,z1,h1\nA,z1,h2\nA,z1,h3\nA,z2,h4"
ERRORS = {"total": 2, "size": 2, "owners": 2, "children": 2}
STEP = '[repopulate]\nmode = "replace"\nrun = "town_adopted"\nzones = ["z3"]\n'


@pytest.fixture
def town(town):
    (town.folder / "out").mkdir()
    town.write(zones=ZONES, marginals=MARGINALS).configure(TOTAL + SIZE + OWNERS + CHILDREN)
    return theirs(town, THEIRS, THEIR_PERSONS, EXPANDED)


def theirs(town, households, persons=None, expanded=None):
    names = "synthetic_households", "synthetic_persons", "final_expanded_household_ids"
    for name, text in zip(names, (households, persons, expanded), strict=True):
        (town.folder / f"out/{name}.csv").unlink(missing_ok=True)
        if text:
            town.write(**{f"out/{name}": text})
    return town


def adopt(town, *files, **flags):
    files = files or [town.folder / "out"]
    done = popsyn_db.adopt(town.project, *files, database_url=town.url, **flags).iloc[0]
    town.version = int(done.version_id)
    return done


def errors(town, run="town_adopted"):
    return dict(town.rows(f"select control, sum(error) from {run}.measures group by 1"))


def refusal(town, **flags):
    with pytest.raises(InputError) as raised:
        adopt(town, **flags)
    assert town.value("select count(*) from popsyn.sources") == 0
    return str(raised.value)


def test_populationsims_files_are_scored_with_the_columns_of_their_sample_records(town):
    done = adopt(town)
    assert (done.households, done.persons, done.zones, done.error) == (4, 9, 3, 8)
    assert errors(town) == ERRORS
    assert town.rows(
        "select household_id, zone, tract, sample_id, tenure from town_adopted.households"
        " where household_id > 2 order by 1"
    ) == [(3, "z1", "t1", "h3", "renter"), (4, "z2", "t1", "h4", "renter")]
    assert town.rows("select person_id, member, age from town_adopted.persons order by 1")[3:5] == [
        (4, 1, 25),
        (5, 2, 5),
    ]
    assert town.rows("select zone, households, persons, converged from town_adopted.zones") == [
        ("z1", 3, 5, None),
        ("z2", 1, 4, None),
        ("z3", 0, 0, None),
    ]
    town.run()
    table = popsyn_db.compare("town_adopted", "town", database_url=town.url)["town_adopted"]
    assert (table["method"], table["error"], table["sample households used"]) == ("adopted", 8, 4)


def test_the_list_of_sample_ids_alone_is_a_population(town):
    done = adopt(theirs(town, None, None, EXPANDED))
    assert (done.persons, errors(town)) == (9, ERRORS)


def test_a_control_that_cannot_be_counted_is_refused_and_then_never_looks_met(town, tmp_path):
    theirs(town, THEIRS, THEIR_PERSONS)
    town.write(marginals="zone,total,owners\nz1,3,0\nz2,1,0\nz3,0,0").configure(TOTAL + OWNERS)
    assert "owners: the households have no column tenure" in refusal(town)

    done = adopt(town, without="owners")
    assert (done.verdict, errors(town)) == ("incomplete", {"total": 0})
    assert "Not counted in the adopted population: owners" in town.warnings("verdict")[0]
    town.configure(TOTAL + OWNERS, top=STEP).run()
    assert town.status["verdict"] == "incomplete"
    table = popsyn_db.compare("town_adopted", "town", database_url=town.url)
    assert [*table.loc["error: owners"]] == ["not counted", "not counted"]
    assert [*table.loc["error"]] == ["at least 0", "at least 0"]
    for runs in (["town_adopted"], ["town_adopted", "town"]):
        page = popsyn_db.report(*runs, to=tmp_path / "page.html", database_url=town.url)
        text = page.read_text(encoding="utf-8")
        assert "Not counted in the adopted population: owners" in text
        assert "converged in every zone" not in text


def test_a_column_that_would_count_as_zero_is_no_column(town):
    for values, reason in [
        (",1", "tenure of .* will not do: it is empty"),
        ("own,1\n2,z1,renter,1", "tenure has values that the sample lacks, such as 'own'"),
        ("owner,one", "np of .* will not do: it has text, not numbers"),
        ("owner,9", "size: 1 of the 1 households are in none of its categories"),
    ]:
        theirs(town, f"household_id,zone,tenure,np\n1,z1,{values}", "household_id,age\n1,70")
        with pytest.raises(InputError, match=reason):
            adopt(town)
    theirs(town, "household_id,zone,tenure,np\n1,z1,owner,1")
    assert "children: the population has no file of persons" in refusal(town)


@pytest.mark.parametrize(
    "expanded",
    [
        "zone,hh_id\nz1,h4\nz1,h3\nz1,h1\nz2,h2",  # other records
        "zone,hh_id\nz1,h1\nz1,h2\nz2,h3\nz2,h4",  # other zones
        "zone,hh_id\nz1,h1\nz1,h2\nz1,h3\nz2,h9",  # a record that the sample lacks
    ],
)
def test_sample_ids_of_another_run_lend_no_columns(town, expanded):
    theirs(town, THEIRS, THEIR_PERSONS, expanded)
    assert "owners: the households have no column tenure" in refusal(town)


def test_renamed_edited_and_derived_columns_are_counted_as_the_file_has_them(town):
    tables = TABLES.replace(
        'weight = "w"',
        'weight = "w"\nsums.kids = "age < 18"\ncolumns.rich = "income / np > 25000 AND kids = 0"',
    )
    rich = 'rich = { of = "households", total = "total", where = "rich" }\n'
    town.configure(TOTAL + OWNERS, tables=f"{tables}\n[validation]\n{rich}")
    edited = "hh,taz,seed,size,tenure,inc\n1,z1,h1,1,owner,40000\n2,z2,h3,2,renter,60000"
    theirs(town, edited, "hh,years\n1,70\n2,25\n2,5")
    rename = {"size": "np", "inc": "income", "years": "age"}
    adopt(town, id="hh", zone="taz", sample_id="seed", rename=rename)
    assert town.rows("select income, kids, rich from town_adopted.households order by 1") == [
        (40000, 0, True),
        (60000, 1, False),
    ]
    assert town.column("select result from town_adopted.validation order by geography") == [1, 0, 0]
    assert "inc: 2 rows" in town.warnings("adopted")[0]


@pytest.mark.parametrize("last", [70, 2**31 - 1, 2020_0000_0000_0007])
def test_repopulating_keeps_every_other_row_and_id(town, last):
    households = f"HH ID,zone,np,tenure,note\n{last},z1,1,owner,a\n0,z2,2,renter,b\n9,z3,1,owner,c"
    persons = f"person_id,hh_id,age\n500,0,30\n{last},9,50\n3,{last},80\n7,0,4"
    adopt(theirs(town, households, persons))
    views = {
        "household_id, zone, tract, np, tenure, note": "households",
        "person_id, household_id, member, age": "persons",
    }

    def rows(run, test):
        select = "select {} from {}.{} where zone {} 'z3' order by 1"
        return [town.rows(select.format(what, run, view, test)) for what, view in views.items()]

    assert rows("town_adopted", "<>") == [
        [(0, "z2", "t1", 2, "renter", "b"), (last, "z1", "t1", 1, "owner", "a")],
        sorted([(3, last, 1, 80), (7, 0, 2, 4), (500, 0, 1, 30)]),
    ]
    town.configure(TOTAL + SIZE, top=STEP).run()
    assert rows("town", "<>") == rows("town_adopted", "<>")
    assert rows("town", "=") == [
        [(last + 1, "z3", "t2", 1, "owner", None)],
        [(max(last, 500) + 1, last + 1, 1, 70)],
    ]


def test_ids_that_are_no_numbers_are_kept_beside_ours_and_exported(town, tmp_path):
    households = "id,zone,np,tenure\nb-1,z1,1,owner\n007,z2,1,owner\n7,z2,1,owner"
    adopt(theirs(town, households, "id,household,age\np1,7,30\np2,b-1,50\np3,007,60"))
    files = popsyn_db.export("town_adopted", tmp_path / "export", database_url=town.url)
    heads, members = ([*csv.DictReader(f.read_text("utf-8").splitlines())] for f in files)
    written = {row["household_id"]: row["adopted_id"] for row in heads}
    assert {row["adopted_id"]: written[row["household_id"]] for row in members} == {
        "p1": "7",
        "p2": "b-1",
        "p3": "007",
    }


def test_rows_that_fit_nowhere_are_refused_or_left_out_on_request(town):
    theirs(town, f"{THEIRS}\n5,z9,1,20000", f"{THEIR_PERSONS}\n5,70\n8,1", EXPANDED + "\nA,z9,h1")
    assert "1 household in no zone of zones.csv" in refusal(town)
    done = adopt(town, skip_unmatched=True)
    assert (done.households, done.persons, errors(town)) == (4, 9, ERRORS)
    assert "left out 1 person with no household" in "".join(town.warnings("adopted"))
    assert town.value("select last_household from popsyn.versions") == 5


def test_a_file_without_ids_in_another_notation(town):
    town.configure(TOTAL)
    (town.folder / "homes.csv").write_bytes("zone;income;street\nz1;26.500;Café\n".encode("cp850"))
    adopt(town, town.folder / "homes.csv", decimal=",", encoding="cp850")
    assert town.rows("select household_id, income, street from town_adopted.households") == [
        (1, 26500, "Café")
    ]
    assert "numbered by their rows" in town.warnings("adopted")[0]


def test_faulty_ids_are_refused(town):
    theirs(town, f"{THEIRS}\n4,z3,1,20000")
    assert "'4' in rows 5 and 6" in refusal(town)
    theirs(town, THEIRS, "household_id,zone,age\n1,z1,70\n2,z2,40")
    assert "row 3: 'z2', not 'z1'" in refusal(town)
    theirs(town, THEIRS, "household_id,person_id,age\n1,1,70\n2,1,40")
    assert "the ids in person_id are repeated" in refusal(town, person_id="person_id")
    theirs(town, "household_id,place\n1,z1")
    assert "with --zone. Its columns are: household_id, place" in refusal(town)


def test_a_published_population_is_replaced_only_on_request(town):
    before = town.run().population()
    with pytest.raises(InputError, match="--replace"):
        adopt(town, name="town")
    assert town.population() == before
    assert adopt(town, name="town", replace=True).version == 2
    assert adopt(town, name="town").version == 2  # the same again
    theirs(town, None, None, "zone,hh_id\nz1,h1")
    with pytest.raises(InputError, match="--replace"):
        adopt(town, name="town")
    assert town.value("select count(*) from town.households_v1") == 6


def test_tables_of_the_database_with_residents_are_adopted_and_deleted_without_a_trace(town):
    town.write(
        households=f"{HOUSEHOLDS}\ng1,A,5,1,dorm,0",
        zones=ZONES.replace("z2,A", "z2,B"),
        marginals="zone,total,gq\nz1,1,2\nz2,0,0\nz3,0,0",
    )
    town.configure(
        TOTAL + 'gq = { of = "group_quarters", total = "gq", where = "age > 17" }\n',
        tables=TABLES + "\n[group_quarters]\nwhere = \"tenure = 'dorm'\"\n",
    )
    town.conn.execute(
        "create schema old;"
        "create table old.h (hhid, zone, tenure) as values (1, 'z1', 'owner'), (2, 'z1', 'dorm');"
        "create table old.p (hhid, age) as values (1, 50), (2, 19)"
    )
    relations = "select count(*) from pg_class where relnamespace = 'popsyn'::regnamespace"
    before = town.value(relations)
    done = adopt(town, "old.h", "old.p", tables=True)
    assert (done.households, done.group_quarters, done.persons) == (1, 1, 2)
    assert errors(town) == {"total": 0, "gq": 1}
    assert town.column("select age from town_adopted.persons where group_quarters") == [19]
    delete(town.conn, "town_adopted", whole=True)
    assert town.value(relations) == before


def test_a_population_of_persons_alone(town):
    tables = TABLES[TABLES.index("[zones]") :] + '[persons]\nfile = "persons.csv"\narea = "area"'
    town.write(persons="area,age\nA,5\nA,40")
    town.configure(TOTAL.replace("households", "persons") + CHILDREN, tables=tables)
    town.write(people="person_id,zone,age\n11,z1,4\n12,z1,50\n15,z3,9")
    adopt(town, town.folder / "people.csv")
    assert errors(town) == {"total": 3, "children": 1}
    assert town.rows("select person_id, zone, age from town_adopted.persons order by 1")[-1] == (
        15,
        "z3",
        9,
    )
