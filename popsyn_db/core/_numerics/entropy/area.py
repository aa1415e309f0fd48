"""The weights that the entropy fit's multipliers give one area's types, and their derivatives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from popsyn_db.core._arrays import Floats
from popsyn_db.core._numerics.entropy.columns import Columns
from popsyn_db.core._numerics.expansion import ranges
from popsyn_db.core._problem import Problem

# exp of more overflows. Only a trial step that the line search rejects comes near it.
_LARGEST_EXPONENT = 200.0
# With more than this share of its entries filled, a matrix is quicker to multiply as a dense one.
_DENSE_SHARE = 0.12
_AHEAD = 0.35


@dataclass(frozen=True)
class Weights:
    """The weights of some zones of one area, as types × zones."""

    values: Floats
    stiffness: Floats | None  # for each type, from 0 to 1: how firmly bounds hold its sum


class Area:
    """One area's types. The cells are those of `Columns`."""

    def __init__(self, problem: Problem, columns: Columns) -> None:
        ones = sparse.csr_array(np.ones((len(problem.prior), 1)))
        self._sparse = sparse.hstack([problem.type_profiles @ columns.profiles, ones], format="csr")
        is_dense = self._sparse.nnz > _DENSE_SHARE * np.prod(self._sparse.shape)
        self._counts = self._sparse.toarray() if is_dense else self._sparse
        self._by_column = self._counts.T
        self._columns = columns
        self.bounds = problem.bounds
        self._log_prior = np.log(problem.prior / problem.prior.sum())[:, None]

    def gains(self, multipliers: Floats) -> Floats:
        """A·λ as types × zones, from λ as zones × cells."""
        return self._counts @ self._columns.summed(multipliers)

    def weights(self, multipliers: Floats, softness: float) -> Weights:
        """w = prior · exp(A·λ) for each row of λ, with each type's sum clipped to its bounds.

        Newton's method would zigzag between the kinks of a hard clip. So the logarithm of the sum
        is clipped by hyperbolas, which become the hard clip as `softness` goes to 0.
        """
        logs = self.gains(multipliers)
        logs += self._log_prior
        if self.bounds is None:
            return Weights(
                np.exp(logs.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT, logs), logs), None
            )
        top = logs.max(axis=1)
        shares = np.exp((logs - top[:, None]).clip(-_LARGEST_EXPONENT))
        sums = shares.sum(axis=1)
        free = top + np.log(sums)
        with np.errstate(divide="ignore"):
            least, most = np.log([self.bounds.lower, self.bounds.upper])
        lift, held_up = _excess(least - free, softness)
        cut, held_down = _excess(free - np.maximum(most, -_LARGEST_EXPONENT), softness)
        total = np.exp((free + lift - cut).clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        return Weights(shares * (total / sums)[:, None], (held_up + held_down).clip(0, 1))

    def totals(self, values: Floats) -> Floats:
        """Aᵀw as zones × cells, from weights as types × zones."""
        return (self._by_column @ values).T[:, self._columns.of_cell]

    def ahead(self, values: Floats, steps: Floats) -> Floats:
        """About what each falling weight would average over one more of these steps in λ.

        Newton's step takes a weight that must vanish down by a factor of only e. A Hessian of the
        weights ahead is flatter there, and lets it fall about e³-fold.
        """
        factors = self.gains(_AHEAD * steps)
        factors += 1
        return np.multiply(factors.clip(_AHEAD, 1, factors), values, factors)

    def hessians(self, values: Floats) -> Floats:
        """Aᵀ·diag(w)·A for each zone, packed as `Columns.pair_of` says."""
        return np.ascontiguousarray((self._products @ values).T)

    def times_hessian(self, weights: Weights, steps: Floats) -> Floats:
        """Hessian × steps as zones × cells, less what bounds hold back of the types' sums."""
        values, growth = weights.values, self.gains(steps)
        of_sums = np.einsum("tz,tz->t", values, growth) / values.sum(axis=1)
        return self.totals(values * (growth - (of_sums * weights.stiffness)[:, None]))

    @cached_property
    def _products(self) -> sparse.csr_array:
        """Pairs of columns × types: the products of each type's few nonzero cells."""
        counts, pair_of = self._sparse, self._columns.pair_of
        counts.sort_indices()
        lengths, entries = np.diff(counts.indptr), np.arange(counts.nnz)
        partners = counts.indptr[1:].repeat(lengths) - entries
        second = ranges(entries, partners)
        places = (counts.indices.astype(np.int64) * len(pair_of)).repeat(partners)
        pairs = pair_of.take(places + counts.indices.take(second))
        products = counts.data.repeat(partners) * counts.data.take(second)
        starts = np.append(0, partners.cumsum())[counts.indptr]
        shape = pair_of[-1, -1] + 1, len(lengths)
        return sparse.csc_array((products, pairs, starts), shape=shape).tocsr()


def _excess(beyond: Floats, softness: float) -> tuple[Floats, Floats]:
    """A smooth max(0, beyond), and its slope."""
    root = np.sqrt(beyond**2 + 4 * softness)
    excess = np.maximum(beyond, 0) + 2 * softness / (root + abs(beyond))
    return excess, excess / root
