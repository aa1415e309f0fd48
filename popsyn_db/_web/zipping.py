"""Several files as one zip, which is sent while it is being made."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

_PIECE_BYTES = 1 << 20


def zipped(files: dict[str, Path]) -> Iterator[bytes]:
    """Yield a zip of the files under these names, piece by piece."""
    pieces = _Pieces()
    with zipfile.ZipFile(pieces, "w") as archive:
        for name, file in files.items():
            entry = zipfile.ZipInfo.from_file(file, name, strict_timestamps=False)
            entry.compress_type = zipfile.ZIP_DEFLATED
            with file.open("rb") as source, archive.open(entry, "w") as packed:
                while piece := source.read(_PIECE_BYTES):
                    packed.write(piece)
                    yield pieces.take()
    yield pieces.take()


class _Pieces:
    """A stream that holds what was written until it is taken."""

    def __init__(self) -> None:
        self._held = bytearray()

    def write(self, data: bytes, /) -> int:
        self._held += data
        return len(data)

    def take(self) -> bytes:
        taken, self._held = bytes(self._held), bytearray()
        return taken

    def flush(self) -> None:
        pass

    def close(self) -> None:
        pass
