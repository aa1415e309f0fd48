"""Cleaning cells, and deciding each column's type from all of them."""

import io
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from popsyn_db._errors import InputError
from popsyn_db._load import numbers
from popsyn_db._load.contents import Batch, Contents
from popsyn_db._load.labels import Spellings
from popsyn_db._load.numbers import DECIMALS, Kind

# The Census Bureau's marks and codes, then those of spreadsheets and other statistical offices.
_NOT_A_COUNT = (
    r"^(?:-+|N|\(X\)|\*+|-(?:2{9}|3{9}|4{9}|5{9}|6{9}|7{9}|8{9}|9{9})(?:[.,]0+)?"
    r"|(?i:#?n/a|n\.a\.?|na|nan|null)|\.{1,3}|[:–—…])$"
)
_TOTALS = re.compile(r"(?i)(?:grand )?totals?:?|sum")


@dataclass(frozen=True)
class Reading:
    """How to store the cells seen so far."""

    decimal: str
    kinds: dict[int, Kind]  # by the column's place; empty columns without a header are left out


@dataclass(frozen=True)
class Cells:
    """A batch's column, cleaned. Most repeat a few values, so each is cleaned only once."""

    given: pa.StringArray
    encoded: pa.DictionaryArray | None = None  # None if nothing can need cleaning
    distinct: pa.StringArray | None = None  # the dictionary, cleaned

    def stored(self, decimal: str, kind: Kind) -> pa.StringArray:
        if self.encoded is None or self.distinct is None:
            return self.given
        values = self.distinct
        if kind != Kind.TEXT:
            values = numbers.spelled(values, decimal, kind)
        is_same = self.encoded.dictionary.equals(values)
        return self.given if is_same else values.take(self.encoded.indices)


@dataclass
class _Seen:
    kinds: dict[str, Kind] = field(default_factory=lambda: dict.fromkeys(DECIMALS, Kind.EMPTY))
    ambiguous: tuple[int, str] | None = None  # a row and its value
    spellings: Spellings = field(default_factory=Spellings)

    def is_only_numeric_under(self, decimal: str) -> bool:
        return self.kinds[decimal] < Kind.TEXT == max(self.kinds.values())


