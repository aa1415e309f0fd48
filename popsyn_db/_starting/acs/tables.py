"""Recognising ACS tables by their columns, and their places by their GEOIDs."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from popsyn_db._common.wording import counted
from popsyn_db._starting.acs.crosswalks import GEOID_HEADERS
from popsyn_db._starting.acs.draft import Draft
from popsyn_db._starting.acs.files import File, in_sql
from popsyn_db._starting.acs.layouts import TABLES
from popsyn_db._starting.drafting import listed

# A level goes by the number of digits in its GEOIDs, so a larger one is finer.
COUNTY, TRACT, BLOCK_GROUP = 5, 11, 12
LEVELS = {COUNTY: "county", TRACT: "tract", BLOCK_GROUP: "block group"}

_ESTIMATE = re.compile(r"([BC]\d{5}[A-Z]{0,3}?)(?:_E?|E)?(\d{3}|(?<=E)\d\d?)E?")
_NHGIS_ESTIMATE = re.compile(r"([A-Z0-9]{3,4})E(\d{3})")
# NHGIS's id, which has a 0 after the state and after the county.
_GISJOIN = re.compile(r"G([0-9]{2})0([0-9]{3})0([0-9]{6,7})?")
_PERCENTAGES = re.compile(r"(S\d{4}|DP\d\d)_\w+")
_GEOID = re.compile(r"((?:050|140|150)(?:00|0000)US)?([0-9]+)")
_PARTS = {"STATE": 2, "COUNTY": 3, "TRACT": 6, "BLOCK GROUP": 1}
_MEDIANS = ("B01002", "B19013", "B19113", "B25064", "B25077")


@dataclass(frozen=True)
class Geography:
    """How to pick one level's rows from a file, and spell their GEOIDs."""

    level: int
    geoid: str  # an expression
    where: str | None


@dataclass(frozen=True)
class Table:
    """An ACS table's rows at the finest level where it has numbers."""

    name: str
    files: tuple[File, ...]
    geography: Geography
    lines: dict[int, str]  # each line's header, by the line's number
    geoids: frozenset[str]
    has_gaps: bool  # whether some of those places have no number

    @property
    def level(self) -> int:
        return self.geography.level

    @property
    def label(self) -> str:
        return f"{self.name} in {listed(file.label for file in self.files)}"


def estimates_in(file: File) -> dict[str, dict[int, str]]:
    """Find the headers of the file's estimates, or a long table's labels, by ACS table and line."""
    tables: dict[str, dict[int, str]] = defaultdict(dict)
    for header in file.variables or file.headers.values():
        name = header.upper()
        if match := _ESTIMATE.fullmatch(name):
            tables[match[1]][int(match[2])] = header
        elif (match := _NHGIS_ESTIMATE.fullmatch(name)) and match[1] in file.nhgis_tables:
            tables[file.nhgis_tables[match[1]]][int(match[2])] = header
        elif match := _PERCENTAGES.fullmatch(name):
            tables[match[1]] = {}
    return tables


def tables_in(file: File, tracts: Collection[str], draft: Draft) -> list[Table]:
    """Find the ACS tables in a file that popsyn knows. `tracts` are those known to exist."""
    known = {}
    for name, lines in estimates_in(file).items():
        if name in TABLES:
            known[name] = lines
        else:
            why = "is a median, not a count" if name in _MEDIANS else "has no ready-made categories"
            draft.left_out.append(f"{name} in {file.label} {why}.")
    if not known:
        return []
    all_places = _places(file, tracts)
    has_one_level = len({place and place[0] for place in all_places}) == 1
    firsts = _cells_of(file, [lines[min(lines)] for lines in known.values()])
    tables = []
    for (name, lines), cells in zip(known.items(), firsts, strict=True):
        rows = [(p, cell) for p, cell in zip(all_places, cells, strict=False) if cell is not None]
        places = [place for place, _ in rows]
        # A download of mixed levels has empty rows where a table is not published.
        filled = [place for place, cell in rows if place and cell[:1].isdigit()]
        if not filled:
            draft.left_out.append(
                f"{name} in {file.label} has no numbers for counties, tracts or block groups "
                "named in a column GEO_ID or GEOID."
            )
            continue
        finest = max((geography for geography, _ in filled), key=lambda one: one.level)
        geoids = [place[1] for place in places if place and place[0] == finest]
        other_rows = len(places) - len(geoids)
        geography = replace(finest, where=None) if has_one_level else finest
        has_gaps = sum(own == finest for own, _ in filled) < len(geoids)
        tables.append(Table(name, (file,), geography, lines, frozenset(geoids), has_gaps))
        others = (
            f", and {counted(other_rows, 'row')} of other levels to leave out" if other_rows else ""
        )
        draft.found.append(
            f"{tables[-1].label}: {counted(len(geoids), LEVELS[finest.level])}{others}."
        )
    return tables


