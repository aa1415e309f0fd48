"""What the pages show, and what they leave in the folder and the database."""

import threading
from contextlib import closing

import pytest

from popsyn_db._pipeline.submit import submit
from popsyn_db._project.fenced import read_fenced
from popsyn_db._project.read import read_project
from popsyn_db._report.by_zone import Measure, measured
from popsyn_db._store import locks
from popsyn_db._store.status import finished_version
from popsyn_db._web import kept
from popsyn_db._web.later import Later, NotYet
from tests.integration.test_importing import populationsim, write
from tests.integration.web.conftest import ZONE
from tests.web import User, field, served, words


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        (("count", "households", "", ()), [10, 5]),
        (("count", "persons", "", (("age", "≥", "65"),)), [4, 0]),
        (("count", "persons", "", (("age", ">", "6"), ("age", "<", "34"))), [12, 10]),
        (("share", "households", "", (("tenure", "=", "renter"),)), [0.6, 1]),
        (("count", "households", "", (("tenure", "=", "'owner'"),)), [4, 0]),
        (("mean", "households", "income", ()), [44_000, 60_000]),
        (("count", "households", "", (("tenure", "=", "' or true --"),)), [0, 0]),
    ],
)
def test_a_measure_by_zone(published, measure, expected):
    layer = measured(published.conn, finished_version(published.conn, "town"), Measure(*measure))
    assert list(layer.values[["z1", ZONE]]) == expected


@pytest.mark.parametrize(
    ("conditions", "said"),
    [
        (["tenure = Owner"], "No households have tenure = Owner. Its values are owner , renter ."),
        (["tenure = owner", "np > 4"], "No households have np > 4. Its values go from 1 to 4."),
        (["tenure = owner", "np = 4"], "Some households meet each condition, but none meet both."),
        (["borrowed = yes"], "Its values are false ."),
    ],
)
def test_a_map_of_nobody_says_why(user, conditions, said):
    where, sign, value = zip(*map(str.split, conditions), strict=True)
    assert said in words(user.page("map", run="town", where=where, sign=sign, value=value))


def test_a_zone_has_its_targets_and_households(user):
    page = words(user.page("zone", run="town", zone="z1"))
    assert "10 households 28 persons" in page and "size 1 4 4 4 4 0" in page
    assert (page.count("1 owner 20000"), page.count("4 renter 60000")) == (4, 6)
    assert "has no zone 'z9'" in words(user.page("zone", run="town", zone="z9"))


def test_a_zones_id_stays_text(user):
    for address in ("zone", "map", "version"):
        reply = user.page(address, run="town", zone=ZONE)
        assert reply.status_code == 200 and ZONE not in reply.text
    assert f"Zone {ZONE}" in words(user.page("zone", run="town", zone=ZONE))


def test_a_faulty_choice_for_the_map_says_why(user):
    asked = {"where": "income", "sign": "=", "value": "high"}
    assert "income holds numbers" in words(user.page("map", run="town", **asked))
    mapped = {"as": "map", "run": "town"}
    twice = user.page("query", sql="select zone, 1 from town.persons", **mapped)
    assert "one row for each zone" in words(twice)
    assert 'id="map"' in user.page("query", sql="select zone, 1 from town.zones", **mapped).text


@pytest.mark.parametrize(
    ("name", "keys", "on_the_map"),
    [
        ("weights <b>", "draw = false", "has weights, but no records"),
        (
            "persons alone",
            'households = false\npersons = { file = "households.csv", household = false, '
            'id = "id", area = "area" }\n'
            'controls.total.of = "persons"\ncontrols.size.of = "persons"',
            "Number z1 10",
        ),
    ],
)
def test_other_kinds_of_run_have_every_page(user, published, name, keys, on_the_map):
    (path := published.folder / "other.toml").write_text(f'extends = "popsyn.toml"\n{keys}')
    published.version = submit(published.conn, read_project(path, name=name))
    published.work()
    for address in ("", "run", "version", "zone", "export", "query", "map"):
        reply = user.page(address, run=name, name=name, zone="z1")
        assert reply.status_code == 200 and "weights <b>" not in reply.text
    assert on_the_map in words(reply)


