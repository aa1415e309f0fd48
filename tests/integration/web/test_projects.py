"""Checking and running a project: where its findings point, and what they warn of."""

from contextlib import closing

from popsyn_db._pipeline.submit import check
from popsyn_db._project.annotating import annotated
from popsyn_db._project.read import read_project
from tests.region import HOUSEHOLDS, TOTAL
from tests.web import User, field, served, words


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


def test_a_run_is_replaced_by_another_project_only_when_asked(town):
    town.run()
    (town.folder / "other.toml").write_text('extends = "popsyn.toml"\nname = "town"')
    with served(town.folder, town.url) as server, closing(User(server.link)) as user:
        asked = user.submit("project", project="other.toml", then="run")
        assert "Version 1 of that run is published, with 1 zone and 10 households" in words(asked)
        assert (
            "other.toml#L2" in asked.text and town.value("select count(*) from popsyn.status") == 1
        )
        ran = user.submit(
            "project", project="other.toml", then="run", replaces=field(asked, "replaces")
        )
        assert "town version 1 published" in words(ran)
        assert "is in use" not in words(user.page("check", project="other.toml"))
        late = user.submit("project", project="popsyn.toml", then="run", replaces="town@9")
        assert "made from another project, other.toml" in words(late)