class Survey:
    """What a table's cells have shown, batch by batch."""

    def __init__(
        self, contents: Contents, ids: Collection[int], decimal: str | None, is_counts: bool
    ) -> None:
        self._contents = contents
        self._ids = ids
        self._decimal = decimal
        self._is_counts = is_counts
        self._seen = [_Seen() for _ in contents.headers]
        self._marks: dict[str, None] = {}
        self._totals_row: int | None = None

    def add(self, batch: Batch) -> list[Cells]:
        names = [batch.columns[place][-1].as_py().strip() for place in {0, *self._ids}]
        is_totals = len(batch.rows) > 1 and any(map(_TOTALS.fullmatch, names))
        self._totals_row = int(batch.rows[-1]) if is_totals else None
        return [self._add(place, given, batch) for place, given in enumerate(batch.columns)]

    def reading(self) -> Reading:
        """The best reading so far; `verdict` says whether it is good enough."""
        shown = self._decimals_shown()
        decimal = self._decimal or (shown if len(shown) == 1 else ".")
        kinds = {}
        for place, (header, seen) in enumerate(
            zip(self._contents.headers, self._seen, strict=True)
        ):
            if place in self._ids or (decimal == "." and seen.spellings.evidence):
                kinds[place] = Kind.TEXT
            elif header or seen.kinds[decimal] != Kind.EMPTY:
                kinds[place] = max(seen.kinds[decimal], Kind.WHOLE)
        return Reading(decimal, kinds)

    def verdict(self, label: str) -> list[str]:
        """Notes on the whole table, or an error if its numbers can be read in two ways."""
        notes = [] if self._decimal else self._judge_decimal(label)
        if self._marks:
            marks = ", ".join(map(repr, list(self._marks)[:5]))
            notes.append(f"cells that hold {marks} were read as missing, not as zero.")
        if self._totals_row:
            notes.append(
                f"{self._contents.locate(self._totals_row)} looks like a row of totals, and was "
                "loaded like any other. If it is one, remove it."
            )
        headers = self._contents.headers
        for place in [place for place in self.reading().kinds if place and not headers[place]][:1]:
            notes.append(
                f"column {place + 1} has values but no header. Check that no row's cells have "
                "slipped to the right."
            )
        return notes + self._notes_on_labels()

    def _notes_on_labels(self) -> list[str]:
        notes, decimal = [], self.reading().decimal
        for header, seen in zip(self._contents.headers, self._seen, strict=True):
            if decimal != "." or seen.kinds["."] == Kind.TEXT:
                continue
            if evidence := seen.spellings.evidence:
                notes.append(
                    f"column {header!r} was kept as text, as {evidence} look like labels. "
                    "If they are numbers, write them all with the same number of decimals."
                )
            elif doubt := seen.spellings.doubt:
                notes.append(
                    f"column {header!r} was read as numbers, so {doubt} are the same. "
                    "If they are labels, write them with another sign than a point."
                )
        return notes

    def _add(self, place: int, given: pa.StringArray, batch: Batch) -> Cells:
        seen = self._seen[place]
        if (plain := numbers.plain_kind(given)) is not None:
            seen.kinds = {decimal: max(kind, plain) for decimal, kind in seen.kinds.items()}
            return Cells(given)
        if place in self._ids and numbers.characters(given).isalnum():
            return Cells(given)
        encoded = given.dictionary_encode()
        values = pc.utf8_trim_whitespace(encoded.dictionary)
        if place in self._ids:
            return Cells(given, encoded, values)
        values = _composed(self._without_missing(values))
        text, plain = numbers.characters(values), numbers.plain_kind(values)
        has_marks = b"." in text or b"," in text
        kind = plain
        for decimal in DECIMALS:
            if seen.kinds[decimal] < Kind.TEXT:
                if kind is None or has_marks:
                    kind = numbers.kind_of(values, decimal)
                seen.kinds[decimal] = max(seen.kinds[decimal], kind)
        if has_marks and seen.kinds["."] < Kind.TEXT and not self._is_counts:
            seen.spellings.add(values)
        is_open = has_marks and not seen.ambiguous and max(seen.kinds.values()) < Kind.TEXT
        if is_open and (value := numbers.first_ambiguous(values)):
            row = values.take(encoded.indices).to_pylist().index(value)
            seen.ambiguous = int(batch.rows[row]), value
        return Cells(given, encoded, values)

    def _without_missing(self, values: pa.StringArray) -> pa.StringArray:
        if not self._is_counts:
            has_na = b"NA" in numbers.characters(values)
            return pc.replace_substring_regex(values, "^NA$", "") if has_na else values
        marks = values.filter(pc.match_substring_regex(values, _NOT_A_COUNT)).to_pylist()
        self._marks |= dict.fromkeys(mark for mark in marks if mark != "NA")
        return pc.replace_substring_regex(values, _NOT_A_COUNT, "") if marks else values

    def _decimals_shown(self) -> str:
        """The marks under which alone some column is all numbers."""
        shown = "".join(d for d in DECIMALS if any(s.is_only_numeric_under(d) for s in self._seen))
        # A stored 1.234 must not become 1234 because some text has a decimal comma.
        return DECIMALS if shown == "," and self._contents.stores_fractions else shown

    def _judge_decimal(self, label: str) -> list[str]:
        shown, usual = self._decimals_shown(), self._contents.usual_decimals
        columns = list(zip(self._contents.headers, self._seen, strict=True))
        notes = []
        if "," in shown and (shown != "," or "," not in usual):
            header = next(header for header, seen in columns if seen.is_only_numeric_under(","))
            notes.append(
                f'column {header!r} was read with decimal commas. If it is text, set decimal = ".".'
                if shown == ","
                else f"column {header!r} was read as text, as it has decimal commas and others "
                'have points. Write them alike, or set decimal = ",".'
            )
        doubts = [
            (*seen.ambiguous, header)
            for header, seen in columns
            if seen.ambiguous and max(seen.kinds.values()) < Kind.TEXT
        ]
        if usual == ".":
            doubts = [doubt for doubt in doubts if "," in doubt[1]]
        if len(shown) == 1 or not doubts:
            return notes
        row, value, header = min(doubts)
        line = self._contents.locate(row)
        mark = "," if "," in value else "."
        whole, fraction = value.replace(mark, ""), value.replace(mark, ".")
        if usual == "." and not shown:
            return [
                f"numbers such as {value!r} ({line}, column {header!r}) were read as {whole}. "
                'If the comma is a decimal mark, set decimal = ",".'
            ]
        raise InputError(
            f"{label}, {line}, column {header!r}: {value!r} could be {whole} or {fraction}, "
            f'and the other numbers do not settle it. Set decimal = "{DECIMALS.replace(mark, "")}" '
            f'for {whole}, or decimal = "{mark}" for {fraction}.'
        )


def _composed(values: pa.StringArray) -> pa.StringArray:
    """With accents joined to their letters, as they are typed; macOS may store them apart."""
    text = numbers.characters(values)
    if text.isascii() or unicodedata.is_normalized("NFC", text.decode()):
        return values
    data = io.BytesIO()
    sizes = [data.write(unicodedata.normalize("NFC", v).encode()) for v in values.to_pylist()]
    offsets = np.cumsum([0, *sizes], dtype=np.int32)
    # pa.array would import pandas.
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data.getvalue())]
    return pa.Array.from_buffers(pa.string(), len(values), buffers)
