"""What a reader hands to the loader, whatever the format: headers, and batches of text cells."""

from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

# A row must fit PostgreSQL's page of 8,160 bytes, which 1,000 numbers fill. The rest is room for
# ids and derived columns.
MAX_COLUMNS = 950


@dataclass(frozen=True)
class Batch:
    rows: NDArray[np.int32]  # rising: the numbers by which the user finds the rows
    columns: list[pa.StringArray]  # one for each header, without nulls: an empty cell is ""


@dataclass(frozen=True)
class Contents:
    headers: tuple[str, ...]  # trimmed; "" for a column without one
    # Each call starts at the top, and adds what the user should know to the list it is given.
    batches: Callable[[list[str]], Generator[Batch, None, None]]
    # The decimal marks that are usual in this format. With one, it settles 1,234 and 1.234.
    usual_decimals: str
