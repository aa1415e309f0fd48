"""The methods `ipu` and `ipu-paper`: one fit, two draws."""

import numpy as np

from popsyn_db.core._chi_square import chi_square
from popsyn_db.core._drawing.integerize import integerize
from popsyn_db.core._drawing.paper_draw import draw_as_in_paper
from popsyn_db.core._fitting.ipu_fit import IpuFit, fit_ipu
from popsyn_db.core._problem import Ints, Problem, Result


def solve_with_swaps(problem: Problem, rng: np.random.Generator) -> Result:
    fit = fit_ipu(problem)
    return _result(fit, integerize(problem, fit.weights, rng))


def solve_as_in_paper(problem: Problem, rng: np.random.Generator) -> Result:
    fit = fit_ipu(problem)
    return _result(fit, draw_as_in_paper(fit, problem.totals, rng) if problem.is_drawn else None)


def _result(fit: IpuFit, copies: Ints | None) -> Result:
    judged = fit.persons or fit.households
    chi2, p = chi_square(
        (fit.weights if copies is None else copies) @ judged.members, judged.expected
    )
    return Result(
        weights=fit.weights,
        copies=copies,
        converged=fit.converged,
        iterations=fit.iterations,
        delta=fit.delta,
        chi2=chi2,
        p=p,
    )
