"""What each format is read into: headers, and batches of text cells."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

# A row must fit PostgreSQL's page of 8,160 bytes, which 1,000 numbers fill. The rest is room for
# ids and derived columns.
MAX_COLUMNS = 950


@dataclass(frozen=True)
class Batch:
    """Some consecutive rows of a table, by columns."""

    rows: NDArray[np.int32]  # each row's number for messages, such as its line; rising
    columns: list[pa.StringArray]  # without nulls: an empty cell is ""
    share: float = 0  # of the table that is read with this batch, if that is known


Batches = Generator[Batch, None, None]


@dataclass(frozen=True)
class RawTable:
    """One file, sheet or database table, before its columns have types."""

    label: str
    headers: tuple[str, ...]  # trimmed; "" for a column without one
    # Given column positions and a list for notes, reads those columns from the top.
    batches: Callable[[Sequence[int], list[str]], Batches]
    # The decimal marks that are usual in this format. A single mark settles how to read 1,234.
    usual_decimals: str = "."
    # Whether the format stores fractions as numbers. Their text has the project's `decimal`, or
    # else a point.
    stores_fractions: bool = False
    faults: Mapping[int, str] = field(default_factory=dict)  # `Column.fault`, by position
    code_page: str | None = None  # only if the encoding was guessed


@dataclass(frozen=True)
class JoinedTable:
    """The columns to load, from all the parts of an input. Most fields are as in `RawTable`."""

    headers: tuple[str, ...]
    batches: Callable[[list[str]], Batches]
    usual_decimals: str
    stores_fractions: bool
    locate: Callable[[int], str]  # words a row's number for a message: "line 12 of b.csv"
    faults: Mapping[int, str] = field(default_factory=dict)
    code_page: str | None = None


def too_wide(columns: int) -> str:
    """Word the refusal of a table that has too many columns."""
    return (
        f"it has {columns:,} columns, and the limit is {MAX_COLUMNS}. "
        "Remove those that the project does not use."
    )
