"""Writing numpy columns by binary COPY, without a Python object for each number."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray
from psycopg import sql

from popsyn_db._store.copy_pace import wait_until_sent
from popsyn_db._store.queries import Connection

_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_TRAILER = b"\xff\xff"
_NULL = b"\xff\xff\xff\xff"
_TEXT_OID = 25
_OIDS = {"bool": 16, "int64": 20, "int32": 23, "float32": 700, "float64": 701}
_ARRAY_HEAD_BYTES = 20


@dataclass(frozen=True)
class Lists:
    """A column of SQL arrays, laid end to end. `starts` also says where the last one ends."""

    starts: NDArray[Any]
    values: NDArray[Any]


@dataclass(frozen=True)
class Nullable:
    """A column of numbers or of arrays, some of which are null."""

    values: NDArray[Any] | Lists
    is_null: NDArray[np.bool_]


_Value = None | str | Sequence[str] | NDArray[Any]
Values = NDArray[Any] | Lists | Nullable | Sequence[_Value]


def copy_in(conn: Connection, table: sql.Identifier, columns: Mapping[str, Values]) -> None:
    """Append rows to a table.

    Numbers have exactly the dtype of their SQL column. A column is a vector, a matrix with an SQL
    array in each row, `Lists`, `Nullable`, or else a sequence with a string, a list of strings, a
    vector or None for each row.
    """
    copy_batches(conn, table, [columns])


def copy_batches(
    conn: Connection, table: sql.Identifier, batches: Iterable[Mapping[str, Values]]
) -> None:
    """Like `copy_in`, for batches of the same columns. The server takes one as the next is made."""
    rest = iter(batches)
    if (first := next(rest, None)) is None:
        return
    names = sql.SQL(", ").join(map(sql.Identifier, first))
    statement = sql.SQL("copy {} ({}) from stdin (format binary)").format(table, names)
    with conn.cursor().copy(statement) as copy:
        copy.write(_HEADER)
        for columns in chain([first], rest):
            data = _rows([*columns.values()])
            wait_until_sent(conn)
            copy.write(data)
        copy.write(_TRAILER)


def _rows(columns: list[Values]) -> bytes:
    vectors = [v for v in columns if isinstance(v, np.ndarray) and v.ndim == 1]
    count = struct.pack(">h", len(columns))
    if len(vectors) == len(columns):
        return _rows_of_numbers(vectors)
    pieces = [piece for column in columns for piece in _pieces(column)]
    rows = zip(repeat(count, len(pieces[0])), *pieces, strict=True)
    return b"".join(chain.from_iterable(rows))


def _rows_of_numbers(vectors: list[NDArray[Any]]) -> bytes:
    values = [len(vectors), *(part for vector in vectors for part in (vector.itemsize, vector))]
    kinds = [">i2", *(kind for v in vectors for kind in (">i4", v.dtype.newbyteorder(">")))]
    rows = np.empty(len(vectors[0]), [(f"f{place}", kind) for place, kind in enumerate(kinds)])
    for place, value in enumerate(values):
        rows[f"f{place}"] = value
    return rows.tobytes()


def _numbers(vector: NDArray[Any]) -> NDArray[np.uint8]:
    """Encode a vector as one row of bytes for each number: its length, then its value."""
    fields = np.empty(len(vector), [("size", ">i4"), ("value", vector.dtype.newbyteorder(">"))])
    fields["size"], fields["value"] = vector.itemsize, vector
    return fields.view(np.uint8).reshape(len(vector), fields.itemsize)


def _as_bytes(rows: NDArray[Any]) -> list[bytes]:
    whole_rows = rows.view(f"V{rows.shape[1] * rows.itemsize}")
    return [*whole_rows.ravel().tolist()]


def _pieces(column: Values) -> list[list[bytes]]:
    """Encode one column as one or two lists, whose items make up each row's COPY field."""
    if isinstance(column, np.ndarray) and column.ndim == 2:
        column = Lists(np.arange(len(column) + 1) * column.shape[1], column.ravel())
    if isinstance(column, np.ndarray):
        return [_as_bytes(_numbers(column))]
    if isinstance(column, Nullable):
        pieces = _pieces(column.values)
        for row in np.flatnonzero(column.is_null).tolist():
            for place, piece in enumerate(pieces):
                piece[row] = b"" if place else _NULL
        return pieces
    if not isinstance(column, Lists):
        return [[_field(value) for value in column]]
    starts, each = column.starts.astype(np.int64), 4 + column.values.itemsize
    lengths, data = np.diff(starts), _numbers(column.values).tobytes()
    head = _array_head(_OIDS[column.values.dtype.name], lengths)
    heads = np.column_stack(np.broadcast_arrays(_ARRAY_HEAD_BYTES + each * lengths, *head))
    bodies = [data[start:stop] for start, stop in pairwise((starts * each).tolist())]
    return [_as_bytes(heads.astype(">i4")), bodies]


def _field(value: _Value) -> bytes:
    if value is None:
        return _NULL
    if isinstance(value, str):
        return _sized(value.encode())
    if isinstance(value, np.ndarray):
        return _array(_OIDS[value.dtype.name], len(value), _numbers(value).tobytes())
    return _array(_TEXT_OID, len(value), b"".join(map(_field, value)))


def _array(oid: int, length: int, elements: bytes) -> bytes:
    return _sized(struct.pack(">5i", *_array_head(oid, length)) + elements)


def _array_head(oid: int, length: Any) -> tuple[Any, ...]:
    # One dimension, no nulls, the elements' type, the length, and subscripts from 1.
    return 1, 0, oid, length, 1


def _sized(data: bytes) -> bytes:
    return struct.pack(">i", len(data)) + data
