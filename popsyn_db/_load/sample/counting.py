"""Counting the sample in the controls' cells, by a planning job for each slice."""

from dataclasses import dataclass
from functools import partial

from psycopg import sql

from popsyn_db._facts.controls import CompiledControl
from popsyn_db._facts.sample import Sample, counted_rows
from popsyn_db._load.sample.slices import slices_of
from popsyn_db._project.expressions.number_reads import pieces_of
from popsyn_db._store.crew import Crew, Maker
from popsyn_db._store.queries import query, scalar


@dataclass(frozen=True)
class CountedSlice:
    """The scratch tables that the jobs have made of one slice."""

    records: range
    profiles: str  # a row for each profile, with the households or persons that have it
    areas: str  # a row for each area, with its households' weights and sizes


def count_sample(crew: Crew, sample: Sample, controls: list[CompiledControl]) -> list[CountedSlice]:
    kinds: dict[tuple[bool, bool], list[CompiledControl]] = {}
    for control in controls:
        kind = control.is_of_members, control.spec.of == "group_quarters"
        kinds.setdefault(kind, []).append(control)
    households = sample.table("households")
    slices = slices_of(scalar(crew.conn, "types.last_record", households=households))
    makers: list[Maker] = []
    for one in slices:
        ends = {"first": one.start, "last": one[-1]}
        counted = [_counted(sample, ours, controls, ends) for ours in kinds.values()]
        makers += [
            partial(_creating, "types.count", counted=sql.SQL(" union all ").join(counted)),
            partial(_creating, "types.list_areas", households=households, **ends),
        ]
    names = crew.make_tables("Counting the sample", makers)
    return [*map(CountedSlice, slices, names[::2], names[1::2])]


def _creating(name: str, made: sql.Identifier, /, **values: object) -> sql.Composable:
    return query(name, table=made, **values)


def _counted(
    sample: Sample,
    ours: list[CompiledControl],
    controls: list[CompiledControl],
    ends: dict[str, int],
) -> sql.Composable:
    """Build the query for what some records add to `ours`, the controls that count their kind."""
    cells: list[sql.Composable] = []
    sums: list[sql.Composable] = []
    names = {control.name for control in ours}
    for control in controls:
        is_ours = control.name in names
        for number, cell in enumerate(control.cells, control.first + 1):
            if control.amount is not None:
                added = sql.SQL("coalesce(case when {} then {} end, 0) + 0")  # + 0 makes -0 plain
                sums.append(added.format(cell.test, control.amount) if is_ours else sql.Literal(0))
            elif is_ours:
                cells.append(sql.SQL("case when {} then {} end").format(cell.test, number))
    read = _columns_in(sql.Composed([*cells, *sums]))
    return query(
        "types.counted",
        member=sql.Identifier("_member") if ours[0].is_of_members else 0,
        is_person=ours[0].is_of_members,
        cells=sql.SQL(", ").join(cells),
        sums=sql.SQL(", ").join(sums),
        columns=sql.Composed([column + sql.SQL(", ") for column in read]),
        groups=sql.SQL(", ").join(read) if read else sql.SQL("() having count(*) > 0"),
        rows=counted_rows(sample, ours[0]),
        **ends,
    )


def _columns_in(expressions: sql.Composable) -> list[sql.Composable]:
    named = (piece for piece in pieces_of(expressions) if isinstance(piece, sql.Identifier))
    return [*{repr(piece): piece for piece in named}.values()]
