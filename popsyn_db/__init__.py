"""A population synthesizer built on PostgreSQL.

popsyn copies the households of a sample into zones, so that each zone meets its marginals, and
publishes the result as SQL views. The functions here mirror the commands:

    check, run                      judge a project's inputs; synthesize and publish it
    submit, worker, cancel, retry   leave the work to workers, and steer it
    adopt                           store and score a population that was made elsewhere
    status, sql, compare            read the results as pandas DataFrames
    report, export                  write an HTML page on the fit, or the population's files

Each has its own help, as `help(popsyn_db.run)`.

Progress and warnings go to the logger "popsyn". Whatever popsyn raises on purpose is a
`PopsynError`. `popsyn_db.core` has the methods as functions on arrays, with no database.

The examples start from the folder and the run that the command `popsyn demo` makes:

>>> import popsyn_db
>>> query = "select district, count(distinct zone) from demo.households group by 1 order by 1"
>>> popsyn_db.sql(query)
  district  count
0    north     30
1    south     30

The names in `__all__`, here and in `popsyn_db.core`, are public. Whatever starts with an
underscore may change in any release.
"""

from popsyn_db._common.errors import DatabaseError, InputError, PopsynError, RejectedError, RunError
from popsyn_db._common.release import RELEASE

TYPE_CHECKING = False  # importing typing would delay the moment when the command handles Ctrl-C
if TYPE_CHECKING:
    from typing import Any

    from popsyn_db._api import (
        adopt,
        cancel,
        check,
        compare,
        export,
        report,
        retry,
        run,
        sql,
        status,
        submit,
        worker,
    )

__version__ = RELEASE
__all__ = [
    "DatabaseError",
    "InputError",
    "PopsynError",
    "RejectedError",
    "RunError",
    "adopt",
    "cancel",
    "check",
    "compare",
    "export",
    "report",
    "retry",
    "run",
    "sql",
    "status",
    "submit",
    "worker",
]


def __getattr__(name: str) -> "Any":
    # On first use only: the command and the core must not pay for importing pandas.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from popsyn_db import _api

    return getattr(_api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
