"""The table of methods. Reading it loads no solver, and so no numba.

Each method is a folder here, and no folder imports another:

    __init__.py     `METHOD`, the statement of what the method takes and does
    solver.py       `solve(problem, rng)`, which calls the folder's fit, draw and kernels
    on_arrays.py    the public function of the same name, if there is one

docs/how-to/add-a-method.md adds one.
"""

from importlib import import_module

from popsyn_db.core._statement import Method

# As users write them, in the order that messages list them. A folder has `_` for each `-`.
_NAMES = (
    "ipu",
    "ipu-paper",
    "entropy",
    "beckman",
    "conditional-mc",
    "co",
    "relation-matrix",
    "least-squares",
    "mcmc",
    "tables",
)
METHODS: dict[str, Method] = {
    name: import_module(f"{__name__}.{name.replace('-', '_')}").METHOD for name in _NAMES
}

# The methods to recommend for a sample: the first for plain inputs, and the second for any.
FOR_SAMPLES = ("ipu", "entropy")


def auto_method(*, is_sample: bool, is_plain: bool, has_conditionals: bool = False) -> str:
    """Name the method that "auto" stands for.

    Args:
        is_sample: The records are microdata, and not the cells of a table.
        is_plain: Households are drawn, without bounds, to the zones' own counts of categories:
            no control is at a parent level, adds a value, is a total of persons, or has margins.
        has_conditionals: There are conditional tables to sample from.
    """
    if has_conditionals:
        return "mcmc"
    if not is_sample:
        return "tables"
    return FOR_SAMPLES[0] if is_plain else FOR_SAMPLES[1]
