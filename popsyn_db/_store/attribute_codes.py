"""The sample's columns that have few values, as codes that a worker may read.

The draw balances the attributes that no control counts, and a worker may not read the sample. So
each version has a view with one number for each record, in which each column has four bits.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from psycopg import sql
from psycopg.rows import tuple_row

from popsyn_db._common.columns import Column
from popsyn_db._store.binary_arrays import array_literal, binary_rows, elements
from popsyn_db._store.queries import Connection, comment_on, execute, query
from popsyn_db._store.version_tables import view_of

_BITS, _MOST_COLUMNS = 4, 15
_MOST_VALUES = 2**_BITS - 1  # the code 0 is for a missing value, or one that the probe did not meet
_PROBED = 500
_RECORDS_A_VALUE = 10  # on average. With fewer, the column may be an id
_COMMENTS = {
    "record": "The sample household, as _record in the sample.",
    "codes": f"{_BITS} bits for each column: the number of its value.",
}


def create_attributes_view(
    conn: Connection, version: int, sample: sql.Identifier, columns: Sequence[Column]
) -> None:
    """Choose among the sample's `columns` the most varied that have few values, and code them."""
    rows = _probe(conn, sample, columns) if columns else []
    most = min(_MOST_VALUES, len(rows) // _RECORDS_A_VALUE)
    tallies = zip(columns, map(Counter, zip(*rows, strict=True)), strict=False)
    few = [(column, tally) for column, tally in tallies if 1 < len(tally) <= most]
    few.sort(key=lambda one: (sum(count**2 for count in one[1].values()), one[0].name))
    codes = [
        _code(column, sorted(tally.keys() - {None}), place)
        for place, (column, tally) in enumerate(few[:_MOST_COLUMNS])
    ]
    select = query(
        "attributes.view", codes=sql.SQL(" + ").join([sql.Literal(0), *codes]), sample=sample
    )
    view = view_of(version, "attributes")
    execute(conn, "publish.create_view", view=view, select=select)
    comment_on(conn, "view", view, "The sample's columns that the draw may balance.", _COMMENTS)


def _probe(conn: Connection, sample: sql.Identifier, columns: Sequence[Column]) -> list[Any]:
    names = sql.SQL(", ").join(sql.Identifier(column.name) for column in columns)
    with conn.cursor(row_factory=tuple_row) as cursor:  # a user's names may not suit a named tuple
        probe = query("attributes.probe", columns=names, sample=sample, most=_PROBED)
        return cursor.execute(probe).fetchall()


def _code(column: Column, values: list[object], place: int) -> sql.Composed:
    cases = sql.SQL(" ").join(
        sql.SQL("when {} then {}::bigint").format(value, number << (_BITS * place))
        for number, value in enumerate(values, 1)
    )
    return sql.SQL("case {} {} else 0 end").format(sql.Identifier(column.name), cases)


def read_attributes(
    conn: Connection, version: int, records: NDArray[np.int64]
) -> NDArray[np.uint8]:
    """Read the codes of these sample households, as households × columns."""
    distinct, place = np.unique(records, return_inverse=True)
    gaps = np.flatnonzero(np.diff(distinct) > 1)
    [stored] = binary_rows(
        conn,
        "attributes.of_records",
        view=view_of(version, "attributes"),
        firsts=array_literal(np.append(distinct[:1], distinct[gaps + 1])),
        lasts=array_literal(np.append(distinct[gaps], distinct[-1:])),
    )
    codes = elements(stored.codes, np.int64)[place]
    return (codes[:, None] >> _BITS * np.arange(_MOST_COLUMNS) & _MOST_VALUES).astype(np.uint8)
