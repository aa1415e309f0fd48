"""The marginals' margins of error."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"
alters_parents = True


def upgrade() -> None:
    op.add_column("cells", sa.Column("has_margins", sa.Boolean(), comment="Whether its control has margins of error."), schema="popsyn")  # fmt: skip
    op.add_column("cells", sa.Column("is_smoothed", sa.Boolean(), comment="Whether its targets were smoothed."), schema="popsyn")  # fmt: skip
    op.add_column("marginals", sa.Column("margin", sa.ARRAY(sa.Double()), comment="For each cell, the 90% margin of error; NaN for none."), schema="popsyn")  # fmt: skip
