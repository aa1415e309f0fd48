"""The keys that name an input file and say how to read it."""

import codecs
from typing import ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator


class Source(BaseModel):
    """A delimited text file. Keys left out are worked out from the file."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    may_be_absent: ClassVar[bool] = False

    file: str | None = Field(default=None, min_length=1)
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    header_row: int | None = Field(default=None, ge=1, strict=True)
    comments: bool | None = None

    @property
    def is_given(self) -> bool:
        return self.file is not None

    @field_validator("encoding")
    @classmethod
    def _is_text_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise ValueError(
                f'{encoding!r} is not an encoding; write one such as "utf-8" or "cp1252"'
            ) from None
        return codecs.lookup(encoding).name

    @field_validator("delimiter")
    @classmethod
    def _is_one_mark(cls, delimiter: str | None) -> str | None:
        # TOML's single quotes leave a backslash as it is.
        if delimiter in ("\\t", "tab"):
            return "\t"
        if delimiter is None:
            return None
        if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
            raise ValueError('a delimiter is one character, such as ",", ";" or "\\t"')
        return delimiter
