"""Planning as jobs, and finishing a version in steps that workers can share."""

import sqlalchemy as sa
from alembic import op

from popsyn_db._store.queries import shipped_folder

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "planning_jobs",
        sa.Column("makes", sa.Text(), primary_key=True, comment="The scratch table that the job makes."),
        sa.Column("statement", sa.Text(), nullable=False, comment="The SQL that makes it."),
        schema="popsyn",
        comment="The parts of a submission's planning that are still to do. Only the owner's role does them.",
    )  # fmt: skip
    op.create_table(
        "unit_copies",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column("zone_index", sa.Integer(), nullable=False, comment="The unit's first zone."),
        sa.Column("records", sa.ARRAY(sa.Integer()), nullable=False, comment="The sample households that it uses, as _record in the sample."),
        sa.Column("copies", sa.ARRAY(sa.Double()), nullable=False, comment="The copies of each in its zones; without a draw, the weight."),
        schema="popsyn",
        comment="How much each unit uses of each sample household. Each version's rows are in the child unit_copies_N.",
    )  # fmt: skip
    cursor = op.get_bind().connection.cursor()
    cursor.execute(
        (shipped_folder("sql") / "functions" / "0006_indexes.sql").read_text(encoding="utf-8")
    )
