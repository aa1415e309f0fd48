"""A file's bytes, whether the file lies on disk or inside an archive."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import IO

BLOCK_BYTES = 1 << 20
START_BYTES = 512


@dataclass(frozen=True)
class Stream:
    """Bytes that can be read again from the start."""

    label: str  # the file's name, for messages
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    is_packed: bool = False  # whether the bytes come out of a zip or gzip archive
    # Given a suffix such as ".cpg", reads the start of the neighbouring file of the same stem.
    # Returns b"" if there is none.
    beside: Callable[[str], bytes] = lambda suffix: b""
    size: int = 0  # of the bytes, if it is known

    def start(self) -> bytes:
        """Read the first bytes, which tell the format and the encoding."""
        with self.open() as file:
            return file.read(START_BYTES)

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """Open the bytes for reading out of order. Packed ones are first copied to disk."""
        with self.open() as file:
            if not self.is_packed:
                yield file
                return
            with tempfile.TemporaryFile() as copy:
                shutil.copyfileobj(file, copy)
                copy.seek(0)
                yield copy
