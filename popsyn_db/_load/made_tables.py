"""Tables that popsyn makes itself, loaded through a file to be typed and hashed like any input."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from popsyn_db._facts.tables import Loaded
from popsyn_db._project.model import SampleTable
from popsyn_db._project.source import Source
from popsyn_db._readers.table import load_table
from popsyn_db._store.queries import Connection


def load_values(conn: Connection, spec: SampleTable, key: str) -> Loaded:
    """Load every combination of the values that a project lists, in place of a sample."""
    texts = [name for name, values in spec.values.items() if isinstance(values[0], str)]
    return load_rows(conn, f"{key}.values", [*spec.values], product(*spec.values.values()), texts)


def load_rows(
    conn: Connection,
    label: str,
    headers: Sequence[str],
    rows: Iterable[Sequence[object]],
    texts: Iterable[str],
) -> Loaded:
    """Load the rows. `label` must do as a file's name, and the columns in `texts` stay text."""
    source = Source(file=label, encoding="utf-8", delimiter=",", header_row=1, comments=False)
    with TemporaryDirectory() as folder:
        with Path(folder, label).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
            writer.writerow(headers)
            writer.writerows(rows)
        ids = dict.fromkeys(texts, label)
        return replace(load_table(conn, source, Path(folder), ids=ids), notes=())