def _cells_of(file: File, lines: Sequence[str]) -> list[list[str | None]]:
    """Read each line's cell in every row. In a long table, the rows of other lines give None."""
    if file.variables:
        pairs = list(file.rows("VARIABLE", "ESTIMATE"))
        return [[cell if label == line else None for label, cell in pairs] for line in lines]
    rows = list(file.rows(*lines))
    return [[row[column] for row in rows] for column in range(len(lines))]


def _places(file: File, tracts: Collection[str]) -> list[tuple[Geography, str] | None]:
    """Find each row's geography and GEOID; None for a row of a level that is not in LEVELS."""
    header = file.header(*GEOID_HEADERS)
    if header is None:
        return _places_by_gisjoin(file) if file.header("GISJOIN") else _places_by_parts(file)
    matches = [_GEOID.fullmatch(cell) for (cell,) in file.rows(header)]
    plain = [match[2] for match in matches if match and not match[1]]
    # Without the 0 that starts their state, block groups are as long as tracts.
    long = [digits for digits in plain if len(digits) == TRACT]
    are_short = sum(f"0{one[:-1]}" in tracts for one in long) > sum(one in tracts for one in long)
    short = {COUNTY - 1, TRACT - 1, *([TRACT] if are_short else [])} & set(map(len, plain))
    column = in_sql(header)

    def place(prefix: str | None, digits: str) -> tuple[Geography, str] | None:
        level = len(digits) + (not prefix and len(digits) in short)
        if level not in LEVELS:
            return None
        if prefix:
            geoid = f"substr({column}, {len(prefix) + 1})"
            where = f"left({column}, {len(prefix)}) = '{prefix}'"
        elif level - 1 in short:
            geoid = f"right('0' || {column}, {level})"
            where = f"length({column}) IN ({level - 1}, {level})"
        else:
            geoid, where = column, f"length({column}) = {level}"
        return Geography(level, geoid, where), digits.zfill(level)

    return [match and place(match[1], match[2]) for match in matches]


def _places_by_gisjoin(file: File) -> list[tuple[Geography, str] | None]:
    """Like `_places`, for an NHGIS extract without GEOIDs."""
    column = file.headers["GISJOIN"]
    geoid = f"substr({column}, 2, 2) || substr({column}, 5, 3) || substr({column}, 9)"

    def place(match: re.Match[str]) -> tuple[Geography, str]:
        digits = "".join(match.groups(""))
        return Geography(len(digits), geoid, f"length({column}) = {len(match[0])}"), digits

    matches = (_GISJOIN.fullmatch(cell) for (cell,) in file.rows(column))
    return [match and place(match) for match in matches]


def _places_by_parts(file: File) -> list[tuple[Geography, str] | None]:
    """Like `_places`, for the Census API's columns of the state, the county and the tract."""
    parts = {}
    for name, width in _PARTS.items():
        if not (header := file.header(name, name.replace(" ", "_"))):
            break
        parts[header] = width
    if (level := sum(parts.values())) not in LEVELS:
        return []
    padded = (f"right('{'0' * width}' || {in_sql(h)}, {width})" for h, width in parts.items())
    geography = Geography(level, " || ".join(padded), f"{in_sql([*parts][-1])} IS NOT NULL")
    geoids = ("".join(map(str.zfill, row, parts.values())) * all(row) for row in file.rows(*parts))
    return [(geography, one) if re.fullmatch(f"[0-9]{{{level}}}", one) else None for one in geoids]


def joined(tables: Sequence[Table], draft: Draft) -> list[Table]:
    """Keep one table for each name and level. Files of different places become its parts."""
    kept: dict[tuple[str, int], Table] = {}
    # Downloads are named for their year, so the latest comes first.
    for table in sorted(tables, key=lambda table: table.files[0].label, reverse=True):
        first = kept.setdefault((table.name, table.level), table)
        if first is table:
            continue
        if first.geoids & table.geoids:
            draft.left_out.append(f"{table.label} repeats places of {first.label}.")
        elif first.files[0].can_join(table.files[0]) and (
            (first.geography.geoid, first.lines.keys())
            == (table.geography.geoid, table.lines.keys())
        ):
            kept[table.name, table.level] = replace(
                first,
                files=(*table.files, *first.files),
                geography=first.geography if first.geography.where else table.geography,
                geoids=first.geoids | table.geoids,
                has_gaps=first.has_gaps or table.has_gaps,
            )
        else:
            draft.left_out.append(
                f"{table.label} cannot be read as one with {first.label}. Unpack both, and give "
                "them the same columns."
            )
    return list(kept.values())
