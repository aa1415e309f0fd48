"""Which geography each row of some marginals belongs to: by its id, its order or a crosswalk."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import Findings
from popsyn_db._common.wording import counted
from popsyn_db._facts.zones import Level, Zones
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.marginals.crosswalks import crosswalk_shares
from popsyn_db._load.marginals.tables import MarginalTable, Numbers
from popsyn_db._load.rows.ids import match_ids
from popsyn_db._load.totals.deciding import row_suspect, settle
from popsyn_db._load.totals.rows import MAX_COLUMNS, find_totals
from popsyn_db.core._arrays import Floats, Ints


def place_rows(
    numbers: Numbers, inputs: Inputs, table: MarginalTable, zones: Zones, findings: Findings
) -> sparse.csr_array:
    """Geographies × rows: the share of each of the table's rows that each geography gets."""
    if table.spec.crosswalk:
        return crosswalk_shares(numbers, inputs, table, zones, findings)
    level, totals = zones.level(table.spec.level), zones.totals.lines.get(table.key, ())
    kept = np.flatnonzero([line not in totals for line, _ in numbers.rows])
    if table.spec.id:
        rows = [numbers.rows[place] for place in kept.tolist()]
        row_of = _rows_of_geographies(rows, level, (zones.file, table.file), findings)
    else:
        is_as_listed = level is zones.levels[0] and len(kept) == len(zones.listed)
        if len(kept) > len(level.ids) and not is_as_listed:
            kept = _without_spare_totals(numbers, kept, table, len(level.ids), findings)
        row_of = _rows_in_order(
            [numbers.rows[place][0] for place in kept.tolist()], table, zones, level
        )
    placed = np.flatnonzero(row_of >= 0)
    entries = np.ones(len(placed)), (placed, kept[row_of[placed]])
    return sparse.csr_array(entries, (len(level.ids), len(numbers.rows)))


def shared_out(values: Floats, shares: sparse.csr_array) -> Floats:
    """Turn rows × columns into geographies × columns. A geography without a row gets NaN."""
    taken = shares.copy()
    taken.eliminate_zeros()  # a share of 0 does not pass on an empty cell
    sums = taken @ values
    sums[np.diff(shares.indptr) == 0] = np.nan
    return sums


def _without_spare_totals(
    numbers: Numbers, kept: Ints, table: MarginalTable, wanted: int, findings: Findings
) -> Ints:
    """Leave out rows of sums from a table without ids, if exactly its spare rows are such."""
    values = numbers.values[kept, :MAX_COLUMNS]
    if not values.size or table.spec.totals == ():
        return kept
    found = find_totals(values, np.ones(values.shape[1], np.bool_), [None] * len(kept), prior=1)
    if len(kept) - len(found) != wanted:
        return kept
    suspects = [row_suspect(numbers.rows[kept[place]][0], None, np.inf) for place in found]
    settle(suspects, None, table.key, table.file, "row", findings)
    return np.delete(kept, [*found])


def _rows_in_order(lines: list[int], table: MarginalTable, zones: Zones, level: Level) -> Ints:
    """Find each geography's row in a table without ids.

    Its rows follow the zones' file: either all of that file, or the rows that its `where` keeps.
    """
    listed = np.array(zones.listed, np.int64)
    kept = level.of_zone[listed[listed >= 0]]
    _, firsts = np.unique(kept, return_index=True)
    if len(lines) == len(level.ids):
        return np.argsort(np.argsort(firsts))
    if len(lines) == len(listed) and level is zones.levels[0] and len(kept) == len(firsts):
        return np.flatnonzero(listed >= 0)[firsts]
    in_all = f" of its {len(listed):,} rows" if len(kept) < len(listed) else ""
    raise InputError(
        f"{table.file} has {counted(len(lines), 'row')} of numbers (rows {lines[0]} to "
        f"{lines[-1]}), and {zones.file} gives {counted(len(level.ids), level.name)}{in_all}. "
        f"Without {table.key}.id they are paired in order, so they must be as many. Add or remove "
        "rows, or name the id column."
    )


def _rows_of_geographies(
    rows: Sequence[tuple[int, str | None]], level: Level, files: tuple[str, str], findings: Findings
) -> Ints:
    """Find each geography's row by its id, or -1 if it has none."""
    zones_file, file = files
    places = defaultdict(list)
    for place, (_, one) in enumerate(rows):
        places[one].append(place)
    blank = [f"row {rows[place][0]}" for place in places.pop(None, [])]
    findings.add("warning", "ids", f"{file}: left out rows with no id.", len(blank), blank)
    offered = [str(one) for one in places]
    matches = match_ids(level.ids, offered, files, findings)
    repeats = [
        f"{one!r} in rows {rows[places[one][0]][0]} and {rows[places[one][1]][0]}"
        for one in matches.values()
        if len(places[one]) > 1
    ]
    findings.add(
        "error",
        "ids",
        f"{file}: a {level.name} has more than one row. Remove the copies or, if ids are unique "
        "only within a parent, list both columns in `id`.",
        len(repeats),
        repeats,
    )
    if not matches:
        findings.add(
            "error",
            "ids",
            f"{file}: no id matches a {level.name} of {zones_file}. Its ids are like "
            f"{offered[:3]} and theirs like {level.ids[:3]}. Check `id` and `level`.",
        )
    else:
        _report_unmatched(level, offered, matches, files, findings)
    return np.array([places[matches[g]][0] if g in matches else -1 for g in level.ids], np.int64)


def _report_unmatched(
    level: Level,
    offered: list[str],
    matches: dict[str, str],
    files: tuple[str, str],
    findings: Findings,
) -> None:
    zones_file, file = files
    lacking = [level.describe(g) for g, one in enumerate(level.ids) if one not in matches]
    findings.add(
        "warning",
        "missing rows",
        f"{file} has no row for {counted(len(lacking), level.name)} of {zones_file}, "
        "so its controls are free there.",
        len(lacking),
        lacking,
    )
    used = set(matches.values())
    unknown = [f"{level.name} {one!r}" for one in offered if one not in used]
    findings.add(
        "warning",
        "ids",
        f"{file}: left out {counted(len(unknown), level.name)} that {zones_file} does not list.",
        len(unknown),
        unknown,
    )
