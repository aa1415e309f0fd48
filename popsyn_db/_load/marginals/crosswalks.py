"""Marginals that are given for other places than the zones, and shared out among them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from popsyn_db._common.columns import find_column
from popsyn_db._common.errors import InputError
from popsyn_db._common.findings import Findings
from popsyn_db._common.wording import counted, figure, percent
from popsyn_db._facts.controls import CompiledControl
from popsyn_db._facts.zones import Zones
from popsyn_db._load.geography.overlay import AS_TABLE
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.marginals.tables import MarginalTable, Numbers, read_numbers, whole_column
from popsyn_db._load.rows.ids import id_sql, match_ids
from popsyn_db._load.rows.records import as_loaded, number_column
from popsyn_db._project import model
from popsyn_db._store.queries import execute
from popsyn_db.core._arrays import Bools, Floats, Ints

# Shares that are off by no more than this were rounded, or are slivers between two maps.
_SLIVER = 0.02


def crosswalk_shares(
    numbers: Numbers, inputs: Inputs, table: MarginalTable, zones: Zones, findings: Findings
) -> sparse.csr_array:
    """Geographies × the table's rows: the share of each row that each geography gets."""
    spec, key, level = table.spec.crosswalk, f"{table.key}.crosswalk", zones.level(table.spec.level)
    assert spec is not None
    file, is_computed = inputs.tables[key].label, spec.boundaries is not None
    sources, targets, shares = _read(inputs, AS_TABLE if is_computed else spec, key, findings)
    ends = zones.levels[0] if is_computed else level
    row = _places(sources, _ids_of_rows(numbers, table, findings), (file, table.file), findings)
    geography = _places(targets, ends.ids, (file, zones.file), findings)
    for found, name, ids, other in (
        (row, "from", sources, table),
        (geography, "to", targets, zones),
    ):
        if (found < 0).all():
            keys = "`boundaries` and zones.boundaries" if is_computed else f"{key}.{name}"
            raise InputError(
                f"{file}: no id matches one of {other.file}. Its ids are like {ids[:3]}. "
                f"Check {keys}."
            )
    strangers = np.unique(np.array(targets)[(row >= 0) & (geography < 0) & (shares > 0)]).tolist()
    findings.add(
        "warning",
        "crosswalk",
        f"{file} names {counted(len(strangers), ends.name)} that {zones.file} lacks. Mend any id "
        "that should be one of yours.",
        len(strangers),
        map(repr, strangers),
    )
    if is_computed:
        geography = np.where(geography < 0, -1, level.of_zone[geography])

    names, source = np.unique(sources, return_inverse=True)
    without_row = np.bincount(source, shares * ((row < 0) & (geography >= 0)))
    lacking = names[(without_row > _SLIVER) & (names != "")].tolist()
    findings.add(
        "error",
        "ids",
        f"{table.file} has no row for {counted(len(lacking), 'place')} of which {file} gives a "
        f"part to a {level.name}. Add the rows, with 0 if nobody is there.",
        len(lacking),
        map(repr, lacking),
    )
    covered = np.bincount(row[row >= 0], shares[row >= 0], len(numbers.rows)).astype(np.float64)
    factors = _factors(covered, numbers, spec, (file, key), findings)
    is_placed = (row >= 0) & (geography >= 0)
    row, geography = row[is_placed], geography[is_placed]
    entries = shares[is_placed] * factors[row], (geography, row)
    matrix = sparse.csr_array(entries, (len(level.ids), len(numbers.rows)))
    without = [level.describe(one) for one in np.flatnonzero(np.diff(matrix.indptr) == 0)]
    findings.add(
        "warning",
        "missing rows",
        f"{file} gives no part of {table.file} to {counted(len(without), level.name)}, so its "
        "controls are free there.",
        len(without),
        without,
    )
    return matrix


def refuse_proportions(
    control: CompiledControl, values: Floats, table: MarginalTable, findings: Findings
) -> None:
    """Report a control whose rows add up to 1 or to 100: parts of those do not add up to a mix."""
    sums = values.sum(axis=1)
    is_whole = any((abs(sums[sums > 0] / whole - 1) <= _SLIVER).all() for whole in (1, 100))
    if values.shape[1] > 1 and is_whole and (values[sums > 0] % 1 > 0).any():
        findings.add("error", "values", no_proportions(control, table.file))


def no_proportions(control: CompiledControl, file: str) -> str:
    return (
        f"Control {control.name!r} has shares or percents in {file}, and a crosswalk can share out "
        "only counts. Give targets such as share * households."
    )


