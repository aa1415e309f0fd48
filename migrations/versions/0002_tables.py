"""The tables of the schema popsyn."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

from popsyn_db._db.queries import shipped_folder

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "area_types",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column("area_index", sa.Integer(), nullable=False, comment="The area's number, from 0."),
        sa.Column(
            "position",
            sa.Integer(),
            nullable=False,
            comment="The type's place in the area's list, from 1.",
        ),
        sa.Column("type", sa.Integer(), nullable=False, comment="The type, in types."),
        sa.Column(
            "borrowed",
            sa.Boolean(),
            nullable=False,
            comment="Whether its households come from other areas.",
        ),
        sa.Column("weight", sa.Double(), nullable=False, comment="The sum of weights."),
        sa.Column(
            "records",
            postgresql.ARRAY(sa.Integer()),
            nullable=False,
            comment="Its households, as _record in the sample.",
        ),
        sa.Column(
            "weights",
            postgresql.ARRAY(sa.Double()),
            nullable=False,
            comment="Their sample weights; scaled down if borrowed.",
        ),
        sa.Column(
            "persons",
            postgresql.ARRAY(sa.Integer()),
            nullable=False,
            comment="Their numbers of persons.",
        ),
        schema="popsyn",
        comment="Each area's sparse list of types, with the sample households of each. Each version's rows are in the child area_types_N.",
    )
    op.create_table(
        "drawn_persons",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column("household_id", sa.Integer(), nullable=False, comment="The synthetic household."),
        sa.Column(
            "zone_index",
            sa.Integer(),
            nullable=False,
            comment="The zone's place among the version's zones, from 0.",
        ),
        sa.Column(
            "member",
            sa.Integer(),
            nullable=False,
            comment="The person's number in it, and _member in the sample.",
        ),
        sa.Column(
            "record",
            sa.Integer(),
            nullable=False,
            comment="The sample household that the person comes from, as _record.",
        ),
        schema="popsyn",
        comment="The population's persons, if the method draws members. Otherwise they are the household's. Each version's rows are in the child drawn_persons_N.",
    )
    op.create_table(
        "marginals",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column(
            "level",
            sa.Integer(),
            nullable=False,
            comment="0 for zones, else a subscript in versions.levels.",
        ),
        sa.Column("geography", sa.Text(), nullable=False, comment="The id of the zone or parent."),
        sa.Column(
            "given",
            postgresql.ARRAY(sa.Double()),
            nullable=False,
            comment="For each cell, the number in the input; NaN for none.",
        ),
        sa.Column(
            "target",
            postgresql.ARRAY(sa.Double()),
            nullable=False,
            comment="For each cell, the number after scaling; NaN for none.",
        ),
        schema="popsyn",
        comment="The numbers to meet, one row a geography. Each version's rows are in the child marginals_N.",
    )
    op.create_table(
        "member_profiles",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column(
            "record",
            sa.Integer(),
            nullable=False,
            comment="The sample household, as _record in the sample.",
        ),
        sa.Column(
            "profiles",
            postgresql.ARRAY(sa.Integer()),
            nullable=False,
            comment="Each person's profile, in the order of _member.",
        ),
        schema="popsyn",
        comment="Who holds each place in the sample households. Filled only if the method draws members. Each version's rows are in the child member_profiles_N.",
    )
    op.create_table(
        "profiles",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column("profile", sa.Integer(), nullable=False, comment="The profile's number, from 0."),
        sa.Column("is_person", sa.Boolean(), nullable=False, comment="Whether it is of persons."),
        sa.Column(
            "cells",
            postgresql.ARRAY(sa.Integer()),
            nullable=False,
            comment="The cells that count such a record.",
        ),
        sa.Column(
            "sums",
            postgresql.ARRAY(sa.Double()),
            nullable=False,
            comment="What it adds to each of the cells that add a value.",
        ),
        sa.Column(
            "region_share",
            sa.Double(),
            nullable=True,
            comment="Its share of the sample's weighted households or persons.",
        ),
        schema="popsyn",
        comment="The cells of the joint tables: sets of control cells that sample records fall in. Each version's rows are in the child profiles_N.",
    )
    op.create_table(
        "roles",
        sa.Column("name", sa.Text(), nullable=False, comment="The role's name."),
        sa.Column("kind", sa.Text(), nullable=False, comment="reader or worker."),
        sa.PrimaryKeyConstraint("name", "kind"),
        schema="popsyn",
        comment="The roles that get rights on each new run.",
    )
    op.create_table(
        "runs",
        sa.Column(
            "id",
            sa.Integer(),
            sa.Identity(always=False),
            nullable=False,
            comment="The row's number.",
        ),
        sa.Column("name", sa.Text(), nullable=False, comment="The run's name and its schema's."),
        sa.Column(
            "last_number",
            sa.Integer(),
            server_default=sa.text("0"),
            nullable=False,
            comment="The number of its latest version.",
        ),
        sa.Column(
            "published",
            sa.Integer(),
            nullable=True,
            comment="The number of the version that the views show.",
        ),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name"),
        schema="popsyn",
        comment="Named populations. Each has a schema of its name with the views of its published version.",
    )
    op.create_table(
        "samples",
        sa.Column(
            "id",
            sa.Integer(),
            sa.Identity(always=False),
            nullable=False,
            comment="The row's number.",
        ),
        sa.Column(
            "fingerprint", sa.Text(), nullable=False, comment="Hash of its sources and settings."
        ),
        sa.Column(
            "household_columns",
            postgresql.JSONB(astext_type=sa.Text()),
            nullable=False,
            comment="The households' columns.",
        ),
        sa.Column(
            "person_columns",
            postgresql.JSONB(astext_type=sa.Text()),
            nullable=False,
            comment="The persons' columns; none without a person sample.",
        ),
        sa.Column(
            "findings",
            postgresql.JSONB(astext_type=sa.Text()),
            nullable=False,
            comment="Warnings about the records, repeated for each version.",
        ),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("fingerprint"),
        schema="popsyn",
        comment="Samples, filtered and with derived columns, in sample_households_N and sample_persons_N.",
    )
    op.create_table(
        "shares",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column("unit", sa.Integer(), nullable=False, comment="The unit."),
        sa.Column(
            "level",
            sa.Integer(),
            nullable=False,
            comment="The parent's level, as a subscript in versions.levels.",
        ),
        sa.Column("geography", sa.Text(), nullable=False, comment="The parent's id."),
        sa.Column(
            "target",
            postgresql.ARRAY(sa.Double()),
            nullable=False,
            comment="For each cell, the unit's part; NaN for none.",
        ),
        schema="popsyn",
        comment="Each unit's part of the targets of a parent that spans several units. Each version's rows are in the child shares_N.",
    )
    op.create_table(
        "sources",
        sa.Column(
            "id",
            sa.Integer(),
            sa.Identity(always=False),
            nullable=False,
            comment="The row's number.",
        ),
        sa.Column(
            "fingerprint",
            sa.Text(),
            nullable=False,
            comment="Hash of the content and of how it was read.",
        ),
        sa.Column(
            "sha256",
            sa.Text(),
            nullable=False,
            comment="SHA-256 of the file, of its parts' hashes, or of a table's rows.",
        ),
        sa.Column(
            "label",
            sa.Text(),
            nullable=False,
            comment="The file or table, as the project named it.",
        ),
        sa.Column("rows", sa.BigInteger(), nullable=False, comment="Rows loaded."),
        sa.Column(
            "columns",
            postgresql.JSONB(astext_type=sa.Text()),
            nullable=False,
            comment="Each column's SQL name, header and type.",
        ),
        sa.Column(
            "notes",
            postgresql.JSONB(astext_type=sa.Text()),
            nullable=False,
            comment="What the user should know about how it was read.",
        ),
        sa.Column(
            "loaded_at",
            postgresql.TIMESTAMP(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
            comment="When it was loaded.",
        ),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("fingerprint"),
        schema="popsyn",
        comment="Input tables that have been loaded. The rows of each are in source_N.",
    )
    op.create_table(
        "synthetic_households",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column(
            "household_id", sa.Integer(), nullable=False, comment="The household's id, from 1."
        ),
        sa.Column(
            "zone_index",
            sa.Integer(),
            nullable=False,
            comment="The zone's place among the version's zones, from 0.",
        ),
        sa.Column(
            "record",
            sa.Integer(),
            nullable=False,
            comment="The sample household, as _record in the sample.",
        ),
        sa.Column(
            "persons_before",
            sa.Integer(),
            nullable=False,
            comment="Persons in the zone's earlier households.",
        ),
        schema="popsyn",
        comment="The population: each household is a copy of a sample household. Each version's rows are in the child synthetic_households_N.",
    )
    op.create_table(
        "types",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column("type", sa.Integer(), nullable=False, comment="The type's number, from 0."),
        sa.Column(
            "profiles",
            postgresql.ARRAY(sa.Integer()),
            nullable=False,
            comment="The household's profile, then each person's.",
        ),
        sa.Column(
            "min_factor",
            sa.Double(),
            nullable=True,
            comment="The least multiple of its weight that a household may get.",
        ),
        sa.Column("max_factor", sa.Double(), nullable=True, comment="The greatest."),
        schema="popsyn",
        comment="Sample households that count alike in every control. Each version's rows are in the child types_N.",
    )
    op.create_table(
        "validation_adds",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column(
            "level",
            sa.Integer(),
            nullable=False,
            comment="The cell's level, as in validation_given.",
        ),
        sa.Column(
            "cell", sa.Integer(), nullable=False, comment="The cell, as in validation_given."
        ),
        sa.Column(
            "record",
            sa.Integer(),
            nullable=False,
            comment="The sample household, as _record in the sample.",
        ),
        sa.Column(
            "member",
            sa.Integer(),
            nullable=False,
            comment="The person's _member, or 0 for the household itself.",
        ),
        sa.Column("amount", sa.Double(), nullable=False, comment="What it adds."),
        schema="popsyn",
        comment="What sample records add to the validation cells. Each version's rows are in the child validation_adds_N.",
    )
    op.create_table(
        "validation_given",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column(
            "level",
            sa.Integer(),
            nullable=False,
            comment="0 for zones, else a subscript in versions.levels.",
        ),
        sa.Column("geography", sa.Text(), nullable=False, comment="The id of the zone or parent."),
        sa.Column("control", sa.Text(), nullable=False, comment="The validation table's name."),
        sa.Column("category", sa.Text(), nullable=False, comment="The cell's label."),
        sa.Column(
            "cell",
            sa.Integer(),
            nullable=False,
            comment="The cell's number among all validation cells, from 0.",
        ),
        sa.Column("given", sa.Double(), nullable=False, comment="The number in the input."),
        schema="popsyn",
        comment="The numbers that the population is compared with but not fitted to. Each version's rows are in the child validation_given_N.",
    )
    op.create_table(
        "weights",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column(
            "zone_index",
            sa.Integer(),
            nullable=False,
            comment="The zone's place among the version's zones, from 0.",
        ),
        sa.Column(
            "positions",
            postgresql.ARRAY(sa.Integer()),
            nullable=True,
            comment="Positions in area_types; null for all, in order.",
        ),
        sa.Column(
            "weights",
            postgresql.ARRAY(sa.REAL()),
            nullable=False,
            comment="The weight of the type at each position.",
        ),
        schema="popsyn",
        comment="Fitted weights, one row a zone. Each version's rows are in the child weights_N.",
    )
    op.create_table(
        "zone_fits",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column(
            "zone_index",
            sa.Integer(),
            nullable=False,
            comment="The zone's place among the version's zones, from 0.",
        ),
        sa.Column("persons", sa.Integer(), nullable=False, comment="Persons in its households."),
        sa.Column(
            "error",
            sa.Double(),
            nullable=False,
            comment="Sum of absolute differences from its own marginals, as given.",
        ),
        sa.Column(
            "converged",
            sa.Boolean(),
            nullable=False,
            comment="Whether the fit met its stopping rule.",
        ),
        sa.Column("iterations", sa.Integer(), nullable=False, comment="Iterations of the fit."),
        sa.Column(
            "delta",
            sa.Double(),
            nullable=False,
            comment="Mean absolute relative difference of the weights; NaN for none.",
        ),
        sa.Column(
            "chi2",
            sa.Double(),
            nullable=False,
            comment="Chi-square of the drawn households; NaN for none.",
        ),
        sa.Column(
            "p",
            sa.Double(),
            nullable=False,
            comment="Upper tail probability of chi2; NaN for none.",
        ),
        sa.Column(
            "rhat",
            sa.Double(),
            nullable=False,
            comment="Gelman and Rubin's measure over the chains; NaN for none.",
        ),
        sa.Column(
            "weighted",
            postgresql.ARRAY(sa.Double()),
            nullable=False,
            comment="For each cell, what the weights add up to.",
        ),
        sa.Column(
            "result",
            postgresql.ARRAY(sa.Double()),
            nullable=False,
            comment="For each cell, what the households add up to.",
        ),
        schema="popsyn",
        comment="How each zone came out. Each version's rows are in the child zone_fits_N.",
    )
    op.create_table(
        "zones",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column(
            "zone_index",
            sa.Integer(),
            nullable=False,
            comment="The zone's place among the version's zones, from 0.",
        ),
        sa.Column("zone", sa.Text(), nullable=False, comment="The zone's id."),
        sa.Column(
            "group_quarters",
            sa.Boolean(),
            nullable=False,
            comment="Whether the row is for residents, and not households.",
        ),
        sa.Column(
            "area", sa.Text(), nullable=False, comment="Its area's id, as the sample writes it."
        ),
        sa.Column(
            "area_index", sa.Integer(), nullable=False, comment="Its area, as in area_types."
        ),
        sa.Column(
            "parents",
            postgresql.ARRAY(sa.Text()),
            nullable=False,
            comment="Its parent's id at each of versions.levels.",
        ),
        sa.Column("unit", sa.Integer(), nullable=False, comment="The unit that fills it."),
        sa.Column("households", sa.Integer(), nullable=False, comment="Its household total."),
        sa.Column(
            "households_before",
            sa.Integer(),
            nullable=False,
            comment="Its households' ids start after this.",
        ),
        sa.Column(
            "persons_before",
            sa.BigInteger(),
            nullable=True,
            comment="Its persons' ids start after this, once finished.",
        ),
        schema="popsyn",
        comment="Where households are placed. With group quarters, a zone has a second row. Each version's rows are in the child zones_N.",
    )
    op.create_table(
        "versions",
        sa.Column(
            "id",
            sa.Integer(),
            sa.Identity(always=False),
            nullable=False,
            comment="The row's number.",
        ),
        sa.Column("run_id", sa.Integer(), nullable=False, comment="The run, in runs."),
        sa.Column(
            "number",
            sa.Integer(),
            nullable=False,
            comment="1 for the run's first version, and so on.",
        ),
        sa.Column(
            "fingerprint", sa.Text(), nullable=False, comment="Hash of the inputs and settings."
        ),
        sa.Column(
            "state", sa.Text(), nullable=False, comment="working, finished, failed or cancelled."
        ),
        sa.Column("method", sa.Text(), nullable=False, comment="The method used."),
        sa.Column(
            "seed", sa.BigInteger(), nullable=False, comment="The seed of the random streams."
        ),
        sa.Column(
            "is_drawn", sa.Boolean(), nullable=False, comment="False if it has weights alone."
        ),
        sa.Column(
            "release", sa.Text(), nullable=False, comment="The release of popsyn that planned it."
        ),
        sa.Column(
            "project",
            postgresql.JSONB(astext_type=sa.Text()),
            nullable=False,
            comment="The project file's settings.",
        ),
        sa.Column(
            "inputs",
            postgresql.JSONB(astext_type=sa.Text()),
            nullable=False,
            comment="Each input's key in the project, file, SHA-256 and source.",
        ),
        sa.Column("sample", sa.Integer(), nullable=False, comment="The sample, in samples."),
        sa.Column(
            "levels",
            postgresql.ARRAY(sa.Text()),
            nullable=False,
            comment="The names of the parent levels.",
        ),
        sa.Column("base", sa.Integer(), nullable=True, comment="The version that it repopulates."),
        sa.Column(
            "views",
            postgresql.ARRAY(sa.Text()),
            server_default="{}",
            nullable=False,
            comment="The names of its views.",
        ),
        sa.Column(
            "as_tables",
            sa.Boolean(),
            nullable=False,
            comment="Whether households and persons are published as tables.",
        ),
        sa.Column(
            "is_pinned",
            sa.Boolean(),
            server_default="false",
            nullable=False,
            comment="Whether it is kept from being deleted.",
        ),
        sa.Column(
            "last_household",
            sa.Integer(),
            nullable=False,
            comment="The highest household id that it or its bases gave.",
        ),
        sa.Column(
            "last_person",
            sa.BigInteger(),
            nullable=False,
            comment="The same for persons; its base's until it is finished.",
        ),
        sa.Column(
            "households", sa.BigInteger(), nullable=False, comment="Households in all zones."
        ),
        sa.Column(
            "group_quarters",
            sa.BigInteger(),
            nullable=False,
            comment="Residents of group quarters in all zones.",
        ),
        sa.Column(
            "persons",
            sa.BigInteger(),
            nullable=True,
            comment="Persons in all zones, residents too, once finished.",
        ),
        sa.Column(
            "error",
            sa.Double(),
            nullable=True,
            comment="Sum of absolute differences from the marginals, once finished.",
        ),
        sa.Column("failure", sa.Text(), nullable=True, comment="Why it failed."),
        sa.Column(
            "submitted_at",
            postgresql.TIMESTAMP(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
            comment="When it was planned.",
        ),
        sa.Column(
            "finished_at",
            postgresql.TIMESTAMP(timezone=True),
            nullable=True,
            comment="When it was published.",
        ),
        sa.ForeignKeyConstraint(
            ["base"],
            ["popsyn.versions.id"],
        ),
        sa.ForeignKeyConstraint(
            ["run_id"],
            ["popsyn.runs.id"],
        ),
        sa.ForeignKeyConstraint(
            ["sample"],
            ["popsyn.samples.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("run_id", "number"),
        schema="popsyn",
        comment="One synthesis of a run, from fixed inputs and settings.",
    )
    op.create_table(
        "cells",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column(
            "cell",
            sa.Integer(),
            autoincrement=False,
            nullable=False,
            comment="The cell's subscript in arrays over cells, from 1.",
        ),
        sa.Column("control", sa.Text(), nullable=False, comment="The control's name."),
        sa.Column("category", sa.Text(), nullable=False, comment="The cell's label."),
        sa.Column(
            "of",
            sa.Text(),
            nullable=False,
            comment="What it counts: households, persons or group_quarters.",
        ),
        sa.Column(
            "is_of_members",
            sa.Boolean(),
            nullable=False,
            comment="Whether it counts the persons within sample records.",
        ),
        sa.Column(
            "level",
            sa.Integer(),
            nullable=False,
            comment="0 for zones, else a subscript in versions.levels.",
        ),
        sa.Column("importance", sa.Double(), nullable=False, comment="The control's importance."),
        sa.Column(
            "is_sum",
            sa.Boolean(),
            nullable=False,
            comment="Whether it adds a value, where others count records.",
        ),
        sa.ForeignKeyConstraint(["version_id"], ["popsyn.versions.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("version_id", "cell"),
        schema="popsyn",
        comment="The cells of a version's controls.",
    )
    op.create_table(
        "findings",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column(
            "position",
            sa.Integer(),
            autoincrement=False,
            nullable=False,
            comment="The finding's place in the list, from 0.",
        ),
        sa.Column("severity", sa.Text(), nullable=False, comment="warning or note."),
        sa.Column("kind", sa.Text(), nullable=False, comment="The kind of fault."),
        sa.Column("message", sa.Text(), nullable=False, comment="What was found, and the mend."),
        sa.Column(
            "count",
            sa.BigInteger(),
            nullable=False,
            comment="How many rows, zones or cells it concerns.",
        ),
        sa.Column(
            "examples", postgresql.ARRAY(sa.Text()), nullable=False, comment="A few of them."
        ),
        sa.ForeignKeyConstraint(["version_id"], ["popsyn.versions.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("version_id", "position"),
        schema="popsyn",
        comment="What the checks of a version's inputs found, worst first.",
    )
    op.create_table(
        "schedules",
        sa.Column("run", sa.Text(), nullable=False, comment="The run's name."),
        sa.Column("cron", sa.Text(), nullable=False, comment="When it is due, in UTC."),
        sa.Column(
            "project",
            postgresql.JSON(astext_type=sa.Text()),
            nullable=False,
            comment="The project file's settings, in their order.",
        ),
        sa.Column(
            "folder",
            sa.Text(),
            nullable=False,
            comment="The folder that the project's paths are relative to.",
        ),
        sa.Column(
            "last_due",
            postgresql.TIMESTAMP(timezone=True),
            nullable=True,
            comment="When it last came due.",
        ),
        sa.Column(
            "outcome", sa.Text(), nullable=True, comment="begun, submitted, unchanged or failed."
        ),
        sa.Column(
            "version_id",
            sa.Integer(),
            nullable=True,
            comment="The version that has the inputs as it last read them.",
        ),
        sa.Column("failure", sa.Text(), nullable=True, comment="Why it last failed."),
        sa.ForeignKeyConstraint(["version_id"], ["popsyn.versions.id"], ondelete="SET NULL"),
        sa.PrimaryKeyConstraint("run"),
        schema="popsyn",
        comment="Projects that workers submit by the clock.",
    )
    op.create_table(
        "units",
        sa.Column("version_id", sa.Integer(), nullable=False, comment="The version, in versions."),
        sa.Column(
            "unit",
            sa.Integer(),
            autoincrement=False,
            nullable=False,
            comment="The unit's number, from 0.",
        ),
        sa.Column(
            "area_index", sa.Integer(), nullable=False, comment="The area, as in area_types."
        ),
        sa.Column(
            "group_quarters",
            sa.Boolean(),
            nullable=False,
            comment="Whether it places residents, and not households.",
        ),
        sa.Column("zones", sa.Integer(), nullable=False, comment="Its zones."),
        sa.Column("households", sa.BigInteger(), nullable=False, comment="Its households."),
        sa.Column(
            "state",
            sa.Text(),
            server_default="waiting",
            nullable=False,
            comment="waiting, done or failed.",
        ),
        sa.Column(
            "fingerprint", sa.Text(), nullable=True, comment="Hash of its problem, once done."
        ),
        sa.Column(
            "is_reused",
            sa.Boolean(),
            server_default="false",
            nullable=False,
            comment="Whether it was copied from a twin.",
        ),
        sa.Column(
            "starts",
            sa.Integer(),
            server_default=sa.text("0"),
            nullable=False,
            comment="How often a worker began it.",
        ),
        sa.Column(
            "failures",
            sa.Integer(),
            server_default=sa.text("0"),
            nullable=False,
            comment="How often it ended in an error.",
        ),
        sa.Column("failure", sa.Text(), nullable=True, comment="The last error."),
        sa.Column(
            "worker",
            sa.Text(),
            nullable=True,
            comment="Host and process of the last worker to begin it.",
        ),
        sa.Column(
            "started_at",
            postgresql.TIMESTAMP(timezone=True),
            nullable=True,
            comment="When a worker last began it.",
        ),
        sa.Column(
            "finished_at",
            postgresql.TIMESTAMP(timezone=True),
            nullable=True,
            comment="When it was done.",
        ),
        sa.ForeignKeyConstraint(["version_id"], ["popsyn.versions.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("version_id", "unit"),
        schema="popsyn",
        comment="The pieces of a version's work: zones of one area, fitted and drawn in one transaction.",
    )
    op.create_index(
        op.f("ix_popsyn_units_fingerprint"), "units", ["fingerprint"], unique=False, schema="popsyn"
    )
    cursor = op.get_bind().connection.cursor()
    for file in sorted((shipped_folder("sql") / "functions").glob(f"{revision}_*.sql")):
        cursor.execute(file.read_text(encoding="utf-8"))
    # Compressing fitted numbers takes long and saves almost nothing.
    op.execute("alter table popsyn.weights alter weights set storage external")
    op.execute("alter table popsyn.weights alter positions set storage external")
    op.execute("comment on schema popsyn is 'The inputs, work and results of popsyn.'")
    op.execute("comment on table popsyn.alembic_version is 'The last migration applied.'")
    op.execute("comment on column popsyn.alembic_version.version_num is 'Its revision.'")
