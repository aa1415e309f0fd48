"""Which column holds the margin of error of which estimate."""

import re
from collections.abc import Iterator, Sequence

from popsyn_db._common.columns import Column

# The last E of B01001_001E, B01001_E001, B01001e1, AJWBE001 and tidycensus's incomeE.
_ESTIMATES_LETTER = re.compile(r"[Ee](?=\d+$)|(?<=\d)[Ee]$|(?<=[^A-Z])E$|(?<=\dP)E$")
_ESTIMATES_WORD = re.compile(r"(?i)estimate")


def margin_columns(
    estimates: Sequence[Column], offered: Sequence[Column], suffix: str | None
) -> dict[Column, Column]:
    """Pair each estimate with the offered column whose header marks it as that one's margin."""
    by_header = {column.header.casefold(): column for column in reversed(offered)}
    pairs = {}
    for column in estimates:
        headers = (header.casefold() for header in _headers_of_margin(column.header, suffix))
        if margin := next((by_header[one] for one in headers if one in by_header), None):
            pairs[column] = margin
    return pairs


def _headers_of_margin(header: str, suffix: str | None) -> Iterator[str]:
    if suffix:
        yield header + suffix
        return
    if _ESTIMATES_LETTER.search(header):
        yield _ESTIMATES_LETTER.sub("M", header)
    if _ESTIMATES_WORD.search(header):
        yield from (_ESTIMATES_WORD.sub(word, header) for word in ("moe", "margin of error"))
    yield f"{header}_moe"
