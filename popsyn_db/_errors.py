"""The exceptions that popsyn raises on purpose."""


class PopsynError(Exception):
    """Something that popsyn can explain went wrong. Commands exit with status 1."""


class InputError(PopsynError):
    """A file, the project or an argument needs mending. Commands exit with status 2."""


class DatabaseError(PopsynError):
    """The database cannot be started, reached or used by this release."""


class RunError(PopsynError):
    """A run could not be finished. Its finished units are kept."""


class RejectedError(RunError):
    """A version fails its `[accept]` limits, so it is kept unpublished. Commands exit with 3."""
