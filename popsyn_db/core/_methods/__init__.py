"""The table of methods. Reading it loads none of them."""

from dataclasses import dataclass
from pkgutil import resolve_name

import numpy as np

from popsyn_db.core._fitting.zero_cells import merge_sparse
from popsyn_db.core._problem import Problem, Result


@dataclass(frozen=True)
class Method:
    """A way to solve a problem, and the kinds of control that it can take.

    Attributes:
        function: The solver, as `module:function` within this package.
        takes_parents: Whether controls may be at a parent level.
        takes_sums: Whether controls may add a value.
        takes_bounds: Whether the weights may have bounds.
        fits_tables: Whether it fits joint tables, whose zero cells borrow from the region.
        fits_persons: Whether it fits the controls of persons in households.
        needs_persons: Whether it has nothing to do without controls of persons in households.
        draws_members: Whether it fills households with persons of other sample households.
        takes_sample: Whether it can start from microdata.
        takes_cells: Whether it can start from the cells of a table instead.
        options: The fields of `Options` that it reads.
    """

    function: str
    takes_parents: bool = False
    takes_sums: bool = False
    takes_bounds: bool = False
    fits_tables: bool = False
    fits_persons: bool = True
    needs_persons: bool = False
    draws_members: bool = False
    takes_sample: bool = True
    takes_cells: bool = False
    options: tuple[str, ...] = ()

    def solve(self, problem: Problem, rng: np.random.Generator) -> Result:
        for control in problem.controls:
            if (control.is_sum and not self.takes_sums) or (
                control.geography is not None and not self.takes_parents
            ):
                raise ValueError(f"{self.function} cannot take the control {control.name!r}")
        if problem.bounds is not None and not self.takes_bounds:
            raise ValueError(f"{self.function} cannot take bounds")
        if not problem.totals.any():
            return _nobody(len(problem.totals), len(problem.prior))
        if not problem.prior.any():
            raise ValueError("The zones have households, but no type has any weight")
        if self.fits_tables and problem.options.zero_cells == "merge":
            problem = merge_sparse(problem)
        return resolve_name(f"{__name__}.{self.function}")(problem, rng)


def _nobody(zones: int, types: int) -> Result:
    return Result(
        weights=np.zeros((zones, types)),
        copies=np.zeros((zones, types), np.int64),
        converged=np.ones(zones, np.bool_),
        iterations=np.zeros(zones, np.int64),
        delta=np.zeros(zones),
        chi2=np.full(zones, np.nan),
        p=np.full(zones, np.nan),
    )


_OF_IPF = ("integerize", "zero_cells")
METHODS: dict[str, Method] = {
    "ipu": Method("ipu_methods:solve_with_swaps", fits_tables=True, options=_OF_IPF),
    "ipu-paper": Method("ipu_methods:solve_as_in_paper", fits_tables=True, options=_OF_IPF[1:]),
    "entropy": Method(
        "entropy:solve",
        takes_parents=True,
        takes_sums=True,
        takes_bounds=True,
        options=("integerize",),
    ),
    "beckman": Method(
        "beckman:solve", fits_tables=True, fits_persons=False, options=(*_OF_IPF, "replacement")
    ),
    "conditional-mc": Method(
        "conditional_mc:solve",
        fits_tables=True,
        needs_persons=True,
        draws_members=True,
        options=("zero_cells",),
    ),
    "co": Method("co:solve", takes_sums=True, options=("search",)),
    "relation-matrix": Method(
        "relation_matrix:solve", fits_tables=True, needs_persons=True, options=_OF_IPF
    ),
    "least-squares": Method(
        "least_squares:solve",
        takes_sums=True,
        options=("variables", "objective", "min_cell", "integerize"),
    ),
    "mcmc": Method(
        "mcmc:solve", takes_cells=True, options=("variables", "sampler", "chains", "integerize")
    ),
    "tables": Method(
        "tables:solve",
        takes_parents=True,
        takes_sample=False,
        takes_cells=True,
        options=("integerize",),
    ),
}
