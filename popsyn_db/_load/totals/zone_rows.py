"""The rows of the zones' file that are totals, by its own numbers and those of the marginals."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from psycopg import sql

from popsyn_db._common.columns import Column
from popsyn_db._common.findings import Findings
from popsyn_db._facts.zones import TotalRows
from popsyn_db._load.inputs import Inputs, zone_keys
from popsyn_db._load.marginals.tables import MarginalTable, read_numbers, whole_column
from popsyn_db._load.rows.column_uses import names_in
from popsyn_db._load.rows.ids import id_sql, match_ids
from popsyn_db._load.rows.records import Records
from popsyn_db._load.totals.deciding import (
    Suspect,
    is_listed,
    listed,
    report_listed,
    row_suspect,
    settle,
)
from popsyn_db._load.totals.evidence import LARGEST
from popsyn_db._load.totals.names import is_total_word
from popsyn_db._load.totals.rows import MAX_COLUMNS, find_totals
from popsyn_db._project import model
from popsyn_db._store.queries import Connection, execute
from popsyn_db.core._arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class _Table:
    """A table's numbers, arranged by the rows of the zones' file."""

    key: str
    lines: Ints  # 0 where it has no row
    values: Floats
    counts: Bools  # the columns that a control takes as counts


def find_total_rows(
    conn: Connection, inputs: Inputs, records: Records, findings: Findings
) -> TotalRows:
    """Find and report the totals among the rows that `where` keeps.

    The other rows are not looked at, since they may well be parts or sums of zones.
    """
    spec, file = inputs.specs.zones, inputs.tables["zones"].label
    rows = _zone_rows(conn, spec, records)
    is_named_total = [row.kept and is_total_word(row.ids[0] or "") for row in rows]
    if spec.totals == () and not any(is_named_total):
        return TotalRows()
    marginals = [
        table
        for table in inputs.marginals.values()
        if table.spec.level == "zone" and not table.spec.crosswalk
    ]
    tables, places = _numbers_by_row(conn, inputs, marginals, records, rows)
    by_user = _listed_by_user(spec, marginals, rows)
    suspects = _suspects(_search(tables, rows, places), rows, places, by_user)
    if spec.totals == ():
        kept = [suspect.shown for suspect, place in suspects.items() if is_named_total[place]]
        message = f"{file}: these look like totals, but count as zones, as zones.totals is []."
        findings.add("warning", "totals", message, len(kept), kept)
        return TotalRows()
    shown = [row_suspect(rows[place].line, rows[place].ids[0], 0).shown for place in by_user]
    report_listed("zones", file, shown if listed(spec.totals) else [], findings)
    settled = settle([*suspects], spec.totals, "zones", file, "row", findings)
    return _left_out({*by_user, *(suspects[suspect] for suspect in settled)}, tables, rows, places)


def _zone_rows(conn: Connection, spec: model.Zones, records: Records) -> list[Any]:
    """Read each row's `line`, whether it is `kept`, and its `ids`: zone, area and parents."""
    keys = zone_keys(spec).items()
    ids = [id_sql(named, records.columns, records.file, f"zones.{key}") for key, named in keys]
    values = sql.SQL(", ").join(ids)
    return execute(conn, "layouts.zones", values=values, table=records.rows).fetchall()


def _numbers_by_row(
    conn: Connection,
    inputs: Inputs,
    marginals: list[MarginalTable],
    records: Records,
    rows: list[Any],
) -> tuple[list[_Table], Ints]:
    """Gather every table's numbers for the rows. Also returns the rows that are places to search.

    A zone may have several rows, as in a crosswalk. They are one place, unless each has numbers.
    """
    tables = [paired for table in marginals if (paired := _paired(conn, inputs, table, rows))]
    names, is_kept = [row.ids[0] for row in rows], np.array([row.kept for row in rows], np.bool_)
    is_place = np.ones(len(rows), np.bool_)
    if len(set(names)) < len(names):
        is_place[:] = [not name or not nth for name, nth in _numbered(names)]
    for table in tables:
        is_place |= table.lines > 0
    has_marginals_too = any(inputs.is_one_file("zones", table.key) for table in marginals)
    if is_place[is_kept].all() and not has_marginals_too:
        tables.append(_own(conn, inputs, records, rows))
    return tables, np.flatnonzero(is_kept & is_place)


