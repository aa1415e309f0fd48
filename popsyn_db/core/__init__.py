"""The numerical core: arrays in, arrays out."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from popsyn_db.core._beckman import beckman as beckman
    from popsyn_db.core._co import co as co
    from popsyn_db.core._conditional_mc import conditional_mc as conditional_mc
    from popsyn_db.core._entropy import EntropyResult as EntropyResult
    from popsyn_db.core._entropy import entropy as entropy
    from popsyn_db.core._ipf import IpfResult as IpfResult
    from popsyn_db.core._ipf import ipf as ipf
    from popsyn_db.core._ipu import IpuResult as IpuResult
    from popsyn_db.core._ipu import ipu as ipu
    from popsyn_db.core._mcmc import mcmc as mcmc
    from popsyn_db.core._mcmc_chains import McmcResult as McmcResult
    from popsyn_db.core._relation_matrix import relation_matrix as relation_matrix
    from popsyn_db.core._round_weights import round_weights as round_weights
    from popsyn_db.core._squares_table import LeastSquaresResult as LeastSquaresResult
    from popsyn_db.core._squares_table import least_squares as least_squares
    from popsyn_db.core._tables import tables as tables

_MODULES = {
    "beckman": "_beckman",
    "co": "_co",
    "conditional_mc": "_conditional_mc",
    "EntropyResult": "_entropy",
    "entropy": "_entropy",
    "IpfResult": "_ipf",
    "ipf": "_ipf",
    "IpuResult": "_ipu",
    "ipu": "_ipu",
    "mcmc": "_mcmc",
    "McmcResult": "_mcmc_chains",
    "relation_matrix": "_relation_matrix",
    "round_weights": "_round_weights",
    "LeastSquaresResult": "_squares_table",
    "least_squares": "_squares_table",
    "tables": "_tables",
}
__all__ = [*_MODULES]


def __getattr__(name: str) -> object:
    # On first use, because the functions load numba, which most commands never need.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
