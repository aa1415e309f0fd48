"""The numerical core: arrays in, arrays out."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from popsyn_db.core._entropy import EntropyResult, entropy
    from popsyn_db.core._ipf import IpfResult, ipf
    from popsyn_db.core._ipu import IpuResult, ipu

__all__ = ["EntropyResult", "IpfResult", "IpuResult", "entropy", "ipf", "ipu"]

_MODULES = {
    "EntropyResult": "_entropy",
    "entropy": "_entropy",
    "IpfResult": "_ipf",
    "ipf": "_ipf",
    "IpuResult": "_ipu",
    "ipu": "_ipu",
}


def __getattr__(name: str) -> object:
    # On first use, because the functions load numba, which most commands never need.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
