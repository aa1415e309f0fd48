"""The table of methods. Reading it loads none of them."""

from dataclasses import dataclass, replace
from pkgutil import resolve_name

import numpy as np

from popsyn_db.core._convergence import Reason, why_missed
from popsyn_db.core._fitting.offsets import without_offsets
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
        has_whole_weights: Whether its weights are whole numbers even without a draw.
        misses_least: Whether no weights can miss the targets by less than its own do.
        has_objective: Whether it aims at more than the targets, and so must also finish.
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
    has_whole_weights: bool = False
    misses_least: bool = False
    has_objective: bool = False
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
        solver = resolve_name(f"{__name__}.{self.function}")
        return solver(without_offsets(self._merged(problem)), rng)

    def why_missed(self, problem: Problem, result: Result) -> list[Reason | None]:
        """For each zone of a solved problem, None if its weights meet the targets."""
        aimed_at = self._merged(problem) if problem.totals.any() else problem
        if not self.fits_persons or self.draws_members:
            of_households = tuple(c for c in aimed_at.controls if c.of == "households")
            aimed_at = replace(aimed_at, controls=of_households)
        is_other = aimed_at is not problem
        reasons = why_missed(
            problem, result, aimed_at=aimed_at if is_other else None, is_best=self.misses_least
        )
        for zone in np.flatnonzero(~result.converged) if self.has_objective else ():
            # A zone with no room for `min_cell` cannot have it together with its total.
            reasons[zone] = reasons[zone] or (
                "conflict" if problem.options.min_cell else "iterations"
            )
        return reasons

    def _merged(self, problem: Problem) -> Problem:
        merges = self.fits_tables and problem.options.zero_cells == "merge"
        return merge_sparse(problem) if merges else problem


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
        misses_least=True,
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
    "co": Method("co:solve", takes_sums=True, has_whole_weights=True, options=("search",)),
    "relation-matrix": Method(
        "relation_matrix:solve", fits_tables=True, needs_persons=True, options=_OF_IPF
    ),
    "least-squares": Method(
        "least_squares:solve",
        has_objective=True,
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
