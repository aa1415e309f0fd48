"""Microsoft's C++ library, which numba needs and a new Windows does not have."""

import ctypes
import os
import shutil
import sys
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_NAME = "msvcp140.dll"


@cache
def load_cpp_runtime() -> None:
    """Load the system's library, or else the one in llvmlite's wheel, which numba depends on."""
    if sys.platform != "win32":
        return
    with suppress(OSError):
        ctypes.WinDLL(_NAME)
        return
    spec = find_spec("llvmlite")
    if spec and spec.origin:
        for renamed in Path(spec.origin).parents[1].glob("llvmlite.libs/msvcp140-*.dll"):
            with suppress(OSError):
                ctypes.WinDLL(str(_under_its_own_name(renamed)))
                return
    raise ImportError(
        f"numba needs {_NAME}. Install the Microsoft Visual C++ Redistributable: "
        "winget install Microsoft.VCRedist.2015+.x64"
    )


def _under_its_own_name(renamed: Path) -> Path:
    """A copy in the user's cache. Windows gives numba any loaded library of the right name."""
    from platformdirs import user_cache_path

    copy = user_cache_path("popsyn", appauthor=False) / renamed.stem / _NAME
    if not copy.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(shutil.copyfile(renamed, copy.with_suffix(f".{os.getpid()}")))
        try:
            draft.rename(copy)
        except FileExistsError:  # another worker was quicker
            draft.unlink()
    return copy
