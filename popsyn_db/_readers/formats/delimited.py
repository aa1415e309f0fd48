"""Reading a delimited text file as batches.

A block of lines that are all plain rows goes straight to Arrow's parser. Any other block is
first tidied line by line, which is also how each row keeps its line number.
"""

import csv
import io
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from popsyn_db._common.text.encoding import find_encoding
from popsyn_db._common.text.stream import Stream
from popsyn_db._project.source import Source
from popsyn_db._readers.layout.find import Layout, find_layout, is_plain_comment, span
from popsyn_db._readers.layout.lines import Lines, open_lines, split_line, split_row
from popsyn_db._readers.layout.text_rows import could_be_footnote, is_footnote, is_rule
from popsyn_db._readers.raw import Batch, Batches, RawTable

_MAX_FOOTNOTE_ROWS = 100

_Row = tuple[int, list[str]]  # a line's number and its cells


def read_delimited(
    stream: Stream,
    source: Source,
    wanted: Collection[str],
    notes: list[str],
    names: Collection[str] = (),
) -> RawTable:
    """Find a text file's encoding and layout. The rows are read when batches are asked for.

    `wanted` are headers that the file should have, and `names` are headers that it may have.
    """
    encoding = find_encoding(stream, source.encoding, notes, [*wanted, *names])
    with open_lines(stream, encoding) as lines:
        layout = find_layout(lines, source, wanted, notes)

    def batches(positions: Sequence[int], notes: list[str]) -> Batches:
        with open_lines(stream, encoding) as lines:
            deque(islice(lines, layout.lines_before_rows), maxlen=0)
            reader = _Reader(lines, layout, source.comments, positions)
            for batch in reader.batches():
                yield replace(batch, share=lines.characters / stream.size if stream.size else 0)
            notes.extend(reader.notes())

    # Spreadsheets that write decimal commas put semicolons between cells.
    decimals = "." if layout.delimiter == "," else ".,"
    guess = None if source.encoding or encoding.startswith("utf") else encoding
    return RawTable(stream.label, layout.headers, batches, decimals, code_page=guess)


