"""Procrastinate's tables, in a schema of their own.

Replaying Procrastinate's own migrations needs several transactions on PostgreSQL 15 and 16, so
this installs the pinned release's finished schema and notes its last migration in the schema's
comment. Raising the pin takes a new migration here that applies those after the noted one.
"""

from importlib.resources import files

from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    shipped = files("procrastinate") / "sql"
    names = [file.name for file in (shipped / "migrations").iterdir()]
    last = max(name for name in names if name.endswith(".sql"))
    op.execute("create schema popsyn_queue")
    op.execute(f"comment on schema popsyn_queue is 'Jobs of popsyn. Procrastinate as of {last}'")
    op.execute("set local search_path = popsyn_queue")
    op.get_bind().connection.cursor().execute((shipped / "schema.sql").read_text(encoding="utf-8"))
    op.execute("set local search_path = pg_catalog")
