"""Saving uploaded files under the served folder."""

import re
import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from starlette.datastructures import UploadFile

from popsyn_db._common.errors import InputError
from popsyn_db._common.fence import under
from popsyn_db._common.whole_files import write_file

MOST_BYTES, MOST_FILES = 1_000_000_000, 1000
LIMIT = f"{MOST_BYTES // 10**9} GB"
TOO_LARGE = f"An upload may have {LIMIT} in all. Copy larger files into the folder yourself."

# What some system refuses in a name or reads as more than a name, such as a stream or a device.
_NO_NAME = re.compile(r'(?i)[<>:"|?*\\\x00-\x1f]|[. ]$|^(con|prn|aux|nul|(com|lpt)\d)(\.|$)|^$')


def save_uploads(root: Path, folder: Path, uploads: Sequence[UploadFile], *, replace: bool) -> None:
    """Save the files in `folder`, or none of them. Those of an uploaded folder keep their paths."""
    targets = {}
    for upload in uploads:
        parts = (upload.filename or "").split("/")
        if any(map(_NO_NAME.search, parts)):
            raise InputError(f"{upload.filename!r} is no plain name for a file. Rename it.")
        if any(part.startswith(".") for part in parts):
            continue  # such as .git and .DS_Store
        target = under(root, folder.relative_to(root).joinpath(*parts))
        if target.exists() and not replace:
            raise InputError(
                f"The folder has a {upload.filename} already, so nothing was saved. Tick "
                "“Replace files of the same name”, or rename the file."
            )
        targets[target] = upload
    for target, upload in targets.items():
        write_file(target, partial(_copy, upload))


def _copy(upload: UploadFile, to: Path) -> None:
    with to.open("wb") as file:
        shutil.copyfileobj(upload.file, file)
