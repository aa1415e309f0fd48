"""Our tables as the migrations must leave them. `alembic revision --autogenerate` reads this."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import BigInteger, Boolean, Double, Integer, Text
from sqlalchemy.dialects.postgresql import ARRAY, JSON, JSONB, REAL, TIMESTAMP

metadata = sa.MetaData(schema="popsyn")

_TIME = TIMESTAMP(timezone=True)
_NOW = sa.text("now()")
_ZERO = sa.text("0")
_ZONE = "The zone's place among the version's zones, from 0."


def _table(name: str, comment: str, *parts: Any) -> None:
    sa.Table(name, metadata, *parts, comment=comment)


def _column(name: str, kind: Any, comment: str, *parts: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *parts, comment=comment, **{"nullable": False, **options})


def _optional(name: str, kind: Any, comment: str, *parts: Any) -> sa.Column[Any]:
    return _column(name, kind, comment, *parts, nullable=True)


def _key(name: str, comment: str) -> sa.Column[Any]:
    return _column(name, Integer, comment, primary_key=True, autoincrement=False)


def _id() -> sa.Column[Any]:
    return _column("id", Integer, "The row's number.", sa.Identity(), primary_key=True)


def _of_version() -> sa.Column[Any]:
    link = sa.ForeignKey("versions.id", ondelete="CASCADE")
    return _column("version_id", Integer, "The version, in versions.", link, primary_key=True)


def _bulk_table(name: str, comment: str, *parts: Any) -> None:
    """Declare a table whose rows live in a child table for each version: see `version_tables`."""
    version = _column("version_id", Integer, "The version, in versions.")
    _table(name, f"{comment} Each version's rows are in the child {name}_N.", version, *parts)


_table(
    "sources",
    "Input tables that have been loaded. The rows of each are in source_N.",
    _id(),
    _column("fingerprint", Text, "Hash of the content and of how it was read.", unique=True),
    _column("sha256", Text, "SHA-256 of the file, of its parts' hashes, or of a table's rows."),
    _column("label", Text, "The file or table, as the project named it."),
    _column("rows", BigInteger, "Rows loaded."),
    _column("columns", JSONB, "Each column's SQL name, header and type."),
    _column("notes", JSONB, "What the user should know about how it was read."),
    _column("loaded_at", _TIME, "When it was loaded.", server_default=_NOW),
)
_table(
    "samples",
    "Samples, filtered and with derived columns, in sample_households_N and sample_persons_N.",
    _id(),
    _column("fingerprint", Text, "Hash of its sources and settings.", unique=True),
    _column("household_columns", JSONB, "The households' columns."),
    _column("person_columns", JSONB, "The persons' columns; none without a person sample."),
    _column("findings", JSONB, "Warnings about the records, repeated for each version."),
)
_table(
    "runs",
    "Named populations. Each has a schema of its name with the views of its published version.",
    _id(),
    _column("name", Text, "The run's name and its schema's.", unique=True),
    _column("last_number", Integer, "The number of its latest version.", server_default=_ZERO),
    _optional("published", Integer, "The number of the version that the views show."),
)
_table(
    "versions",
    "One synthesis of a run, from fixed inputs and settings.",
    _id(),
    _column("run_id", Integer, "The run, in runs.", sa.ForeignKey("runs.id")),
    _column("number", Integer, "1 for the run's first version, and so on."),
    _column("fingerprint", Text, "Hash of the inputs and settings."),
    _column("state", Text, "working, finished, failed or cancelled."),
    _column("method", Text, "The method used."),
    _column("seed", BigInteger, "The seed of the random streams."),
    _column("is_drawn", Boolean, "False if it has weights alone."),
    _column("release", Text, "The release of popsyn that planned it."),
    _column("project", JSONB, "The project file's settings."),
    _column("inputs", JSONB, "Each input's key in the project, file, SHA-256 and source."),
    _column("sample", Integer, "The sample, in samples.", sa.ForeignKey("samples.id")),
    _column("levels", ARRAY(Text), "The names of the parent levels."),
    _optional("base", Integer, "The version that it repopulates.", sa.ForeignKey("versions.id")),
    _column("views", ARRAY(Text), "The names of its views.", server_default="{}"),
    _column("as_tables", Boolean, "Whether households and persons are published as tables."),
    _column("is_pinned", Boolean, "Whether it is kept from being deleted.", server_default="false"),
    _column("last_household", Integer, "The highest household id that it or its bases gave."),
    _column("last_person", BigInteger, "The same for persons; its base's until it is finished."),
    _column("households", BigInteger, "Households in all zones."),
    _column("group_quarters", BigInteger, "Residents of group quarters in all zones."),
    _optional("persons", BigInteger, "Persons in all zones, residents too, once finished."),
    _optional("error", Double, "Sum of absolute differences from the marginals, once finished."),
    _optional("failure", Text, "Why it failed or, if it is finished, why it was not published."),
    _column("submitted_at", _TIME, "When it was planned.", server_default=_NOW),
    _optional("finished_at", _TIME, "When it was published."),
    _optional("verdict", Text, "exact, close, fair or poor, once it has been judged."),
    sa.UniqueConstraint("run_id", "number"),
)
_table(
    "findings",
    "What the checks of a version's inputs found, worst first, and then its verdict.",
    _of_version(),
    _key("position", "The finding's place in the list, from 0."),
    _column("severity", Text, "warning or note."),
    _column("kind", Text, "The kind of fault."),
    _column("message", Text, "What was found, and the mend."),
    _column("count", BigInteger, "How many rows, zones or cells it concerns."),
    _column("examples", ARRAY(Text), "A few of them."),
)
_table(
    "cells",
    "The cells of a version's controls.",
    _of_version(),
    _key("cell", "The cell's subscript in arrays over cells, from 1."),
    _column("control", Text, "The control's name."),
    _column("category", Text, "The cell's label."),
    _column("of", Text, "What it counts: households, persons or group_quarters."),
    _column("is_of_members", Boolean, "Whether it counts the persons within sample records."),
    _column("level", Integer, "0 for zones, else a subscript in versions.levels."),
    _column("importance", Double, "The control's importance."),
    _column("is_sum", Boolean, "Whether it adds a value, where others count records."),
    _optional(
        "leaves_room",
        Boolean,
        "Whether its targets leave room for records in no category of its control.",
    ),
    _optional(
        "judged_share",
        Double,
        "The share of its size that it is judged against: below 1 if its values share an offset.",
    ),
    _optional("has_margins", Boolean, "Whether its control has margins of error."),
    _optional("is_smoothed", Boolean, "Whether its targets were smoothed."),
)
_table(
    "units",
    "The pieces of a version's work: zones of one area, fitted and drawn in one transaction.",
    _of_version(),
    _key("unit", "The unit's number, from 0."),
    _column("area_index", Integer, "The area, as in area_types."),
    _column("group_quarters", Boolean, "Whether it places residents, and not households."),
    _column("zones", Integer, "Its zones."),
    _column("households", BigInteger, "Its households."),
    _column("state", Text, "waiting, done or failed.", server_default="waiting"),
    _column("fingerprint", Text, "Hash of its problem, once done.", nullable=True, index=True),
    _column("is_reused", Boolean, "Whether it was copied from a twin.", server_default="false"),
    _column("starts", Integer, "How often a worker began it.", server_default=_ZERO),
    _column("failures", Integer, "How often it ended in an error.", server_default=_ZERO),
    _optional("failure", Text, "The last error."),
    _optional("worker", Text, "Host and process of the last worker to begin it."),
    _optional("started_at", _TIME, "When a worker last began it."),
    _optional("finished_at", _TIME, "When it was done."),
)
_table(
    "conditionals",
    "The project's conditional tables, as each unit needs them.",
    _of_version(),
    _key("unit", "The unit."),
    _key("position", "The variable's place in a sweep, from 0."),
    _column("control", Text, "The control whose cells are the variable's categories."),
    _column(
        "shape",
        ARRAY(Integer),
        "The unit's geographies, then each variable's categories, or 1 if it is not given.",
    ),
    _column("probabilities", ARRAY(Double), "The array of that shape, flattened."),
    _column(
        "geography",
        ARRAY(Integer),
        "For each of the unit's zones, its place among those geographies, from 0.",
    ),
)
_table(
    "schedules",
    "Projects that workers submit by the clock.",
    _column("run", Text, "The run's name.", primary_key=True),
    _column("cron", Text, "When it is due, in UTC."),
    _column("project", JSON, "The project file's settings, in their order."),
    _column("folder", Text, "The folder that the project's paths are relative to."),
    _optional("last_due", _TIME, "When it last came due."),
    _optional("outcome", Text, "begun, submitted, unchanged or failed."),
    _optional(
        "version_id",
        Integer,
        "The version that has the inputs as it last read them.",
        sa.ForeignKey("versions.id", ondelete="SET NULL"),
    ),
    _optional("failure", Text, "Why it last failed."),
    _optional("keep", Integer, "How many of the run's newest versions to keep; null for all."),
)
_table(
    "roles",
    "The roles that get rights on each new run.",
    _column("name", Text, "The role's name.", primary_key=True),
    _column("kind", Text, "reader or worker.", primary_key=True),
)
_bulk_table(
    "zones",
    "Where households are placed. With group quarters, a zone has a second row.",
    _column("zone_index", Integer, _ZONE),
    _column("zone", Text, "The zone's id."),
    _column("group_quarters", Boolean, "Whether the row is for residents, and not households."),
    _column("area", Text, "Its area's id, as the sample writes it."),
    _column("area_index", Integer, "Its area, as in area_types."),
    _column("parents", ARRAY(Text), "Its parent's id at each of versions.levels."),
    _column("unit", Integer, "The unit that fills it."),
    _column("households", Integer, "Its household total."),
    _column("households_before", Integer, "Its households' ids start after this."),
    _optional("persons_before", BigInteger, "Its persons' ids start after this, once finished."),
    _optional("total", Double, "Its household total, with the fraction that a draw would round."),
    _optional(
        "why_parents_missed",
        Text,
        "Why the units' shares of a parent of it miss that parent's targets.",
    ),
)
_bulk_table(
    "marginals",
    "The numbers to meet, one row a geography.",
    _column("level", Integer, "0 for zones, else a subscript in versions.levels."),
    _column("geography", Text, "The id of the zone or parent."),
    _column("given", ARRAY(Double), "For each cell, the number in the input; NaN for none."),
    _column("target", ARRAY(Double), "For each cell, the number after scaling; NaN for none."),
    _optional("margin", ARRAY(Double), "For each cell, the 90% margin of error; NaN for none."),
)
_bulk_table(
    "shares",
    "Each unit's part of the targets of a parent that spans several units.",
    _column("unit", Integer, "The unit."),
    _column(
        "level",
        Integer,
        "The parent's level, as a subscript in versions.levels; 0 for the unit's zones together.",
    ),
    _column("geography", Text, "The parent's id."),
    _column("target", ARRAY(Double), "For each cell, the unit's part; NaN for none."),
    _optional("whole", ARRAY(Double), "For each cell, the unit's part for the draw; NaN for none."),
)
_bulk_table(
    "profiles",
    "The cells of the joint tables: sets of control cells that sample records fall in.",
    _column("profile", Integer, "The profile's number, from 0."),
    _column("is_person", Boolean, "Whether it is of persons."),
    _column("cells", ARRAY(Integer), "The cells that count such a record."),
    _column("sums", ARRAY(Double), "What it adds to each of the cells that add a value."),
    _optional("region_share", Double, "Its share of the sample's weighted households or persons."),
)
_bulk_table(
    "types",
    "Sample households that count alike in every control.",
    _column("type", Integer, "The type's number, from 0."),
    _column("profiles", ARRAY(Integer), "The household's profile, then each person's."),
    _optional("min_factor", Double, "The least multiple of its weight that a household may get."),
    _optional("max_factor", Double, "The greatest."),
)
_bulk_table(
    "area_types",
    "Each area's sparse list of types, with the sample households of each.",
    _column("area_index", Integer, "The area's number, from 0."),
    _column("position", Integer, "The type's place in the area's list, from 1."),
    _column("type", Integer, "The type, in types."),
    _column("borrowed", Boolean, "Whether its households come from other areas."),
    _column("weight", Double, "The sum of weights."),
    _column("records", ARRAY(Integer), "Its households, as _record in the sample."),
    _column("weights", ARRAY(Double), "Their sample weights; scaled down if borrowed."),
    _column("persons", ARRAY(Integer), "Their numbers of persons."),
)
_bulk_table(
    "member_profiles",
    "Who holds each place in the sample households. Filled only if the method draws members.",
    _column("record", Integer, "The sample household, as _record in the sample."),
    _column("profiles", ARRAY(Integer), "Each person's profile, in the order of _member."),
)
_bulk_table(
    "validation_given",
    "The numbers that the population is compared with but not fitted to.",
    _column("level", Integer, "0 for zones, else a subscript in versions.levels."),
    _column("geography", Text, "The id of the zone or parent."),
    _column("control", Text, "The validation table's name."),
    _column("category", Text, "The cell's label."),
    _column("cell", Integer, "The cell's number among all validation cells, from 0."),
    _column("given", Double, "The number in the input."),
)
_bulk_table(
    "validation_adds",
    "What sample records add to the validation cells.",
    _column("level", Integer, "The cell's level, as in validation_given."),
    _column("cell", Integer, "The cell, as in validation_given."),
    _column("record", Integer, "The sample household, as _record in the sample."),
    _column("member", Integer, "The person's _member, or 0 for the household itself."),
    _column("amount", Double, "What it adds."),
)
_bulk_table(
    "weights",
    "Fitted weights, one row a zone.",
    _column("zone_index", Integer, _ZONE),
    _optional("positions", ARRAY(Integer), "Positions in area_types; null for all, in order."),
    _column("weights", ARRAY(REAL), "The weight of the type at each position."),
)
_bulk_table(
    "synthetic_households",
    "The population: each household is a copy of a sample household.",
    _column("household_id", Integer, "The household's id, from 1."),
    _column("zone_index", Integer, _ZONE),
    _column("record", Integer, "The sample household, as _record in the sample."),
    _column("persons_before", Integer, "Persons in the zone's earlier households."),
)
_bulk_table(
    "drawn_persons",
    "The population's persons, if the method draws members. Otherwise they are the household's.",
    _column("household_id", Integer, "The synthetic household."),
    _column("zone_index", Integer, _ZONE),
    _column("member", Integer, "The person's number in it, and _member in the sample."),
    _column("record", Integer, "The sample household that the person comes from, as _record."),
)
_bulk_table(
    "zone_fits",
    "How each zone came out.",
    _column("zone_index", Integer, _ZONE),
    _column("persons", Integer, "Persons in its households."),
    _column("error", Double, "Sum of absolute differences from its own marginals, as given."),
    _column("converged", Boolean, "Whether the weights meet the targets."),
    _column("iterations", Integer, "Iterations of the fit."),
    _column("delta", Double, "Mean absolute relative difference of the weights; NaN for none."),
    _column("chi2", Double, "Chi-square of the drawn households; NaN for none."),
    _column("p", Double, "Upper tail probability of chi2; NaN for none."),
    _column("rhat", Double, "Gelman and Rubin's measure over the chains; NaN for none."),
    _column("weighted", ARRAY(Double), "For each cell, what the weights add up to."),
    _column("result", ARRAY(Double), "For each cell, what the households add up to."),
    _optional("why_missed", Text, "Why the weights miss a target; null if they meet all."),
)
_bulk_table(
    "unit_copies",
    "How much each unit uses of each sample household.",
    _column("zone_index", Integer, "The unit's first zone."),
    _column(
        "records", ARRAY(Integer), "The sample households that it uses, as _record in the sample."
    ),
    _column(
        "copies", ARRAY(Double), "The copies of each in its zones; without a draw, the weight."
    ),
)
_table(
    "planning_jobs",
    "The parts of a submission's planning that are still to do. Only the owner's role does them.",
    _column("makes", Text, "The scratch table that the job makes.", primary_key=True),
    _column("statement", Text, "The SQL that makes it."),
)
