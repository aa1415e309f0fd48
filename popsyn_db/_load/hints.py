"""What the project knows of an input that helps to read its cells."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hints:
    is_zones: bool = False  # its numbers may have an office's flags and marks, as marginals' do
    has_sums: bool = False  # marginals that give a `sum` its targets, which may be negative
    as_written: tuple[str, ...] = ()  # headers of the columns whose marks and amounts are labels