def _read(
    inputs: Inputs, spec: model.Crosswalk, key: str, findings: Findings
) -> tuple[list[str], list[str], Floats]:
    """Read each pair's two ids, and its share of the first. An id that is empty is ""."""
    conn, records = inputs.conn, as_loaded(inputs.tables[key])
    ids = [
        id_sql(columns, records.columns, records.file, f"{key}.{name}")
        for name, columns in (("from", spec.source), ("to", spec.to))
    ]
    sources, targets = (
        execute(conn, "plan.ids", id=one, table=records.rows).fetchall() for one in ids
    )
    lines = np.array([line for line, _ in sources])
    sources, targets = ([one or "" for _, one in rows] for rows in (sources, targets))
    source = np.unique(sources, return_inverse=True)[1]
    if not (header := spec.share or spec.weight):
        pairs = Counter(zip(sources, targets, strict=True))
        if split := [one for one, n in Counter(one for one, _ in pairs).items() if one and n > 1]:
            raise InputError(
                f"{records.file} puts {split[0]!r} in several places. Name a column that says how "
                f"much is in each, as {key}.share or {key}.weight."
            )
        return sources, targets, 1 / np.bincount(source)[source]
    column = find_column(
        records.columns, header, records.file, f"{key}.{'share' if spec.share else 'weight'}"
    )
    number_column(conn, records, column, findings)
    amounts = read_numbers(conn, records.rows, [whole_column(column)], len(lines))[:, 0]
    if len(faulty := lines[~(amounts >= 0) & (np.array(sources) != "")]):
        raise InputError(
            f"{records.file}: {header!r} is empty or negative in {counted(len(faulty), 'row')}, "
            f"first in row {faulty[0]}. Write 0 where there is nothing."
        )
    amounts = np.nan_to_num(amounts)
    sums = np.bincount(source, amounts)
    if spec.weight:
        return sources, targets, amounts / np.where(sums > 0, sums, 1)[source]
    are_percents = abs(sums.max() / 100 - 1) <= _SLIVER
    return sources, targets, amounts / (100 if are_percents else 1)


def _ids_of_rows(numbers: Numbers, table: MarginalTable, findings: Findings) -> list[str]:
    ids = [one or "" for _, one in numbers.rows]
    repeats = [repr(one) for one, rows in Counter(ids).items() if one and rows > 1]
    message = f"{table.file}: a place has more than one row. Remove the copies."
    findings.add("error", "ids", message, len(repeats), repeats)
    return ids


def _places(
    ids: Sequence[str], among: Sequence[str], files: tuple[str, str], findings: Findings
) -> Ints:
    """Find each id's place among the others, or -1."""
    place = {one: number for number, one in enumerate(among) if one}
    matches = match_ids(dict.fromkeys(filter(None, ids)), place, files, findings)
    return np.array([place[matches[one]] if one in matches else -1 for one in ids], np.int64)


def _factors(
    covered: Floats,
    numbers: Numbers,
    spec: model.Crosswalk,
    names: tuple[str, str],
    findings: Findings,
) -> Floats:
    """For each row, what its shares are multiplied by. `covered` is what they add up to."""
    file, key = names

    def report(is_faulty: Bools, problem: str) -> None:
        rows = np.flatnonzero(is_faulty & (np.nan_to_num(numbers.values) != 0).any(axis=1))
        examples = (f"{numbers.rows[row][1]!r}: {percent(covered[row])}" for row in rows.tolist())
        findings.add("error", "crosswalk", f"{file}: {problem}", len(rows), examples)

    mend = (
        "Mend the zones that overlap"
        if spec.boundaries
        else "Remove repeated rows, or use `weight`"
    )
    report(covered > 1 + _SLIVER, f"the shares of a place add up to more than the whole. {mend}.")
    is_whole, is_sliver = covered >= 1 - _SLIVER, covered <= _SLIVER
    if spec.uncovered is None:
        report(
            ~is_whole & ~is_sliver,
            "the shares cover only a part of these places. If people live in the rest, outside "
            f'the zones, add to {key}: uncovered = "drop". If nobody does, as on water, add '
            'uncovered = "spread".',
        )
    to_whole = 1 / np.maximum(covered, 1e-300)
    if spec.uncovered == "drop":
        return np.where(is_whole, to_whole, 1)
    return np.where(is_sliver, 0, to_whole)


def report_lost(
    shares: sparse.csr_array,
    numbers: Numbers,
    table: MarginalTable,
    first: CompiledControl,
    findings: Findings,
) -> None:
    """Warn of the rows of which the geographies do not get the whole, with what `first` loses."""
    lost, values = 1 - shares.sum(axis=0), np.nan_to_num(numbers.values)
    rows = np.flatnonzero((lost > 1e-9) & values.any(axis=1))
    amounts = lost * values[:, : len(first.cells)].sum(axis=1)
    findings.add(
        "warning",
        "crosswalk",
        f"{table.file}: left out all or a part of {counted(len(rows), 'place')}, which the "
        f"crosswalk gives to no {first.level}. The control {first.name} loses "
        f"{figure(amounts.sum())}.",
        len(rows),
        (
            f"{numbers.rows[row][1]!r} in row {numbers.rows[row][0]}: {percent(lost[row])}, or "
            f"{figure(amounts[row])}"
            for row in rows[np.argsort(-amounts[rows], kind="stable")]
        ),
    )
