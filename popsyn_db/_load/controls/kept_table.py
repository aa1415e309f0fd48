"""A cross-table as a control of its own, at the level of the areas, so that it is kept."""

from dataclasses import replace

from psycopg import sql

from popsyn_db._common.columns import find_column
from popsyn_db._common.errors import InputError
from popsyn_db._facts.controls import NO_TARGET, Cell, CompiledControl
from popsyn_db._facts.sample import Sample
from popsyn_db._facts.zones import Level, Zones
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.rows.ids import natural_order
from popsyn_db._project import model
from popsyn_db._store.queries import execute


def add_table(
    inputs: Inputs, sample: Sample, zones: Zones, controls: list[CompiledControl]
) -> tuple[CompiledControl, Zones]:
    """Make the control, which outweighs all others, and add its level to the zones as the last."""
    key, spec = inputs.specs.sample_table
    columns, file = sample.columns["households"], inputs.file_of(key)
    areas = [find_column(columns, name, file, f"{key}.area") for name in spec.area]
    own = [c for c in columns if c in inputs.tables[key].columns and c not in areas]
    values = sql.SQL(", ").join(sql.SQL("{}::text").format(sql.Identifier(c.name)) for c in own)
    found = execute(
        inputs.conn, "plan.table_cells", values=values, table=sample.table("households")
    )
    rows = sorted(found, key=lambda row: [natural_order(value or "") for value in row.parts])
    if len(rows) > model.MAX_CELLS:
        raise InputError(
            f"{file} has {len(rows):,} cells above 0, and the limit is {model.MAX_CELLS:,}. Merge "
            "categories, or write `weight` for `count` to use the rows as a sample."
        )
    cells = tuple(
        Cell(
            ":".join(value or "" for value in row.parts),
            sql.SQL("{} = any({}::integer[])").format(sql.Identifier("_record"), row.records),
            NO_TARGET,
        )
        for row in rows
    )
    level = Level(
        _unused("table_area", [level.name for level in zones.levels]),
        [area or "all" for area in zones.areas.ids],
        zones.areas.of_zone,
    )
    name = _unused("table", [*inputs.specs.controls, *inputs.specs.validation])
    ours = model.Control(of=key, importance=2 * max(c.spec.importance for c in controls))
    control = CompiledControl(name, ours, False, "", level.name, cells, 0, None)
    return control, replace(zones, levels=[*zones.levels, level])


def _unused(name: str, taken: list[str]) -> str:
    while name in map(str.lower, taken):
        name += "_"
    return name
