"""Reading a text file by numbered lines, and splitting a row into its cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import TextIO

from popsyn_db._common.errors import InputError
from popsyn_db._common.text.stream import Stream

BLOCK_CHARACTERS = 1 << 21
MAX_ROW_CHARACTERS = 1 << 24


class Lines:
    """Iterates over lines, or hands out many at once. Every line ends in a line feed."""

    def __init__(self, file: TextIO, label: str) -> None:
        self.label = label
        self.number = 0  # of the last line handed out
        self.characters = 0  # in all the lines handed out
        self._file = file

    def __iter__(self) -> "Lines":
        return self

    def __next__(self) -> str:
        if line := self._take(""):
            return line
        raise StopIteration

    def block(self) -> str:
        """Read the next block of whole lines. Returns "" at the end."""
        return self._take(self._file.read(BLOCK_CHARACTERS))

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.label}, line {line}: {problem}")

    def _take(self, text: str) -> str:
        """Read on to the end of the line that `text` stops in, and check and count the lines."""
        rest = self._file.readline(MAX_ROW_CHARACTERS)
        text += rest
        if "\0" in text:
            raise self.error(
                self.number + 1 + text.count("\n", 0, text.index("\0")),
                "it holds a NUL byte, so the file is damaged or is not text. Export it again as "
                "CSV, or set `encoding`.",
            )
        if len(rest) == MAX_ROW_CHARACTERS:
            raise self.error(
                self.number + 1 + text.count("\n", 0, -1),
                f"it is longer than the limit of {MAX_ROW_CHARACTERS:,} characters. "
                "Save the file as CSV, with one row on each line.",
            )
        if text and not text.endswith("\n"):
            text += "\n"
        if self.number == 0:
            text = text.lstrip("\ufeff")
        self.number += text.count("\n")
        self.characters += len(text)
        return text


@contextmanager
def open_lines(stream: Stream, encoding: str) -> Iterator[Lines]:
    # The limit is the whole process's, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_ROW_CHARACTERS))
    try:
        with stream.open() as raw, io.TextIOWrapper(raw, encoding) as file:
            yield Lines(file, stream.label)
    except UnicodeError:
        with stream.open() as raw, io.TextIOWrapper(raw, encoding, "replace") as file:
            line = next((n for n, text in enumerate(file, 1) if "\ufffd" in text), 1)
        raise InputError(
            f"{stream.label}, line {line}: the text is not {encoding.removesuffix('-sig')}. "
            "Retype its accented letters, or set `encoding` to the one that the file was saved in."
        ) from None


def split_line(line: str, delimiter: str) -> list[str]:
    """Split one line into trimmed cells, even if it leaves a quote open."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    return _split_quoted(iter([line]), delimiter)


def split_row(line: str, following: Iterator[str], delimiter: str) -> tuple[list[str], int] | None:
    """Split the row that starts with `line`, and goes on in `following` if a quote is open.

    Returns the trimmed cells and the number of lines, or None if a quote is never closed.
    """
    if '"' not in line:
        return split_line(line, delimiter), 1
    taken = [line]

    def continued() -> Iterator[str]:
        size = 0
        for more in following:
            taken.append(more)
            yield more
            size += len(more)
            if size > MAX_ROW_CHARACTERS:
                break
        taken.append("")

    cells = _split_quoted(chain([line], continued()), delimiter)
    if len(taken) > 1:
        # A stray quote would swallow the rows up to the next one, unseen.
        mark = re.escape(delimiter)
        cell = rf'(?: *+"(?:[^"]++|"")*+" *+|(?! *")[^{mark}\n]*+)'
        if not re.fullmatch(rf"{cell}(?:{mark}{cell})*+\n", "".join(taken)):
            return None
    return cells, len(taken)


def _split_quoted(lines: Iterator[str], delimiter: str) -> list[str]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    return [cell.strip() for cell in next(reader)]
