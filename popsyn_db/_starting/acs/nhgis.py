"""Reading which ACS table each of NHGIS's codes stands for, from an extract's codebook."""

import re
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

CODEBOOK = re.compile(r"(?i)codebook[^/]*\.txt$")
_TABLE = re.compile(r"Source code:\s*(\w+)\s+NHGIS code:\s*(\w+)")
_MAX_BYTES = 10**7


def tables_by_code(paths: Iterable[Path]) -> dict[str, str]:
    """Read the codebooks among these files, and in those that are zips.

    NHGIS gives each table of each release a code of its own, so one list serves all the extracts.
    """
    texts = []
    for path in paths:
        with suppress(OSError, zipfile.BadZipFile, zlib.error, RuntimeError):
            if CODEBOOK.search(path.name):
                with path.open("rb") as file:
                    texts.append(file.read(_MAX_BYTES))
                continue
            with zipfile.ZipFile(path) as archive:
                for name in filter(CODEBOOK.search, archive.namelist()):
                    with archive.open(name) as entry:
                        texts.append(entry.read(_MAX_BYTES))
    # Only ASCII matters here, so dropping the NULs reads UTF-16 too.
    pairs = (_TABLE.findall(text.replace(b"\0", b"").decode("latin-1")) for text in texts)
    return {code.upper(): table.upper() for found in pairs for table, code in found}
