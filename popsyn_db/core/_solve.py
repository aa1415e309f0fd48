"""The one way from a problem to a result, for the workers and for users alike."""

from __future__ import annotations  # help() then prints the short names of types

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from popsyn_db.core._convergence import why_missed
from popsyn_db.core._errors import InputError
from popsyn_db.core._methods import METHODS
from popsyn_db.core._numerics.entropy.weights import entropy_weights
from popsyn_db.core._numerics.margins import has_variances, settled
from popsyn_db.core._numerics.offsets import without_offsets
from popsyn_db.core._numerics.zero_cells import merge_sparse
from popsyn_db.core._options import Options
from popsyn_db.core._problem import Problem
from popsyn_db.core._result import Reason, Result
from popsyn_db.core._soundness import MethodError, require_sound
from popsyn_db.core._statement import Method


def solve(
    problem: Problem,
    method: str,
    *,
    seed: int | np.random.Generator = 0,
    options: Mapping[str, object] | None = None,
) -> Result:
    """Weight the sample and draw whole households for each zone, as a run's workers do.

    Args:
        problem: From `Problem.from_tables`.
        method: A method's name, such as "ipu", "entropy" or "co"; "auto" is for projects only.
            The manual has each method's formulas and source.
        seed: For the random draws. The same seed gives the same result.
        options: The keys of a project file's [options], such as {"integerize": "trs"}.

    Returns:
        A `Result`. Missed targets raise no error: read its `converged` and its `message`.

    Raises:
        InputError: The method or an option is unknown, or the method cannot take the problem.
            The message then names the methods that can.

    Table 1 of Ye et al. (2009), with two types of household and three of person:

    >>> from popsyn_db.core import Problem, solve
    >>> households = [[1, 0]] * 3 + [[0, 1]] * 5
    >>> persons = [[1, 1, 1], [1, 0, 1], [2, 1, 0], [1, 0, 2],
    ...            [0, 2, 1], [1, 1, 0], [2, 1, 2], [1, 1, 0]]
    >>> problem = Problem.from_tables(
    ...     100,
    ...     households={"household type": (households, [35, 65])},
    ...     persons={"person type": (persons, [91, 65, 104])},
    ... )
    >>> result = solve(problem, "ipu")
    >>> result.weights.round(1)
    array([[ 1.4, 25.7,  8. , 27.8, 18.5,  8.6,  1.5,  8.6]])
    >>> result.message
    'The weights meet every target.'
    >>> result.copies @ persons
    array([[ 91,  65, 104]])
    """
    statement = _able_method(problem, method)
    if options is not None:
        problem = replace(problem, options=_options_for(method, options))
    rng = _generator(seed)
    fitted = problem
    if not problem.totals.any():
        result = _nobody(len(problem.totals), len(problem.prior))
    elif not problem.prior.any():
        raise InputError("The zones have households, but no type has any weight.")
    else:
        if has_variances(problem) and not statement.weighs_variances:
            fitted = settled(problem, entropy_weights(without_offsets(problem)).weights)
        if statement.fits_tables and problem.options.zero_cells == "merge":
            fitted = merge_sparse(fitted)
        result = _sound_result(method, without_offsets(fitted), rng)
    reasons = _why_missed(statement, problem, fitted, result)
    return replace(result, why_missed=tuple(reasons))


def _sound_result(method: str, problem: Problem, rng: np.random.Generator) -> Result:
    try:
        result = METHODS[method].solver(problem, rng)
        require_sound(problem, result)
    except MethodError as error:
        raise MethodError(f"The method {method} has a bug: {error}.") from error
    return result


def _able_method(problem: Problem, name: str) -> Method:
    """Look the method up, and refuse it if it cannot take the problem."""
    if not isinstance(problem, Problem):
        raise InputError("The first argument must be a Problem. Build it with Problem.from_tables.")
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"There is no method {name!r}. Choose from: {', '.join(METHODS)}.")
    if obstacles := list(_obstacles(problem, METHODS[name])):
        able = [other for other, one in METHODS.items() if not any(_obstacles(problem, one))]
        raise InputError(
            f"The method {name} cannot take this problem: {'; '.join(obstacles)}. "
            f"These can: {', '.join(able)}."
        )
    return METHODS[name]


def _obstacles(problem: Problem, method: Method) -> Iterator[str]:
    for control in problem.controls:
        if control.geography is not None and not method.takes_parents:
            yield f"the control {control.name!r} is at a parent level"
        if control.is_sum and not method.takes_sums:
            yield f"the control {control.name!r} adds a value"
    if problem.bounds is not None and not method.takes_bounds:
        yield "the weights have bounds"
    if problem.conditionals and not method.takes_conditionals:
        yield "the problem has conditionals"
    if method.has_whole_weights and (problem.totals % 1).any():
        yield "the totals have fractions, and its weights are whole"
    if method.draws_members:
        if not problem.is_drawn:
            yield "draw is False, and weights alone cannot say who lives with whom"
        if problem.persons is None and any(c.of == "persons" for c in problem.controls):
            yield "it draws single persons, so their controls must be crossed into one"


def _options_for(method: str, given: Mapping[str, object]) -> Options:
    from pydantic import TypeAdapter, ValidationError  # here, because it is slow to load

    if not isinstance(given, Mapping):
        raise InputError('options must be a dict, such as {"integerize": "trs"}.')
    if "variables" in given:
        raise InputError("variables names columns of a file. Give a control with NaN targets.")
    known = [key for key in METHODS[method].options if key != "variables"]
    if unknown := [key for key in given if key not in known]:
        has = ", ".join(known) or "none"
        raise InputError(f"The method {method} has no option {unknown[0]!r}. It has: {has}.")
    try:
        return TypeAdapter(Options).validate_python(dict(given))
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(["options", *map(str, first["loc"])])
        raise InputError(f"{key}: {first['msg'].removeprefix('Value error, ')}.") from None


def _generator(seed: int | np.random.Generator) -> np.random.Generator:
    if isinstance(seed, np.random.Generator) or (isinstance(seed, int | np.integer) and seed >= 0):
        return np.random.default_rng(seed)
    raise InputError(f"seed is {seed!r}. Give a whole number of 0 or more, or a numpy Generator.")


def _why_missed(
    method: Method, problem: Problem, fitted: Problem, result: Result
) -> list[Reason | None]:
    """Judge each zone's weights. `fitted` is the problem with any categories merged."""
    if not method.fits_persons or method.draws_members:
        of_households = tuple(c for c in fitted.controls if c.of == "households")
        fitted = replace(fitted, controls=of_households)
    if problem.conditionals:
        fitted = replace(fitted, controls=())
    aimed_at = None if fitted is problem else fitted
    reasons = why_missed(problem, result, aimed_at=aimed_at, is_best=method.misses_least)
    if method.has_objective or problem.conditionals:
        # A zone with no room for `min_cell` cannot have it together with its total.
        unfinished: Reason = "conflict" if problem.options.min_cell else "iterations"
        for zone in np.flatnonzero(~result.finished):
            reasons[zone] = reasons[zone] or unfinished
    return reasons


def _nobody(zones: int, types: int) -> Result:
    return Result(
        weights=np.zeros((zones, types)),
        copies=np.zeros((zones, types), np.int64),
        finished=np.ones(zones, np.bool_),
        iterations=np.zeros(zones, np.int64),
        delta=np.zeros(zones),
        chi2=np.full(zones, np.nan),
        p=np.full(zones, np.nan),
    )
