"""What a method says of itself. All code outside a method's folder goes by this, not by name."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

import numpy as np
from scipy import sparse

from popsyn_db.core._arrays import Bools, Ints
from popsyn_db.core._numerics.parent_shares import Share
from popsyn_db.core._problem import Problem
from popsyn_db.core._result import Result

Solver = Callable[[Problem, np.random.Generator], Result]
ShareParents = Callable[[Sequence[Problem], Sequence[Ints], np.random.Generator], Iterable[Share]]


@dataclass(frozen=True)
class Immovable:
    """A check, made before any fit, for cells that a method's weights cannot move towards.

    Attributes:
        find: Lists the cells, from a problem's `type_profiles`, `profiles` and `is_person`.
        advice: What to tell the user about those cells.
        is_mended_by_swaps: The method draws by swaps, which aim at those cells all the same,
            unless `options.integerize` chooses another draw.
    """

    find: Callable[[sparse.csr_array, sparse.csr_array, Bools], list[int]]
    advice: str
    is_mended_by_swaps: bool = False


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method's solver, what it takes, and what it does.

    The defaults describe a method that weights a sample to counts of households and persons in
    each zone.

    Attributes:
        solver: Solves a problem that has some households, and nothing that the method cannot take.
        options: The fields of `Options` that the method reads.

        takes_sample: It can start from microdata.
        takes_cells: It can start from the cells of a table instead.
        takes_parents: Controls may be at a parent level.
        takes_sums: Controls may add a value.
        takes_bounds: The weights may have bounds.
        takes_variables: `options.variables` become controls without targets.
        takes_conditionals: It samples from conditional tables, and then fits no controls. Without
            any, it samples from the entropy fit.
        needs_persons: It has nothing to do without controls of persons in households.
        limits_cells: It holds zones × all cells of a table at once, so their number is limited.

        fits_tables: It fits joint tables, whose zero cells borrow from the region.
        borrows_all_profiles: An area borrows every profile that it lacks, with all the region's
            households that have it, and not only the commonest.
        weights_types_evenly: The households of a type get equal weights, whatever their sample
            weights.
        fits_persons: It fits the controls of persons in households.
        keeps_table: The zones together keep a table's counts, which become one more control.
        draws_members: It fills households with persons of other sample households.
        has_whole_weights: Its weights are whole numbers even without a draw.
        weighs_variances: Its own fit lets targets give way by their variances. Any other method
            is handed the targets that the entropy fit reaches.
        misses_least: No weights can miss the targets by less than its own do.
        has_objective: It aims at more than the targets, and so must also finish to converge.

        share_parents: Its own way to share out the parents that span several units, in place of
            `parent_shares.share_parents`. Each area's problem then lists all the region's types.
        immovable: A check for cells that its fit is known to miss.
    """

    solver: Solver
    options: tuple[str, ...] = ()

    takes_sample: bool = True
    takes_cells: bool = False
    takes_parents: bool = False
    takes_sums: bool = False
    takes_bounds: bool = False
    takes_variables: bool = False
    takes_conditionals: bool = False
    needs_persons: bool = False
    limits_cells: bool = False

    fits_tables: bool = False
    borrows_all_profiles: bool = False
    weights_types_evenly: bool = False
    fits_persons: bool = True
    keeps_table: bool = False
    draws_members: bool = False
    has_whole_weights: bool = False
    weighs_variances: bool = False
    misses_least: bool = False
    has_objective: bool = False

    share_parents: ShareParents | None = None
    immovable: Immovable | None = None


def deferred(name: str) -> Callable[..., Any]:
    """Stand in for the function `module:function`, and import its module at the first call.

    Every command reads the statements, and few need numba, which most solvers load.
    """
    return lambda *arguments: resolve_name(name)(*arguments)
