"""Checking and running a project: where its findings point, and what they warn of."""

from contextlib import closing

from popsyn_db._pipeline.submit import check
from popsyn_db._project.annotating import annotated
from popsyn_db._project.read import read_project
from tests.region import HOUSEHOLDS, TOTAL
from tests.web import User, served, words


def marked(town):
    """The key on the line of each error that a check finds."""
    errors = [f for f in check(town.conn, read_project(town.project)) if f.severity == "error"]
    _, passages = annotated(town.project.read_text(), errors)
    return [one.lines[at].split(" = ")[0] for one in passages for at, _ in one.findings]


def test_an_error_points_at_the_key_to_mend(town):
    keys = ['size.categories."1 person"', 'size.categories."2+ persons"']
    controls = "".join(f'{key} = "n p = 1"\n' for key in keys)
    assert marked(town.configure(f'{TOTAL}size.of = "households"\n{controls}')) == keys
    assert marked(town.configure().write(households=HOUSEHOLDS + "h1,A,10,1,owner,1")) == ["id"]
    assert marked(town.write(households=HOUSEHOLDS.replace("A,10,4", "A,-1,4"))) == ["weight"]


def test_findings_go_stale_when_a_data_file_is_replaced(town):
    with served(town.folder, town.url) as server, closing(User(server.link)) as user:
        assert "has changed" not in words(
            user.submit("project", project="popsyn.toml", then="check")
        )
        town.write(marginals="zone,total\nz1,10")
        page = words(user.page("check", project="popsyn.toml"))
        assert "marginals.csv has changed since this check" in page and "is ready" not in page
        town.configure(top="seed = 2")
        assert "The project file has changed" in words(user.page("check", project="popsyn.toml"))
