"""How the project uses an input, as far as that changes how its cells are read."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Usage:
    """The fields' names are part of a stored table's fingerprint: a rename reloads every input."""

    is_zones: bool = False  # the zones' table, whose numbers may have flags as marginals' do
    has_sums: bool = False  # marginals that give a `sum` its targets, which may be negative
    has_margins: bool = False  # of error, which may be written as ±12
    as_written: tuple[str, ...] = ()  # headers of the columns whose marks and amounts are labels
    with_na: tuple[str, ...] = ()  # headers of the columns in which NA is a value
    weights: tuple[str, ...] = ()  # a sample's columns of weights or counts, in lower case
    names: tuple[str, ...] = ()  # the project's names beyond ASCII, which help to guess a code page
