"""δ, χ² and p, by which Ye et al. (2009) measure weights and a drawn population."""

import numpy as np

from popsyn_db.core._arrays import Bools, Floats, Ints
from popsyn_db.core._numerics.ratios import ratio
from popsyn_db.core._problem import Problem, added_up
from popsyn_db.core._result import Result
from popsyn_db.core._soundness import require_shape


def measured(
    problem: Problem,
    weights: Floats,
    copies: Ints | None,
    finished: Bools | bool = True,
    iterations: Ints | int = 0,
) -> Result:
    """Make a method's result, with δ, χ² and p over each zone's own cells of counts.

    `finished` and `iterations` are for each zone, or one for all.
    """
    require_shape(problem, weights, "weights")
    if copies is not None:
        require_shape(problem, copies, "copies")
    targets = np.zeros((len(problem.totals), problem.counts.shape[1]))
    for control in problem.controls:
        if control.geography is None and not control.is_sum:
            targets[:, control.cells] = np.nan_to_num(control.targets)
    weighted = weights @ problem.counts
    chi2, p = chi_square(weighted if copies is None else added_up(copies, problem.counts), targets)
    return Result(
        weights=weights,
        copies=copies,
        finished=np.full(len(targets), finished),
        iterations=np.full(len(targets), iterations),
        delta=mean_difference(weighted, targets),
        chi2=chi2,
        p=p,
    )


def mean_difference(reached: Floats, targets: Floats) -> Floats:
    """δ = mean of |reached − c| / c along the last axis, over the targets c above 0."""
    differences = ratio(abs(reached - targets), targets)
    return differences.sum(axis=-1) / np.maximum((targets > 0).sum(axis=-1), 1)


def chi_square(drawn: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """χ² = Σ (drawn − c)² / c along the last axis, and its upper tail probability.

    The J cells with c > 0 count, with J − 1 degrees of freedom (Ye et al. 2009, equation 5).
    χ² is NaN without a cell, and p without two.

    >>> chi2, p = chi_square(np.array([12.0, 8.0, 1.0]), np.array([10.0, 10.0, 0.0]))
    >>> print(f"{chi2:.1f} {p:.4f}")
    0.8 0.3711
    """
    from scipy.special import chdtrc  # here, so that reading the table of methods stays quick

    counted = expected > 0
    terms = np.divide((drawn - expected) ** 2, expected, np.zeros(drawn.shape), where=counted)
    cells = counted.sum(axis=-1)
    chi2 = np.where(cells > 0, terms.sum(axis=-1), np.nan)
    return chi2, np.where(cells > 1, chdtrc(np.maximum(cells - 1, 1), chi2), np.nan)