class _Reader:
    """One pass over the rows, which leaves out comments, blank lines and footnotes."""

    def __init__(
        self, lines: Lines, layout: Layout, comments: bool | None, positions: Sequence[int]
    ) -> None:
        self._places = positions
        self._lines = lines
        self._layout = layout
        self._comments = comments
        self._width = len(layout.headers)
        self._least_width = span(layout.headers)
        self._footnotes: list[_Row] = []  # held back: they are rows if more rows follow
        self._blank_line = -1  # the number of the latest blank line
        self._rows = 0
        self._hash_rows = 0  # lines that start with # and look like rows
        self._first_hash_row = 0

    def batches(self) -> Batches:
        while True:
            first = self._lines.number + 1
            if not (text := self._lines.block()):
                return
            if batch := self._parse_plain(text, first) or self._parse_by_lines(text, first):
                self._rows += len(batch.rows)
                yield batch

    def notes(self) -> list[str]:
        notes = []
        if self._footnotes:
            line = self._footnotes[0][0]
            cells = min((cells for _, cells in self._footnotes), key=is_rule)
            notes.append(f"left out the footnotes from line {line} on: {cells[0][:40]!r}.")
        if self._hash_rows and self._comments is None:
            these = f"lines that start with # but look like rows, from line {self._first_hash_row},"
            if self._layout.rows_are_commented_out:
                notes.append(f"{these} were left out. To load them, set `comments = false`.")
            elif self._hash_rows < self._rows:
                notes.append(f"{these} were loaded. To leave them out, set `comments = true`.")
        return notes

    def _parse_plain(self, text: str, first: int) -> Batch | None:
        """Parse a block by Arrow alone. Returns None unless all its lines are plain rows."""
        data, delimiter = text.encode(), self._layout.delimiter
        if self._footnotes or not _are_plain_rows(data, delimiter):
            return None
        last = split_line(text[text.rfind("\n", 0, -1) + 1 :], delimiter)
        if could_be_footnote(last, self._layout.numeric) or span(last) == 1 < self._width:
            return None  # footnotes can be as wide as rows
        try:
            columns = parse(data, delimiter, self._width, self._places)
        except pa.ArrowInvalid:
            return None  # a row of another width
        return Batch(np.arange(first, self._lines.number + 1, dtype=np.int32), columns)

    def _parse_by_lines(self, text: str, line: int) -> Batch | None:
        """Parse a block line by line. Returns None if it has no rows."""
        numbers: list[int] = []
        tidy = io.StringIO()
        writer = csv.writer(tidy, lineterminator="\n")
        block = io.StringIO(text)
        for start in block:
            if self._is_comment(start, line):
                line += 1
                continue
            row = split_row(start, chain(block, self._lines), self._layout.delimiter)
            if row is None:
                raise self._lines.error(
                    line, 'a quote (") opens here and is not closed. Close it or remove it.'
                )
            for number, cells in self._released(line, row[0]):
                numbers.append(number)
                writer.writerow(self._fitted(number, cells))
            line += row[1]
        if not numbers:
            return None
        columns = parse(tidy.getvalue().encode(), ",", self._width, self._places)
        return Batch(np.array(numbers, np.int32), columns)

    def _is_comment(self, text: str, line: int) -> bool:
        if self._comments is False or not text.lstrip(" ").startswith("#"):
            return False
        cells = split_line(text, self._layout.delimiter)
        if self._comments or is_plain_comment(cells, self._layout.headers):
            return True
        self._hash_rows += 1
        self._first_hash_row = self._first_hash_row or line
        return self._layout.rows_are_commented_out

    def _released(self, line: int, cells: list[str]) -> list[_Row]:
        """Take in one row. Returns the rows now known to be neither blank nor footnotes."""
        if not any(cells):
            self._blank_line = line
            return []
        if len(self._footnotes) < _MAX_FOOTNOTE_ROWS and self._is_footnote(line, cells):
            self._footnotes.append((line, cells))
            return []
        held, self._footnotes = self._footnotes, []
        return [*(row for row in held if not is_rule(row[1])), (line, cells)]

    def _is_footnote(self, line: int, cells: list[str]) -> bool:
        return is_footnote(
            cells,
            range(self._least_width, self._width + 1),
            self._layout.numeric,
            is_set_apart=self._blank_line == line - 1,
            follows_footnote=bool(self._footnotes),
        )

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        """Give a row the header's width, or refuse it if that would lose or invent a cell."""
        if len(cells) == self._width:
            return cells
        if len(cells) < self._least_width or any(cells[self._width :]):
            mend = (
                "Add the missing cells, or start the line with # if it is a comment."
                if len(cells) < self._width
                else f"Put quotes around any value that holds {self._layout.delimiter!r}."
            )
            shown = self._layout.delimiter.join(cells)[:60]
            raise self._lines.error(
                line,
                f"the header has {self._least_width} cells but this row has {len(cells)}: "
                f"{shown!r}. {mend} If the header was misread, set `header_row` or `delimiter`.",
            )
        return cells[: self._width] + [""] * (self._width - len(cells))


def _are_plain_rows(data: bytes, delimiter: str) -> bool:
    """Whether no line is blank or starts with #, and quotes only wrap cells within a line."""
    offsets = pa.py_buffer(np.array([0, len(data) - 1], np.int32))
    block = pa.Array.from_buffers(pa.string(), 1, [None, offsets, pa.py_buffer(data)])
    mark = rf"\x{ord(delimiter):02x}"
    odd_line = rf'(?m)^(?: *#|[{mark}"\t \pZ]*$)'
    if pc.match_substring_regex(block, odd_line)[0].as_py():
        return False
    cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)'
    all_cells = rf"^{cell}(?:[\n{mark}]{cell})*$"
    return b'"' not in data or bool(pc.match_substring_regex(block, all_cells)[0].as_py())


def parse(
    data: bytes, delimiter: str, width: int, positions: Sequence[int]
) -> list[pa.StringArray]:
    """Parse CSV rows of `width` cells each. Returns the columns at `positions`."""
    names = [str(position) for position in range(width)]
    table = pyarrow.csv.read_csv(
        pa.py_buffer(data),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
        ),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()),
            include_columns=[names[position] for position in positions],
            null_values=[],
            check_utf8=False,
        ),
    )
    return [column.chunk(0) for column in table.combine_chunks().columns]
