import pytest

from popsyn_db import InputError
from tests.region import TABLES, lines, many_zones

OVERRIDE = '[marginals.change]\nfile = "change.csv"\nid = "zone"\noverrides = "census"\n'
CONTROLS = """
    total = { of = "households", total = "total" }
    size = { of = "households", by = "np", prefix = "size_" }
"""


@pytest.fixture
def scenario(town):
    """Writes a project in a folder of its own that extends the town's, and runs it."""
    town.write(**many_zones(40, 10, 4, 6, 0)).configure(CONTROLS)
    base, folder = town.project, town.folder / "later"
    folder.mkdir()

    def run(text, **files):
        for name, rows in files.items():
            (folder / f"{name}.csv").write_text(lines(rows))
        town.project = folder / "popsyn.toml"
        town.project.write_text(f'name = "later"\nextends = "../{base.name}"\n{text}')
        return town.run()

    return run


def sizes(town, zone):
    return dict(
        town.rows("select np, count(*) from later.households where zone = %s group by 1", zone)
    )


def test_an_override_replaces_only_its_own_numbers_and_recomputes_only_their_unit(town, scenario):
    town.run()
    scenario(OVERRIDE, change="Zone,SIZE_2,size_4\nz7,1,5\nz8,,0")
    assert sizes(town, "z7") == {1: 4, 2: 1, 4: 5}
    assert sizes(town, "z8") == sizes(town, "z30") == {1: 4, 2: 6}
    assert town.status["units_reused"] == town.status["units"] - 1 > 0


def test_a_step_with_an_override_takes_only_its_zones(town, scenario):
    town.run()
    scenario(OVERRIDE + '[repopulate]\nmode = "add"\nrun = "town"', change="zone,total\nz7,5")
    assert (town.status["zones"], town.status["households"]) == (1, 405)


def test_a_new_total_scales_the_inherited_categories(town, scenario):
    scenario(OVERRIDE, change="zone,total\nz1,25")
    assert sizes(town, "z1") == {1: 10, 2: 15}


def test_an_override_reaches_targets_that_are_expressions(town, scenario):
    controls = '[controls]\nsize = false\ntotal.total = "size_1 + size_2"\n'
    scenario(OVERRIDE + controls, change="zone,size_1\nz1,9")
    assert sum(sizes(town, "z1").values()) == 15
    assert town.column("select distinct control from later.fit") == ["total"]


def test_a_control_can_move_to_new_marginals(town, scenario):
    table = '[marginals.new]\nfile = "new.csv"\nid = "zone"\n[controls]\nsize.from = "new"\n'
    scenario(table, new=many_zones(40, 0, 0, 0, 10)["marginals"])
    assert sizes(town, "z3") == {4: 10}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("zone,total\nz99,5", "an id that ../marginals.csv has"),
        ("zone,total\nz1,5\nz1,6", "only once"),
        ("zone,total\nz1,-5", "or change.csv: control 'total' has negative"),
        ("zone,totl\nz1,5", "override nothing"),
    ],
)
def test_an_override_that_would_be_lost_is_refused(scenario, change, message):
    with pytest.raises(InputError, match=message):
        scenario(OVERRIDE, change=change)


def test_an_override_cannot_leave_a_derived_column_stale(town, scenario):
    town.configure(CONTROLS, tables=TABLES + 'columns.all = "size_1 + size_2"')
    with pytest.raises(InputError, match=r"columns\.all is derived"):
        scenario(OVERRIDE, change="zone,size_1\nz1,9")


def test_projects_cannot_extend_each_other_in_a_circle(town, scenario):
    town.configure(top='extends = "later"')
    with pytest.raises(InputError, match="circle"):
        scenario("")
