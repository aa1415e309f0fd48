"""Joining the files of one input, its parts, into one table of the columns to load."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import closing

from popsyn_db._common.errors import InputError
from popsyn_db._common.progress import report
from popsyn_db._common.wording import first_few
from popsyn_db._readers.raw import Batch, Batches, JoinedTable, RawTable

MAX_ROWS = 10**8

_REPLICATE_WEIGHT = re.compile(r"(?i)P?WGTP(?:[1-9]|[1-7][0-9]|80)")

_Key = tuple[str, int]  # a header, and how many like it come before


def join_parts(
    parts: Sequence[RawTable], wanted: Collection[str], replicate_weights: bool, notes: list[str]
) -> JoinedTable:
    """Join the parts, with the columns in the first part's order and letter case.

    The PUMS's replicate weights are left out, unless `wanted` or `replicate_weights` asks for them.
    """
    named = {header.strip().casefold() for header in wanted}
    left_out = {
        header: None
        for part in parts
        for header in part.headers
        if not replicate_weights
        and _REPLICATE_WEIGHT.fullmatch(header)
        and header.casefold() not in named
    }
    if left_out:
        first, last = next(iter(left_out)), next(reversed(left_out))
        notes.append(
            f"left out the replicate weights ({first} to {last}). "
            "To load them, set `replicate_weights = true`."
        )
    positions = _matched(parts, left_out)
    if not positions[0]:
        raise InputError(f"{parts[0].label} has no columns to load.")
    # A row's number shows its part and its line, and fits PostgreSQL's integer.
    step = min(MAX_ROWS, 10 ** (len(str(2**31 // (len(parts) + 1))) - 1))
    has_parts = len(parts) > 1

    def locate(row: int) -> str:
        return f"line {row % step}" + (f" of {parts[row // step - 1].label}" if has_parts else "")

    def batches(notes: list[str]) -> Batches:
        for number, (part, part_positions) in enumerate(zip(parts, positions, strict=True), 1):
            part_notes: list[str] = []
            with closing(part.batches(part_positions, part_notes)) as part_batches:
                for batch in part_batches:
                    if batch.rows[-1] >= step:
                        raise too_long(part.label, step)
                    report((number - 1 + batch.share) / len(parts))
                    yield Batch(batch.rows + number * step * has_parts, batch.columns)
            notes += (
                [f"in {part.label}, {note}" for note in part_notes] if has_parts else part_notes
            )

    if has_parts:
        notes.append(
            f"its {len(parts)} parts were read as one table. In messages, a row's number starts "
            f"with its part's: row {2 * step + 12} is {locate(2 * step + 12)}."
        )
    return JoinedTable(
        headers=tuple(parts[0].headers[position] for position in positions[0]),
        batches=batches,
        usual_decimals=max((part.usual_decimals for part in parts), key=len),
        stores_fractions=any(part.stores_fractions for part in parts),
        locate=locate,
        code_page=parts[0].code_page,
        faults={
            number: f"in {part.label}, {part.faults[position]}"
            if has_parts
            else part.faults[position]
            for part, part_positions in zip(parts, positions, strict=True)
            for number, position in enumerate(part_positions)
            if position in part.faults
        },
    )


def too_long(label: str, limit: int) -> InputError:
    return InputError(f"{label} reaches the limit of {limit:,} rows. Split it into smaller parts.")


def _matched(parts: Sequence[RawTable], left_out: Collection[str]) -> list[list[int]]:
    """Find the first part's columns in each part. Returns their positions, part by part."""
    # Letter case counts only where it tells two columns apart.
    spellings = Counter(header.casefold() for header in set(parts[0].headers))
    cased = {header for header, count in spellings.items() if count > 1}
    # A trailing comma in one part alone is no difference.
    has_unnamed = len({part.headers.count("") for part in parts}) == 1
    keyed = []
    for part in parts:
        seen: Counter[str] = Counter()
        keys: dict[_Key, int] = {}
        for position, header in enumerate(part.headers):
            if header not in left_out and (header or has_unnamed):
                name = header if header.casefold() in cased else header.casefold()
                keys[name, seen[name]] = position
                seen[name] += 1
        keyed.append(keys)
        if keys.keys() != keyed[0].keys():
            differences = (
                _only_in(parts[0], keyed[0], keys),
                _only_in(part, keys, keyed[0]),
            )
            raise InputError(
                f"{parts[0].label} and {part.label} have different columns: "
                f"{'; '.join(filter(None, differences))}. Give every part the same headers."
            )
    return [[keys[key] for key in keyed[0]] for keys in keyed]


def _only_in(part: RawTable, keys: dict[_Key, int], other_keys: dict[_Key, int]) -> str:
    """Word which columns `part` has and the other lacks."""
    names = [
        repr(part.headers[position]) for key, position in keys.items() if key not in other_keys
    ]
    return f"only {part.label} has {first_few(names, 5, count_rest=True)}" if names else ""
