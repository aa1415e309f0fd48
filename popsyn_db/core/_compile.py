"""Compiling the kernels, and knowing beforehand whether that will take time."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from popsyn_db.core._cpp_runtime import load_cpp_runtime

# The default methods' kernels, which a worker loads before its first job.
_KERNEL_MODULES = ("_swaps.swap_kernel", "_numerics.scaling_kernel", "_numerics.trade_kernel")
_LONGEST_WAIT = 30  # seconds, for another process that is compiling a module


def kernel(
    signature: str | None = None, *, allocates: bool = False
) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function: on import if it has a signature, else for the kernel that calls it.

    A kernel may call only kernels of its own module, as numba judges a cache by that one file.
    It may make arrays only if it says that it `allocates`: counting the references to arrays is a
    large part of the time that compiling takes.
    """
    load_cpp_runtime()
    from numba import njit

    def compile_(function: Callable[..., Any]) -> Any:
        options = {
            "nogil": True,
            "error_model": "numpy",
            "no_cfunc_wrapper": True,
            "_nrt": allocates,
        }
        if signature is None:
            return njit(no_cpython_wrapper=True, **options)(function)
        try:
            return njit(signature, cache=True, **options)(function)
        except (RuntimeError, OSError):
            # Neither the package's folder nor the user's cache folder can be written.
            return njit(signature, **options)(function)

    return compile_


def warm_up() -> None:
    """Load the default methods' kernels from numba's cache, or compile them.

    Workers that start together share the compiling: each first takes the modules that no other
    has taken, and then waits for the rest.
    """
    left = list(_KERNEL_MODULES)
    # Asked once, since a module looks cached as soon as its first kernel is.
    if is_compiled():
        for module in left:
            _load(module)
        return
    for seconds in (0, _LONGEST_WAIT):
        for module in left.copy():
            with _turn_at(module, seconds) as is_ours:
                if is_ours or seconds:
                    _load(module)
                    left.remove(module)


def _load(module: str) -> None:
    import_module(f"popsyn_db.core.{module}")
    if not _looks_cached(module):
        # numba keeps an index if the source has a new date but the same text.
        with suppress(OSError):
            for index in _indexes(module):
                index.touch()


@contextmanager
def _turn_at(module: str, seconds: float) -> Iterator[bool]:
    """Keep other processes from compiling the module. Gives False if one still is, after a wait."""
    from filelock import FileLock, Timeout

    source, is_ours = _source(module), True
    with ExitStack() as held:
        for folder in _cache_folders(source.parent):
            try:
                folder.mkdir(parents=True, exist_ok=True)
                held.enter_context(FileLock(folder / f"{source.stem}.lock", timeout=seconds))
            except Timeout:
                is_ours = False
            except (OSError, NotImplementedError):  # it cannot be written, or has no locks
                continue
            break
        yield is_ours


def is_compiled() -> bool:
    """Whether `warm_up` is likely to be quick. Finding out loads no numba."""
    return all(map(_looks_cached, _KERNEL_MODULES))


def _looks_cached(module: str) -> bool:
    written = _source(module).stat().st_mtime
    return any(index.stat().st_mtime >= written for index in _indexes(module))


def _source(module: str) -> Path:
    return Path(__file__).absolute().parent / f"{module.replace('.', '/')}.py"


def _indexes(module: str) -> list[Path]:
    """The files in which numba lists what it has compiled of a module."""
    source, python = _source(module), f"py{sys.version_info.major}{sys.version_info.minor}"
    pattern = f"{source.stem}.*.{python}*.nbi"
    return [index for folder in _cache_folders(source.parent) for index in folder.glob(pattern)]


def _cache_folders(folder: Path) -> list[Path]:
    """Where numba.core.caching puts the kernels of a folder."""
    from platformdirs import user_cache_path

    digest = hashlib.sha1(str(folder).encode(), usedforsecurity=False).hexdigest()
    subfolder = f"{folder.name}_{digest}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, subfolder)]
    return [folder / "__pycache__", user_cache_path("numba", appauthor=False) / subfolder]
