"""Solving with a matrix that has one block a zone, tied together only by parents' cells.

LAPACK sees each matrix here as its transpose, and reads and writes one triangle of a symmetric one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from popsyn_db.core._arrays import Bools, Floats, Ints

_DENSE_UP_TO = 500
# A matrix that rounding has left indefinite gets these shares of its largest entry added to
# its diagonal, in turn.
_RIDGES = (1e-15, 1e-13, 1e-11, 1e-8, 1e-4, 1.0, 1e4)

Solver = Callable[[Floats], Floats]


@dataclass(frozen=True)
class _Group:
    """Zones that parents tie together. A *family* is the zones that have all the same parents.

    Attributes:
        unknowns: The parents' unknowns.
        families: The zones of each family.
        slots: Families × shared cells: each cell's place in `unknowns`.
    """

    unknowns: Ints
    families: list[Ints]
    slots: Ints


class BlockArrow:
    """Solves (Σ blocks + diag) · x = b by the Schur complement of the zones."""

    def __init__(self, target_of: Ints, is_shared: Bools, group: Ints, pair_of: Ints) -> None:
        """Lay the matrix out.

        Args:
            target_of: Zones × cells: each cell's unknown.
            is_shared: For each cell, whether zones may have the same unknown for it.
            group: For each zone. Zones of different groups have no unknown in common.
            pair_of: Cells × cells: where a packed block has each entry.
        """
        own, shared = np.flatnonzero(~is_shared), np.flatnonzero(is_shared)
        self._own, self._shared = target_of[:, own], target_of[:, shared]
        self._inner, self._cross = pair_of[np.ix_(own, own)], pair_of[np.ix_(own, shared)]
        self._outer = pair_of[np.ix_(shared, shared)]
        self._groups = _groups(self._shared, group) if len(shared) else []

    def solver(self, zones: Bools, blocks: Floats, diagonal: Floats) -> Solver:
        """Factor the matrix of some whole groups. The unknowns of the others come out as 0.

        Args:
            zones: Which zones those groups have.
            blocks: A packed block for each of them.
            diagonal: For each unknown.
        """
        own, shared, row = self._own[zones], self._shared[zones], zones.cumsum() - 1
        # With a zone's own block as L·Lᵀ, these are L, and L⁻¹ times its block of own × shared.
        factors = [
            _cholesky(partial(block.take, self._inner), added)
            for block, added in zip(blocks, diagonal[own], strict=True)
        ]
        carried = np.empty((len(own), *self._cross.shape))
        parents = []
        for group in self._groups:
            if zones[group.families[0][0]]:
                left = [
                    self._eliminate(row[one], blocks, factors, carried) for one in group.families
                ]
                solve_group = _assembled(left, group.slots, diagonal[group.unknowns])
                parents.append((group.unknowns, solve_group))

        def solve(right: Floats) -> Floats:
            solution, eased = np.zeros(len(right)), np.array([*map(_forward, factors, right[own])])
            if parents:
                passed_on = np.bincount(
                    shared.ravel(), (eased[:, None] @ carried).ravel(), len(right)
                )
                for unknowns, solve_group in parents:
                    solution[unknowns] = solve_group(right[unknowns] - passed_on[unknowns])
                eased -= (carried @ solution[shared][..., None])[..., 0]
            solution[own] = [*map(_backward, factors, eased)]
            return solution

        return solve

    def _eliminate(
        self, family: Ints, blocks: Floats, factors: list[Floats], carried: Floats
    ) -> Floats:
        """Fill in a family's part of `carried`. Returns what is left of its shared cells' block."""
        left = blocks[family].sum(axis=0).take(self._outer)
        for zone in family.tolist():
            own = blocks[zone].take(self._cross, out=carried[zone], mode="clip").T
            blas.dtrsm(1.0, factors[zone], own, side=1, lower=1, trans_a=1, overwrite_b=1)
            blas.dsyrk(-1.0, own, 1.0, left.T, lower=1, overwrite_c=1)
        return left


def _cholesky(make: Callable[[], Floats], diagonal: Floats) -> Floats:
    """Find L, where L·Lᵀ is the matrix that `make` returns plus the diagonal."""
    for ridge in (0.0, *_RIDGES):
        matrix = make()
        own = matrix.ravel()[:: len(matrix) + 1]
        own += diagonal + ridge * abs(own).max() if ridge else diagonal
        factor, failed_at = lapack.dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
        if not failed_at:
            break
    return factor


def _forward(factor: Floats, right: Floats) -> Floats:
    return blas.dtrsv(factor, right, lower=1)


def _backward(factor: Floats, right: Floats) -> Floats:
    return blas.dtrsv(factor, right, lower=1, trans=1)


def _groups(shared: Ints, group: Ints) -> list[_Group]:
    """Sort the zones into groups and families. `shared` is zones × shared cells."""
    zones_of: dict[int, dict[bytes, list[int]]] = {}
    for zone, (number, unknowns) in enumerate(zip(group.tolist(), shared, strict=True)):
        zones_of.setdefault(number, {}).setdefault(unknowns.tobytes(), []).append(zone)
    groups = []
    for families in zones_of.values():
        firsts = [zones[0] for zones in families.values()]
        unknowns, slots = np.unique(shared[firsts], return_inverse=True)
        groups.append(_Group(unknowns, [*map(np.array, families.values())], slots))
    return groups


def _assembled(blocks: list[Floats], slots: Ints, diagonal: Floats) -> Solver:
    """Add up a group's families and factor the sum."""
    size = len(diagonal)
    if len(blocks) == 1:  # a family's unknowns rise with its cells
        dense = blocks[0]
    else:
        rows, columns = (a.ravel() for a in np.broadcast_arrays(slots[..., None], slots[:, None]))
        if size > _DENSE_UP_TO:
            from scipy.sparse.linalg import splu

            whole = np.triu(blocks) + np.triu(blocks, 1).mT
            matrix = sparse.csc_array((whole.ravel(), (rows, columns))) + sparse.diags_array(
                diagonal
            )
            return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve
        sums = np.bincount(rows * size + columns, np.ravel(blocks), size**2)
        dense = sums.astype(np.float64, copy=False).reshape(size, size)
    factor = _cholesky(dense.copy, diagonal)
    return lambda right: _backward(factor, _forward(factor, right))
