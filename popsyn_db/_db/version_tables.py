"""The child tables that hold one version's rows."""

from psycopg import sql

from popsyn_db._db.queries import Connection, execute, table

# What the workers write.
RESULTS = ("weights", "synthetic_households", "drawn_persons", "zone_fits")
PARENTS = (
    "zones",
    "marginals",
    "shares",
    "profiles",
    "types",
    "area_types",
    "member_profiles",
    "validation_given",
    "validation_adds",
    *RESULTS,
)


def tables_of(version: int) -> dict[str, sql.Identifier]:
    """Each parent's child, as values for a query's placeholders."""
    return {parent: table(f"{parent}_{version}") for parent in PARENTS}


def create_tables(conn: Connection, version: int) -> None:
    for parent, child in tables_of(version).items():
        execute(
            conn,
            "database.create_version_table",
            child=child,
            parent=table(parent),
            version=version,
            comment=f"The rows of {parent} for the version with id {version}.",
        )


def view_name(version: int, name: str) -> str:
    return f"version_{version}_{name}"


def view_of(version: int, name: str) -> sql.Identifier:
    return table(view_name(version, name))