def _listed_by_user(
    spec: model.Zones, marginals: list[MarginalTable], rows: list[Any]
) -> list[int]:
    """Find the rows that a key `totals` names, be it the zones' or that of their marginals."""
    names = set(listed(spec.totals))
    for table in marginals:
        names |= {*listed(table.spec.totals)} - {column.header for column in table.columns}
    return [
        place
        for place, row in enumerate(rows if names else ())
        if is_listed(row.line, row.ids[0], listed(spec.totals)) or row.ids[0] in names
    ]


def _suspects(
    evidence: dict[int, float], rows: list[Any], places: Ints, by_user: list[int]
) -> dict[Suspect, int]:
    """Name each row that has evidence against it: by its id, unless a real zone has that id too."""
    real_ids = {rows[place].ids[0] for place in places.tolist() if place not in evidence}
    suspects = {}
    for place, digits in evidence.items():
        line, name = rows[place].line, rows[place].ids[0]
        if place not in by_user:
            suspects[row_suspect(line, name, digits, is_unique=name not in real_ids)] = place
    return suspects


def _left_out(totals: set[int], tables: list[_Table], rows: list[Any], places: Ints) -> TotalRows:
    """List the ids that only totals have, and each table's lines that go with the totals."""
    if not totals:
        return TotalRows()
    real_ids = {rows[place].ids[0] for place in places.tolist() if place not in totals}
    ids = frozenset(filter(None, {rows[place].ids[0] for place in totals} - real_ids))
    lines = {table.key: frozenset(table.lines[[*totals]].tolist()) for table in tables}
    of_zones = (row.line for place, row in enumerate(rows) if place in totals or row.ids[0] in ids)
    return TotalRows(ids, lines | {"zones": frozenset(of_zones)})


def _search(tables: list[_Table], rows: list[Any], places: Ints) -> dict[int, float]:
    """Search the rows at `places`, with all the tables' columns side by side."""
    if len(places) < 3 or not any(table.counts.any() for table in tables):
        return {}
    values = np.hstack([table.values[places] for table in tables]).clip(-LARGEST, LARGEST)
    counts = np.concatenate([table.counts for table in tables])
    last = np.argsort(counts, kind="stable").tolist()  # of equal columns, a count stays
    distinct = {column.tobytes(): n for n, column in zip(last, values.T[last], strict=True)}
    used = sorted(distinct.values(), key=lambda n: (not counts[n], n))[:MAX_COLUMNS]
    values, counts = values[:, used], counts[used]
    ids = [rows[place].ids for place in places.tolist()]
    names = [one[0] for one in ids]
    kinds = [tuple(part is None for part in one) if None in one else () for one in ids]
    orders = [np.argsort(table.lines[places], kind="stable") for table in tables]
    orders += _by_parents(ids, np.nan_to_num(values[:, counts]).sum(axis=1))
    found = find_totals(values, counts, names, kinds=kinds, orders=orders)
    # Rows that the marginals lack can be judged only by the numbers of the zones' own file.
    is_lacking, own = np.count_nonzero(~np.isnan(values[:, counts]), axis=1) == 0, tables[-1]
    if is_lacking.any() and own.key == "zones":
        for column in range(min(own.values.shape[1], 4)):
            counts = np.arange(own.values.shape[1]) == column
            more = find_totals(own.values[places], counts, names, kinds=kinds)
            found |= {row: max(e, found.get(row, 0)) for row, e in more.items() if is_lacking[row]}
    return {int(places[row]): evidence for row, evidence in sorted(found.items())}


def _by_parents(ids: list[list[str | None]], sizes: Floats) -> Iterator[Ints]:
    """Orders in which each area or parent has its largest row last, or the row that has its id."""
    for level in range(1, min(len(ids[0]), 4)):
        groups = [one[level] for one in ids]
        code = {group: number for number, group in enumerate(dict.fromkeys(groups)) if group}
        if len(code) < 2:
            continue
        of_row = [
            code.get(one[0] or "", code.get(g or "", -1))
            for one, g in zip(ids, groups, strict=True)
        ]
        if np.count_nonzero(np.diff(of_row)) >= 1.5 * len(code):
            yield np.lexsort((sizes, np.array(of_row)))


