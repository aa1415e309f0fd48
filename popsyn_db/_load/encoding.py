"""Finding a text file's encoding."""

import codecs
from pathlib import Path

from popsyn_db._errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\x1f\x8b": "a gzip archive",
    b"PAR1\x15": "a Parquet file",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"%PDF-": "a PDF document",
}
# What spreadsheets save in, the commonest first. Rarer code pages would only win by chance.
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950"),
    *("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "mac_roman", "cp850"),
]
_BLOCK_BYTES = 1 << 20
_EVIDENCE_LINES = 200


def find_encoding(path: Path, label: str, given: str | None, notes: list[str]) -> str:
    """The one that the file marks, else the one given, else UTF-8 if it fits, else a guess."""
    with path.open("rb") as file:
        start = file.read(256)
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InputError(f"{label} is {kind}, not text. Unpack it or save it as CSV.")
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if given not in (None, "utf-16"):
        return str(given)
    even, odd = start[::2].count(0), start[1::2].count(0)
    if given or (max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 16):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if _is_utf8(path) else _guess(path, label, notes)


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with path.open("rb") as file:
            while block := file.read(_BLOCK_BYTES):
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _guess(path: Path, label: str, notes: list[str]) -> str:
    from charset_normalizer import from_bytes

    foreign, unicode = _lines_beyond_ascii(path)
    line, example = next(iter(foreign.items()))
    if len(unicode) >= len(foreign):
        raise InputError(
            f"{label}, line {line}: this line is not UTF-8, though line {unicode[0]} is. Retype "
            "its accented letters, or set `encoding` if the whole file has another."
        )
    matches = from_bytes(b"\n".join(foreign.values()), cp_isolation=_CODE_PAGES, threshold=0.5)
    least = min((match.chaos for match in matches), default=0.0)
    # A few names are too little to tell languages apart, so the commonest clean reading wins.
    clean = {name for m in matches if m.chaos <= least for name in m.could_be_from_charset}
    encoding = next((name for name in _CODE_PAGES if name in clean), None)
    if encoding is None:
        raise InputError(
            f"{label}, line {line}: the text is not UTF-8, and its encoding is unclear. Save the "
            'file as UTF-8, or set `encoding`, such as encoding = "cp1252".'
        )
    text = example.decode(encoding, errors="replace").strip()
    first = next((place for place, letter in enumerate(text) if not letter.isascii()), 0)
    notes.append(
        f"it is not UTF-8 and was read as {encoding}, so line {line} has "
        f"{text[max(first - 15, 0) : first + 25]!r}. If that is wrong, set `encoding`."
    )
    return encoding


def _lines_beyond_ascii(path: Path) -> tuple[dict[int, bytes], list[int]]:
    """The first lines that are not UTF-8, by number, and the numbers of those that are."""
    foreign: dict[int, bytes] = {}
    unicode = []
    with path.open(encoding="latin-1") as file:  # keeps every byte, and knows all line ends
        for number, text in enumerate(iter(lambda: file.readline(_BLOCK_BYTES), ""), 1):
            if text.isascii():
                continue
            line = text.encode("latin-1")
            try:
                line.decode()
                unicode.append(number)
            except UnicodeDecodeError:
                foreign[number] = line
                if len(foreign) == _EVIDENCE_LINES:
                    break
    return foreign, unicode
