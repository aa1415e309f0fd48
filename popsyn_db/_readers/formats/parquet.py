"""Reading a Parquet file as batches of the text that a CSV file of it would hold."""

import json
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from popsyn_db._common.errors import InputError
from popsyn_db._common.text.stream import BLOCK_BYTES, Stream
from popsyn_db._readers.joining import MAX_ROWS, too_long
from popsyn_db._readers.raw import MAX_COLUMNS, Batch, Batches, RawTable, too_wide
from popsyn_db._readers.types.numbers import characters

BATCH_CELLS = 1 << 20
_BATCH_ROWS = 1 << 14  # a few columns may hold long text


def read_parquet(stream: Stream, decimal: str) -> RawTable:
    """Check a Parquet file's size and names. The rows are read when batches are asked for."""
    with _opened(stream) as file:
        all_names, rows = file.schema_arrow.names, file.metadata.num_rows
        stores_fractions = any(map(_holds_fractions, file.schema_arrow.types))
    # pandas stores the row numbers of a filtered frame under this name.
    kept = [position for position, name in enumerate(all_names) if name != "__index_level_0__"]
    if len(kept) > MAX_COLUMNS:
        raise InputError(f"{stream.label}: {too_wide(len(kept))}")
    if rows >= MAX_ROWS:
        raise too_long(stream.label, MAX_ROWS)
    if any("\0" in name for name in all_names):
        raise InputError(f"{stream.label}: a column's name holds a NUL character. Rename it.")

    def batches(positions: Sequence[int], notes: list[str]) -> Batches:
        names = [all_names[kept[position]] for position in positions]
        is_by_name = len(set(all_names)) == len(all_names)  # Arrow can skip columns only by name
        size, done = min(BATCH_CELLS // len(names), _BATCH_ROWS), 0
        with _opened(stream) as file:
            for batch in file.iter_batches(size, None, names if is_by_name else None, False):
                chosen = batch.select(
                    names if is_by_name else [kept[position] for position in positions]
                )
                columns = [as_text(column, decimal).fill_null("") for column in chosen.columns]
                for name, column in zip(names, columns, strict=True):
                    column.validate(full=True)  # the reader does not check that text is UTF-8
                    if b"\0" in characters(column):
                        row = done + 1 + pc.index(pc.match_substring(column, "\0"), True).as_py()
                        raise InputError(
                            f"{stream.label}, row {row}, column {name!r}: it holds a NUL "
                            "character, which PostgreSQL cannot store. Remove it."
                        )
                if len(batch):
                    rows = np.arange(len(batch), dtype=np.int32) + done + 1
                    yield Batch(rows, columns, (done + len(batch)) / file.metadata.num_rows)
                done += len(batch)

    headers = tuple(unicodedata.normalize("NFC", all_names[position]).strip() for position in kept)
    return RawTable(stream.label, headers, batches, stores_fractions=stores_fractions)


@contextmanager
def _opened(stream: Stream) -> Iterator[pq.ParquetFile]:
    with stream.seekable() as file:
        try:
            # Without a buffer, a whole row group is read at once.
            yield pq.ParquetFile(
                file,
                buffer_size=BLOCK_BYTES // 16,
                pre_buffer=False,
                page_checksum_verification=True,
            )
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise InputError(
                f"{stream.label} is damaged, cut short or encrypted. Export it again. "
                f"Arrow says: {str(error).strip()[:200]}"
            ) from None


def _holds_fractions(kind: pa.DataType) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def as_text(values: pa.Array, decimal: str) -> pa.StringArray:
    """Spell a column of any Arrow type as a CSV file would. Nulls stay null."""
    kind = values.type
    if pa.types.is_dictionary(kind):
        return as_text(values.dictionary_decode(), decimal)
    if _holds_fractions(kind):
        text = _floats(values) if pa.types.is_floating(kind) else _decimals(values)
        return text if decimal == "." else pc.replace_substring(text, ".", decimal)
    if pa.types.is_timestamp(kind):
        return pc.replace_substring_regex(values.cast(pa.string()), r"( 00:00:00)?(\.0+)?$", "")
    if not pa.types.is_nested(kind) and not isinstance(kind, pa.BaseExtensionType):
        try:
            return values.cast(pa.string())
        except pa.ArrowInvalid:
            pass  # bytes that are not text, such as geometries
    return pa.array(map(_spelled, values.to_pylist()), pa.string())


def _floats(values: pa.Array) -> pa.StringArray:
    """Spell floats, whole ones as plain digits since ids are often floats. NaN becomes null."""
    wide = values.cast(pa.float64())
    is_whole = pc.and_(pc.equal(pc.floor(wide), wide), pc.less(pc.abs(wide), 2.0**63))
    whole = pc.if_else(is_whole, wide, None).cast(pa.int64()).cast(pa.string())
    return pc.coalesce(whole, pc.if_else(pc.is_nan(wide), None, values.cast(pa.string())))


def _decimals(values: pa.Array) -> pa.StringArray:
    """Spell decimals without their trailing zeros."""
    text = pc.replace_substring_regex(values.cast(pa.string()), r"(\.\d*[1-9])0+$", r"\1")
    return pc.replace_substring_regex(text, r"\.0+$|^(0)E-\d+$", r"\1")


def _spelled(value: object) -> str | None:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=_spelled)
    if isinstance(value, bytes):
        return rf"\x{value.hex()}"
    return None if value is None else str(value)
