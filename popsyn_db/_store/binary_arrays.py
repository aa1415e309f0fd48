"""Passing many numbers to and from PostgreSQL, faster than psycopg does lists."""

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
