"""Passing many numbers to and from PostgreSQL, faster than psycopg does lists."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popsyn_db._store.queries import Connection, query


def binary_rows(conn: Connection, name: str, /, **values: Any) -> list[Any]:
    """Run a named query, and fetch its rows in PostgreSQL's binary form."""
    return conn.execute(query(name, **values), binary=True).fetchall()


def elements(data: bytes | None, kind: type[np.generic]) -> NDArray[Any]:
    """Decode the elements of arrays without nulls, laid end to end.

    In SQL, `substring(array_send(a) from 21)` gives the elements of the array `a`.
    """
    element = np.dtype([("size", ">i4"), ("value", np.dtype(kind).newbyteorder(">"))])
    return np.frombuffer(data or b"", element)["value"].astype(kind)


def array_literal(numbers: NDArray[np.int64]) -> str:
    return "{" + ",".join(map(str, numbers.tolist())) + "}"


def integer_lists(arrays: Sequence[bytes]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Decode arrays of integers: where each starts and the last ends, and all their elements."""
    starts = np.cumsum([0, *(len(array) // 8 for array in arrays)])
    return starts, elements(b"".join(arrays), np.int32).astype(np.int64)
