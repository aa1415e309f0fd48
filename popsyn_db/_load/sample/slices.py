"""Cutting a sample into slices, each of which planning jobs store and count on their own.

Records are numbered by area, so a slice is a range of numbers that covers a run of areas.
"""

from itertools import pairwise

# A slice is worth a job at this size.
_RECORDS_A_SLICE = 60_000
# Where a file's rows are in no order, each slice's job reads all of them.
_MOST_SLICES = 32


def slices_of(records: int) -> list[range]:
    """Cut the record numbers, which start at 1, into ranges of equal length."""
    count = min(max(round(records / _RECORDS_A_SLICE), 1), _MOST_SLICES)
    return [range(*ends) for ends in pairwise(1 + records * n // count for n in range(count + 1))]
