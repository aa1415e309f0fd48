"""The harness that compares every row across an upgrade."""

import shutil

from tools.upgrade_from import ROOT, changed_by_upgrade

MIGRATION = """
from alembic import op

revision, down_revision = "9000", "{head}"


def upgrade():
    op.execute("alter table popsyn.runs add column note text")
    op.execute("update popsyn.synthetic_households_1 set record = 1 where household_id = 7")
"""


def test_it_notices_one_changed_row_and_allows_a_new_column(database_url, tmp_path):
    later = tmp_path / "later"
    for folder in ("popsyn_db", "migrations", "sql"):
        shutil.copytree(ROOT / folder, later / folder)
    versions = later / "migrations" / "versions"
    head = max(file.name[:4] for file in versions.glob("*.py"))
    (versions / "9000_faulty.py").write_text(MIGRATION.format(head=head))
    changed = changed_by_upgrade(ROOT, later, database_url, tmp_path)
    assert {"popsyn.synthetic_households_1", "demo.households_v1"} <= set(changed)
    assert not {"popsyn.runs", "demo.households", "demo.households_v2"} & set(changed)