def _places_among(ours: list[str | None], theirs: list[str | None]) -> Sequence[int]:
    """For each of our ids, find its place among theirs, or -1."""
    if ours == theirs:
        return range(len(ours))
    same = match_ids({*filter(None, ours)}, {*filter(None, theirs)}, ("", ""), Findings())
    place = {one: number for number, one in enumerate(_numbered(theirs))}
    return [place.get((name and same.get(name, ""), nth), -1) for name, nth in _numbered(ours)]


def _numbered(names: Sequence[str | None]) -> list[tuple[str | None, int]]:
    """Pair each name with how often it came before: every district may name its total alike."""
    seen: Counter[str | None] = Counter()
    numbered = []
    for name in names:
        numbered.append((name, seen[name]))
        seen[name] += 1
    return numbered


def _paired(
    conn: Connection, inputs: Inputs, table: MarginalTable, rows: list[Any]
) -> _Table | None:
    """Arrange a table of marginals by the zones' rows.

    None if it cannot be paired with them; reading the marginals will then say why.
    """
    used = _counted_columns(inputs, table)
    columns = [*used, *(c for c in table.label_columns if c.is_number and c not in used)]
    columns, ignored = [c for c in columns if not c.fault][:MAX_COLUMNS], Findings()
    if not columns:
        return None
    with ignored.catching("files"):
        numbers = table.read(conn, [*map(whole_column, columns)], ignored)
        kept = [place for place, row in enumerate(rows) if row.kept]
        row_of = np.full(len(rows), -1)
        if table.spec.id:
            theirs = [one for _, one in numbers.rows]
            ours = [rows[p].ids[0] if inputs.specs.zones.id else str(p + 1) for p in kept]
            row_of[kept] = _places_among(ours, theirs)
        elif len(numbers.rows) in (len(kept), len(rows)):
            row_of[kept] = kept if len(numbers.rows) == len(rows) else np.arange(len(kept))
        else:
            return None
        values = np.vstack([numbers.values, np.full(len(columns), np.nan)])[row_of]
        lines = np.array([*(line for line, _ in numbers.rows), 0])[row_of]
        # A column with one value throughout is a year or a rate, whatever takes it.
        varies = np.fmax.reduce(values, initial=-np.inf) > np.fmin.reduce(values, initial=np.inf)
        return _Table(table.key, lines, values, varies & [column in used for column in columns])
    return None


def _own(conn: Connection, inputs: Inputs, records: Records, rows: list[Any]) -> _Table:
    """The numbers in the zones' own file, none of which need be a count."""
    columns = [column for column in inputs.tables["zones"].columns if column.is_number]
    columns = sorted(columns, key=lambda column: column.type != "bigint")[:MAX_COLUMNS]
    values = read_numbers(conn, records.rows, [*map(whole_column, columns)], len(rows))
    lines = np.array([row.line for row in rows], np.int64)
    return _Table("zones", lines, values, np.zeros(len(columns), np.bool_))


def _counted_columns(inputs: Inputs, table: MarginalTable) -> dict[Column, None]:
    """The columns that controls take as counts, totals first; else whatever columns they take."""
    by_header = {column.header.casefold(): column for column in table.label_columns}
    plain: list[str] = []
    further: list[str] = []
    for control in sorted(inputs.specs.controls.values(), key=lambda one: one.total is None):
        if f"marginals.{control.source}" != table.key:
            continue
        targets = [one.target or label for label, one in (control.categories or {}).items()]
        for target in [control.total] if control.total else targets:
            is_product = target.casefold() not in by_header and {"*", "/"} & set(target)
            (further if control.sum or is_product else plain).extend(names_in(target, by_header))
        if control.by:
            prefix = (control.prefix or "").casefold()
            plain += [h for h, c in by_header.items() if h.startswith(prefix) and c.is_number]
    found = [by_header[name] for name in plain or further if name in by_header]
    return dict.fromkeys([c for c in found if c.type == "bigint"] or found)
