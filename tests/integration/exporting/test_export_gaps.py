"""Exports of rows whose source lacks a column that other rows have."""

import pytest

import popsyn_db
from popsyn_db import InputError
from tests.exports import export, pums_town, read
from tests.region import TABLES, TOTAL

STEP = '[repopulate]\nmode = "add"\nrun = "town_adopted"\nzones = ["7"]\n'


def adopt(town, **files):
    paths = [town.write(**files).folder / f"{name}.csv" for name in files]
    flags = {"without": "gq", "replace": True, "database_url": town.url}
    popsyn_db.adopt(town.project, *paths, **flags)


def test_a_default_mapping_makes_up_nothing_for_adopted_rows(town, caplog):
    # Only the first has a record, and so an income and persons.
    adopt(pums_town(town), homes="hid,zone,sample_id,TEN\n1,7,h1,2\n2,8,h9,3")
    with pytest.raises(InputError, match=r"(?s)No HINCP, ADJINC for 1 household.*No known persons"):
        export(town, "urbansim", run="town_adopted")

    # Neither has a record. The step adds a copy of h1, after ids that need 64 bits.
    homes = "hid,zone,TEN,note\n5000000001,7,2,a\n5000000002,8,3,b"
    adopt(town, homes=homes, people="hid,AGEP\n5000000001,40\n5000000002,50")
    owners = 'owners = { of = "households", where = "TEN = 2", total = "owners" }'
    town.write(households="id,area,w,HINCP,TEN\nh1,A,1,100000,2", persons="id,AGEP,ESR\nh1,45,1")
    town.configure(TOTAL + owners, top=STEP).run()
    with pytest.raises(InputError) as refusal:
        export(town, "urbansim")
    assert str(refusal.value).splitlines()[1:3] == [
        "  - No HINCP for 2 households: not in the files adopted as town_adopted@2.",
        "  - No ESR for 2 persons: not in the files adopted as town_adopted@2.",
    ]
    assert not (town.folder / "urbansim" / "households.csv").exists()

    draft = town.folder / "urbansim" / "urbansim-draft.toml"
    draft.write_text(draft.read_text().replace("HINCP, 0", "HINCP, -1"))
    folder = export(town, "urbansim", mapping=draft)
    assert read(folder / "households.csv", "income") == ["-1", "-1", "100000"]
    assert "No HINCP for 2 households" in caplog.text

    assert read(export(town) / "households.csv", "note") == ["a", "b", ""]
    assert "No one, note for 1 household: not in the sample of town@2." in caplog.text


def test_residents_without_a_persons_column_are_not_given_one(town):
    town.write(
        households="id,area,w,HINCP,HHT,VEH,TEN\nh1,A,1,100000,1,2,2",
        persons="id,AGEP,SEX,ESR,WKHP,WKWN,SCHG\nh1,45,1,1,40,52,15",
        dorms="area,AGEP,SEX,WKHP,WKWN,SCHG\nA,88,2,,,",
        zones="zone,area,tract\n7,A,t",
        marginals="zone,total,gq\n7,1,2",
    )
    tables = TABLES + '[group_quarters]\nfile = "dorms.csv"\narea = "area"'
    town.configure(TOTAL + 'gq = { of = "group_quarters", total = "gq" }', tables=tables).run()
    with pytest.raises(InputError, match="No ESR for 2 persons: not in the table of group"):
        export(town, "activitysim")
    assert read(export(town, "urbansim") / "households.csv", "workers") == ["1"]
