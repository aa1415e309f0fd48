"""What the user says of a population that is to be adopted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Population:
    """Where a population is, and how to read it. Columns that are not named are found by name.

    Attributes:
        households: A file, a folder that has both files or, with `are_tables`, a database table.
        group_quarters: The folder of the residents' files, if not that of the households'.
        rename: The sample's name for a column, by its header in the population.
        without: The controls and validation tables that are not to be counted.
        skips_unmatched: Whether to leave out, and not refuse, households in zones that the project
            lacks and persons without a household.
    """

    households: Path
    persons: Path | None = None
    are_tables: bool = False
    group_quarters: Path | None = None
    encoding: str | None = None
    decimal: str | None = None
    id: Sequence[str] = ()
    zone: Sequence[str] = ()
    sample_id: Sequence[str] = ()
    person_id: Sequence[str] = ()
    person_household: Sequence[str] = ()
    rename: Mapping[str, str] = field(default_factory=dict)
    without: Sequence[str] = ()
    skips_unmatched: bool = False