def test_a_kept_report_is_not_made_again(user, published, monkeypatch):
    first = user.page("version", run="town")
    monkeypatch.setattr(kept, "read_reported", None)
    with served(published.folder, published.url) as server, closing(User(server.link)) as again:
        second = again.page("version", run="town")
    assert "meets every marginal" in words(first) and words(first) == words(second)


def test_an_uploaded_set_up_becomes_a_project(user, published, tmp_path):
    write(tmp_path / "model", populationsim(""))
    paths = [path for path in tmp_path.rglob("*") if path.is_file()]
    files = [("files", (p.relative_to(tmp_path).as_posix(), p.read_bytes())) for p in paths]
    assert "The project is ready" in words(user.submit("import", files))
    project = read_fenced(published.folder / "model" / "popsyn.toml", published.folder)
    assert project.households.file == "model/data/hh.csv"


def test_an_edit_is_saved_unless_the_file_has_moved_on(user, published):
    (path := published.folder / "edited.toml").write_bytes(b'# mine\r\nname = "a"\r\n')
    edited = field(user.page("project", project=path.name), "edited")
    user.submit("project", project=path.name, edited=edited, text='# mine\r\nname = "b" é')
    assert path.read_bytes() == '# mine\r\nname = "b" é'.encode()
    refused = user.submit("project", project=path.name, edited=edited, text="# second tab")
    assert refused.status_code == 409 and "# second tab" in refused.text
    assert path.read_bytes() == '# mine\r\nname = "b" é'.encode()


def test_a_run_from_elsewhere_is_cancelled_retried_and_compared(town):
    town.run().write(marginals="zone,total,size_1,size_2,size_4\nz1,12,6,6,0").submit()
    with served(town.folder, town.url) as server, closing(User(server.link)) as user:
        assert "waiting nobody is working on it" in words(user.get(""))
        assert "Nobody is working on version 2" in words(user.get("run", params={"name": "town"}))
        with locks.held(town.conn, locks.of_step(town.version, 0)):  # as a worker does
            assert "working 0 of 1 zone" in words(user.get(""))
        page = words(user.submit("cancel", run="town"))
        assert "Version 2 was cancelled" in page and "Version 1 is still the published one" in page
        assert "second version" not in page
        assert "town published version 1 cancelled version 2 exact 10 16" in words(user.get(""))
        assert town.status["state"] == "cancelled"
        assert "version 2 published" in words(user.submit("retry", run="town"))
        compared = words(user.page("version", run="town@2", before="town@1"))
        assert "Households 10 12 +2" in compared
        assert "This run has no boundaries" in words(user.page("map", run="town"))


def test_work_that_was_cancelled_or_interrupted_is_kept_for_a_retry(town):
    with served(town.folder, town.url) as server, closing(User(server.link)) as user:
        start = {"project": "popsyn.toml", "then": "check"}
        first, again = (field(user.post("project", data=start), "task") for _ in range(2))
        assert first == again
        assert "Cancelled" in words(user.submit("cancel", task=first))
        second = field(user.post("retry", data={"task": first}), "task")
    town.write(marginals="zone,all,size_1,size_2,size_4\nz1,10,4,6,0")
    with served(town.folder, town.url) as server, closing(User(server.link)) as user:
        assert "Interrupted when popsyn was stopped" in words(user.page("task", id=second))
        found = user.submit("retry", task=second)
    assert "1 error" in words(found) and "has no column 'total'" in words(found)
    assert 'class="marked">total = {' in found.text


def test_a_run_that_the_app_left_unfinished_is_interrupted_everywhere(town):
    town.submit()
    with served(town.folder, town.url) as server, closing(User(server.link)) as user:
        user.post("retry", data={"run": "town"})
    with served(town.folder, town.url) as server, closing(User(server.link)) as user:
        assert words(user.get("")).count("interrupted") == 2
        assert "It was interrupted" in words(user.get("run", params={"name": "town"}))


def test_slow_reading_does_not_hold_a_page_up():
    later, release, calls = Later(), threading.Event(), []

    def work():
        calls.append(release.wait(30))
        return "read"

    for _ in range(2):
        with pytest.raises(NotYet):
            later.get("key", "Reading", work, patience=0.01)
    release.set()
    assert (later.get("key", "Reading", work, patience=30), calls) == ("read", [True])
