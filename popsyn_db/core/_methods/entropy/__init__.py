"""The weights nearest the sample's that meet the targets of every level."""

from popsyn_db.core._statement import Method, deferred

METHOD = Method(
    solver=deferred(f"{__name__}.solver:solve"),
    options=("integerize",),
    takes_parents=True,
    takes_sums=True,
    takes_bounds=True,
    weighs_variances=True,
    misses_least=True,
)
