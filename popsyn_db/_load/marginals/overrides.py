"""Marginals that replace some of the numbers of others, as for a scenario."""

from collections.abc import Sequence

import numpy as np

from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import Findings
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.marginals.tables import (
    MarginalTable,
    Numbers,
    open_marginals,
    whole_column,
)
from popsyn_db._load.rows.column_uses import names_in
from popsyn_db._load.rows.ids import match_ids
from popsyn_db._load.totals.names import folded
from popsyn_db._project.expressions.compiler import Expression
from popsyn_db._project.model import Marginals
from popsyn_db._store.queries import Connection
from popsyn_db.core._arrays import Ints


def overrides_of(table: MarginalTable, inputs: Inputs) -> dict[str, Marginals]:
    """The specs of the marginals that override this table, by their key."""
    return {
        f"marginals.{name}": spec
        for name, spec in inputs.specs.marginals.items()
        if spec.overrides and f"marginals.{spec.overrides}" == table.key
    }


def read_overridden(
    conn: Connection,
    inputs: Inputs,
    table: MarginalTable,
    targets: Sequence[Expression],
    findings: Findings,
) -> Numbers:
    """Read the table's targets, applying its overrides in the order of the project file."""
    overrides = [
        open_marginals(
            conn,
            spec,
            inputs.tables[key],
            key,
            findings,
            drops_named_totals=inputs.specs.zones.totals != (),
        )
        for key, spec in overrides_of(table, inputs).items()
    ]
    if not overrides:
        return table.read(conn, targets, findings)
    columns = list(dict.fromkeys(column for target in targets for column in target.columns))
    numbers = table.read(conn, [*map(whole_column, columns)], findings)
    place = {folded(column.header): number for number, column in enumerate(columns)}
    for override in overrides:
        _check_columns(override, table, findings)
        used = [column for column in override.label_columns if folded(column.header) in place]
        new = override.read(conn, [*map(whole_column, used)], findings)
        theirs, ours = _paired_rows(override, new, table, numbers, findings)
        cells = np.ix_(ours, np.array([place[folded(c.header)] for c in used], np.int64))
        values = new.values[theirs]
        numbers.values[cells] = np.where(np.isnan(values), numbers.values[cells], values)
    return table.evaluated(conn, numbers, columns, targets)


def overridden_zones(inputs: Inputs, findings: Findings) -> list[str]:
    """The ids in the last table that overrides marginals of zones, if there is one."""
    marginals = inputs.specs.marginals
    for name, spec in reversed(marginals.items()):
        overridden = marginals.get(spec.overrides or "")
        if overridden and overridden.level == "zone" and not overridden.crosswalk:
            key = f"marginals.{name}"
            table = open_marginals(
                inputs.conn,
                spec,
                inputs.tables[key],
                key,
                findings,
                drops_named_totals=inputs.specs.zones.totals != (),
            )
            return [one for _, one in table.read(inputs.conn, [], findings).rows if one]
    return []


def _check_columns(override: MarginalTable, table: MarginalTable, findings: Findings) -> None:
    """Report columns that override nothing, and refuse one that a derived column is made from."""
    if not (override.spec.id and table.spec.id):
        raise InputError(f"{override.key} overrides {table.key}, so both need an `id`.")
    known = {folded(column.header) for column in table.label_columns}
    headers = [column.header for column in override.label_columns]
    unknown = [repr(header) for header in headers if folded(header) not in known]
    findings.add(
        "error" if len(unknown) == len(headers) else "warning",
        "values",
        f"{override.file} has columns that {table.file} lacks, so they override nothing. "
        "Give them the same names.",
        len(unknown),
        unknown,
    )
    for derived, text in table.spec.columns.items():
        names, given = names_in(text, known), [*map(folded, headers)]
        if folded(derived) not in given and (stale := [name for name in names if name in given]):
            raise InputError(
                f"{override.file} overrides {stale[0]}, from which {table.key}.columns.{derived} "
                f"is derived. Give {derived} in {override.key} as well."
            )


def _paired_rows(
    override: MarginalTable, new: Numbers, table: MarginalTable, old: Numbers, findings: Findings
) -> tuple[Ints, Ints]:
    """Match the two tables' rows by id. Returns their places in the override and in the table."""
    theirs = {one: place for place, (_, one) in enumerate(new.rows) if one is not None}
    ours = {one: place for place, (_, one) in enumerate(old.rows) if one is not None}
    matches = match_ids(theirs, ours, (override.file, table.file), findings)
    faulty = [
        f"row {line}: {one!r}"
        for place, (line, one) in enumerate(new.rows)
        if one not in matches or theirs[one] != place
    ]
    findings.add(
        "error",
        "ids",
        f"{override.file}: each row needs an id that {table.file} has, and only once.",
        len(faulty),
        faulty,
    )
    pairs = np.array([(theirs[one], ours[same]) for one, same in matches.items()], np.int64)
    return pairs.reshape(-1, 2)[:, 0], pairs.reshape(-1, 2)[:, 1]
