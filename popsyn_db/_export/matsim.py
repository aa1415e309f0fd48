"""Writing MATSim's population_v6 and households_v1.0 files."""

import gzip
import io
import logging
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TextIO
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from popsyn_db._export.mapping import Mapped
from popsyn_db._export.points import Points
from popsyn_db._export.tables import Table, batches
from popsyn_db._store.queries import Connection

logger = logging.getLogger("popsyn")

INCOME = "income"
_DTD = "http://www.matsim.org/files/dtd"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ROWS_AT_ONCE = 10_000


def write_matsim(conn: Connection, mapped: Mapped, folder: Path, points: Points) -> None:
    persons = _with_double_income(mapped.persons).led_by("person_id", "household_id")
    with _xml(folder / "population.xml.gz") as file, closing(batches(conn, persons)) as parts:
        file.write(f'<!DOCTYPE population SYSTEM "{_DTD}/population_v6.dtd">\n<population>\n')
        file.write(_attributes(["coordinateReferenceSystem"], [points.crs]) + "\n")
        for batch in parts:
            homes = points.of(batch.column(1).to_numpy())
            names = batch.column_names[2:]
            for person, _, *values, x, y in _rows(batch, homes):
                file.write(
                    f'<person id="{person}">{_attributes(names, values)}<plan selected="yes">'
                    f'<activity type="home" x="{x!r}" y="{y!r}"/></plan></person>\n'
                )
        file.write("</population>\n")

    fields = (mapped.person_ids, *mapped.households.fields)
    households = replace(mapped.households, fields=fields).led_by("household_id")
    with _xml(folder / "households.xml.gz") as file, closing(batches(conn, households)) as parts:
        file.write(
            f'<households xmlns="{_DTD}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
            f'xsi:schemaLocation="{_DTD} {_DTD}/households_v1.0.xsd">\n'
        )
        for batch in parts:
            names = batch.column_names[2:]
            for household, person_ids, *values in _rows(batch):
                file.write(_household(household, person_ids, dict(zip(names, values, strict=True))))
        file.write("</households>\n")


def _with_double_income(persons: Table) -> Table:
    """Make a person's income a Double even if it is whole, as MATSim casts it to one."""
    fields = []
    for field in persons.fields:
        if field.name == INCOME and field.type in ("text", "boolean"):
            logger.warning(
                "MATSim reads a person's income as a number, and persons.income of the mapping is "
                "none. Try income::float, or give the attribute another name."
            )
        elif field.name == INCOME:
            field = replace(field, type="double precision")
        fields.append(field)
    return replace(persons, fields=tuple(fields))


@contextmanager
def _xml(path: Path) -> Iterator[TextIO]:
    # With mtime=0, the same population gives the same bytes.
    packed = gzip.GzipFile(path, "wb", compresslevel=3, mtime=0)
    with io.TextIOWrapper(packed, encoding="utf-8", newline="\n") as file:
        file.write('<?xml version="1.0" encoding="utf-8"?>\n')
        yield file


def _rows(batch: Any, coordinates: np.ndarray | None = None) -> Iterator[tuple[Any, ...]]:
    """Yield a batch's rows as Python values, each followed by its x and y if those are given."""
    for start in range(0, len(batch), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        columns = [column.to_pylist() for column in batch[part].columns]
        yield from zip(
            *columns, *([] if coordinates is None else coordinates[part].T.tolist()), strict=True
        )


def _household(household: int, person_ids: str | None, values: dict[str, Any]) -> str:
    parts = [f'<household id="{household}">']
    if person_ids:
        listed = "".join(f'<personId refId="{person}"/>' for person in person_ids.split())
        parts.append(f"<members>{listed}</members>")
    income = values.pop(INCOME, None)
    if income is not None and math.isfinite(income):
        # The schema's decimals have no exponent.
        amount = np.format_float_positional(income, trim="-")
        parts.append(f'<income period="year">{amount}</income>')
    return "".join([*parts, _attributes(list(values), list(values.values())), "</household>\n"])


def _attributes(names: Sequence[str], values: Sequence[Any]) -> str:
    listed = "".join(map(_attribute, names, values))
    return f"<attributes>{listed}</attributes>" if listed else ""


@lru_cache(maxsize=4096, typed=True)
def _attribute(name: str, value: bool | int | float | str | None) -> str:
    match value:
        case None:
            return ""
        case bool():
            kind, text = "Boolean", str(value).lower()
        case int():
            kind, text = "Integer" if -(2**31) <= value < 2**31 else "Long", str(value)
        case float():
            kind, text = "Double", repr(value)
        case _:
            kind, text = "String", escape(_NOT_IN_XML.sub("\ufffd", value), {"\r": "&#13;"})
    return f'<attribute name={quoteattr(name)} class="java.lang.{kind}">{text}</attribute>'
