"""Finding the rows for which a view's column is null only because their source never had it.

Such a null is no blank answer, so an export must not turn it into a value unnoticed. The sources
are an adopted population, each step's sample, and a table of residents of group quarters.
"""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from psycopg import sql

from popsyn_db._common.wording import counted, first_few
from popsyn_db._facts.adopted import Adoption, adoption_of
from popsyn_db._facts.sample import described_header
from popsyn_db._store.queries import Connection, execute, query, scalar
from popsyn_db._store.status import Version
from popsyn_db._store.version_tables import view_of
from popsyn_db._store.view_columns import parent_columns

logger = logging.getLogger("popsyn")

# These stand among a household's columns: for its persons, and for its record in the sample.
PERSONS, RECORD = "Persons", "Record"
_WORDS = {PERSONS: "known persons", RECORD: "record in the sample"}
_VIEWS = ("households", "persons")
EVERY_ROW = sql.SQL("true")

Headers = dict[str, str | None]  # by a view's column, its header if it is the sample's


@dataclass(frozen=True)
class Gap:
    of: str
    columns: Mapping[str, str]  # the word for each in a message, by its name in the view
    rows: sql.Composable  # a condition on the view
    cause: str


def find_gaps(conn: Connection, version: Version) -> list[Gap]:
    """List the gaps that a version may have. Some may have no rows."""
    layers = execute(conn, "runs.version", version=version.id).fetchall()
    while layers[0].base is not None:
        layers[:0] = execute(conn, "runs.version", version=layers[0].base)
    adoption = adoption_of(conn, version.id)
    shown = {of: headers_in(conn, view_of(version.id, of)) for of in _VIEWS}
    has_persons = any(layer.project["persons"] for layer in layers)
    gaps, levels, earlier = [], {"adopted_id"}, sql.SQL("false").format()
    for layer in layers:
        source = Version(layer.id, layer.name, layer.number)
        through = sql.SQL("household_id <= {}").format(last_household(conn, layer))
        rows, earlier = sql.SQL("{} and not {}").format(through, earlier), through
        levels |= {*parent_columns(layer.levels)}  # a step keeps those of its base
        adopted = adoption if layer.base is None else None
        cause = f"not in the {'files adopted as' if adopted else 'sample of'} {source}"
        for of in _VIEWS:
            own = headers_in(conn, view_of(layer.id, f"own_{of}" if layer.base else of))
            if absent := [name for name in shown[of] if name not in own and name not in levels]:
                gaps.append(Gap(of, _words(shown[of], absent), rows, cause))
            if adopted:
                gaps += _without_records(adopted, of, own, rows, cause)
        if has_persons and (adopted.lacks_persons if adopted else not layer.project["persons"]):
            alone = query("export.has_no_person", rows=rows, **{v: version.view(v) for v in _VIEWS})
            gaps.append(Gap("households", {PERSONS: _WORDS[PERSONS]}, alone, cause))
        if adopted:
            unlinked = sql.SQL("{} and sample_id is null").format(rows)
            gaps.append(Gap("households", {RECORD: _WORDS[RECORD]}, unlinked, cause))
        residents = layer.project["group_quarters"]
        if residents and (residents["file"] or residents["table"]):
            gaps += _of_residents(conn, version, shown, rows)
    return gaps


def last_household(conn: Connection, version_row: Any) -> int:
    """The highest household id that a version has given out, as the views show it."""
    adoption = adoption_of(conn, version_row.id)
    return int(version_row.last_household) + (adoption.id_offset if adoption else 0)


def headers_in(conn: Connection, view: sql.Identifier) -> Headers:
    rows = execute(conn, "export.comments", view=view.as_string(conn))
    return {row.name: described_header(row.comment or "") for row in rows}


def _words(headers: Headers, names: Iterable[str]) -> dict[str, str]:
    return {name: headers[name] or name for name in names}


def _without_records(
    adoption: Adoption, of: str, own: Headers, rows: sql.Composable, cause: str
) -> Iterator[Gap]:
    """The gaps of adopted rows that have no sample record, in the columns that others have."""
    for unlinked in adoption.unlinked:
        names = [name for name, header in own.items() if header in unlinked["columns"]]
        if unlinked["of"] == of and names:
            tests = [rows, *(sql.SQL("{} is null").format(sql.Identifier(n)) for n in names)]
            tests.append(sql.SQL("group_quarters = {}").format(unlinked["residents"]))
            yield Gap(of, _words(own, names), sql.SQL(" and ").join(tests), cause)


def _of_residents(
    conn: Connection, version: Version, shown: dict[str, Headers], rows: sql.Composable
) -> Iterator[Gap]:
    """The persons' columns that a table of residents has not filled.

    All that table's columns are the households' too, so one that is blank there is just blank. A
    resident has no dwelling, so the households' columns are no gap.
    """
    rows = sql.SQL("{} and group_quarters").format(rows)
    names = [name for name, header in shown["persons"].items() if header]

    def empty(of: str) -> list[str]:
        own = [name for name in names if name in shown[of]]
        if not own:
            return []
        counts = sql.SQL(", ").join(sql.SQL("count({})").format(sql.Identifier(n)) for n in own)
        found = scalar(conn, "export.filled", counts=counts, view=version.view(of), rows=rows)
        return [name for name, count in zip(own, found, strict=True) if not count]

    blank = empty("households")
    if lacking := [name for name in empty("persons") if name not in blank]:
        cause = "not in the table of group quarters, or there of another type"
        yield Gap("persons", _words(shown["persons"], lacking), rows, cause)


def describe(
    conn: Connection,
    version: Version,
    gaps: Sequence[Gap],
    used: Mapping[str, Collection[str]],
    among: sql.Composable = EVERY_ROW,
) -> list[str]:
    """Word a line for each gap in the columns `used` of each view, if it has rows `among` these."""
    lines = []
    for gap in gaps:
        if words := [word for name, word in gap.columns.items() if name in used.get(gap.of, ())]:
            rows = sql.SQL("{} where {} and {}").format(version.view(gap.of), gap.rows, among)
            if count := scalar(conn, "export.count", rows=rows):
                listed, who = first_few(words, 12, count_rest=True), counted(count, gap.of[:-1])
                lines.append(f"  - No {listed} for {who}: {gap.cause}.")
    return lines


def warn(lines: Sequence[str], outcome: str) -> None:
    if lines:
        logger.warning("%s:\n%s", outcome, "\n".join(dict.fromkeys(lines)))


def warn_of_all(conn: Connection, version: Version, views: Collection[str]) -> None:
    """Warn of each gap in these views, for files that have all their columns."""
    gaps = find_gaps(conn, version)
    used = {of: {n for gap in gaps for n in gap.columns if n != RECORD} for of in views}
    warn(describe(conn, version, gaps, used), "The files are empty where these are not known")


def way_to_add_columns(conn: Connection, version: Version) -> str:
    if adoption_of(conn, version.id):
        return "adopt files that have the columns, or the sample's ids to find them by"
    return "add the columns to the sample and run the project again"
