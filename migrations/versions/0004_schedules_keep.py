"""How many versions a schedule keeps."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    comment = "How many of the run's newest versions to keep; null for all."
    op.add_column("schedules", sa.Column("keep", sa.Integer(), comment=comment), schema="popsyn")
