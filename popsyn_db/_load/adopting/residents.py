"""Putting the rows of separate files of group quarters under those of the households' files.

The residents are read first, by the same steps, and set aside while the households are.
"""

from dataclasses import replace

from psycopg import sql

from popsyn_db._common.columns import Column, SqlType
from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import Findings
from popsyn_db._facts.adopted import ADOPTED, same_record
from popsyn_db._facts.draft import MAX_HOUSEHOLDS
from popsyn_db._load.adopting.columns import KEYS, KINDS, Attributes
from popsyn_db._load.adopting.keys import Numbering
from popsyn_db._store.queries import execute, query

IS_RESIDENT = sql.Identifier("Resident")
_IDS = {"households": "Household", "persons": "Person"}


def set_aside(households: Attributes, persons: Attributes) -> None:
    """Copy the residents' rows, and drop the temporary tables that the households need next."""
    for one in (households, persons):
        name = sql.Identifier(f"resident_{one.of}")
        execute(one.conn, "adopting.set_aside", table=name, rows=one.rows)
        one.rows = name
    execute(households.conn, "adopting.drop_keys")


def numbered_after(
    main: Attributes,
    numbering: Numbering,
    others: Attributes,
    theirs: Numbering,
    findings: Findings,
) -> tuple[Numbering, int]:
    """Return the numbering of both, and what to add to the residents' ids to keep them apart."""
    parts = {"id": sql.Identifier(_IDS[main.of]), "residents": others.rows, "keys": main.keys}
    [ids] = execute(main.conn, "adopting.ids_of_residents", **parts)
    last = max(numbering.greatest, main.size)
    offset = last + 1 - ids.least if ids.are_taken else 0
    is_moved = bool(offset and theirs.has_own)
    if is_moved and others.file:
        message = (
            f"{others.file.label} has ids that other {main.of} have too. They are kept in the "
            f"column adopted_id, and the residents are numbered from {last + 1}."
        )
        findings.add("warning", ADOPTED, message)
    return replace(
        numbering,
        is_renumbered=numbering.is_renumbered or theirs.is_renumbered or is_moved,
        greatest=max(last, max(theirs.greatest, ids.greatest or 0) + offset),
    ), offset


def stack(main: Attributes, others: Attributes, offsets: dict[str, int], last_id: int) -> None:
    """Add the residents to `main`. A column that only one has comes from the other's records."""
    empty = {name for name in others.own if not _has_values(others, name)}
    own = {name: _for_both(name, main, others, empty) for name in main.own | others.own}
    keys = [*KEYS[main.of], *(["Resident"] if main.of == "households" else [])]

    def layer(part: Attributes, offsets: dict[str, int]) -> sql.Composable:
        values: dict[str, sql.Composable] = {key: sql.Identifier("k", key) for key in keys}
        for of, offset in offsets.items():
            if (key := _IDS[of]) in values:
                kind = "integer" if of == "households" and last_id <= MAX_HOUSEHOLDS else "bigint"
                moved = sql.SQL("({}::bigint + {})::{}").format(values[key], offset, sql.SQL(kind))
                values[key] = moved if offset else values[key]
        for name, column in own.items():
            value: sql.Composable = sql.Identifier("k" if name in part.own else "s", name)
            if name not in part.own | part.in_sample or (part is others and name in empty):
                value = sql.NULL
            values[name] = sql.SQL("{}::{}").format(value, sql.SQL(column.type))
        named = (sql.SQL("{} as {}").format(v, sql.Identifier(n)) for n, v in values.items())
        parts = {"rows": part.rows, "sample": part.sample, "same_record": same_record(part.of)}
        return query("adopting.layer", values=sql.SQL(", ").join(named), **parts)

    main.rows = sql.SQL("({} union all {})").format(layer(main, {}), layer(others, offsets))
    main.own, main.size, main.linked = own, main.size + others.size, main.linked + others.linked


def _has_values(part: Attributes, name: str) -> bool:
    test = sql.SQL("{} is not null").format(sql.Identifier(name))
    return execute(part.conn, "adopting.any_row", rows=part.rows, test=test).fetchone() is not None


def _for_both(name: str, main: Attributes, others: Attributes, empty: set[str]) -> Column:
    """The column with a type that holds the values of both."""
    ours, theirs = (part.own.get(name) or part.in_sample.get(name) for part in (main, others))
    if ours is None or theirs is None or name in empty or ours.type == theirs.type:
        column = ours or theirs
        assert column is not None
        return column
    kind: SqlType = "double precision" if ours.is_number and theirs.is_number else "text"
    if kind == "text" and name in main.in_sample and ours.type != "text":
        raise InputError(
            f"The residents' column {theirs.header} has {KINDS[theirs.type]}, and that of the "
            f"other {main.of} has {KINDS[ours.type]}. Use the same codes in both files."
        )
    return replace(ours, type=kind)
