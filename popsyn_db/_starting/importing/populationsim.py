"""Importing a PopulationSim project."""

from pathlib import Path

from popsyn_db._common.errors import InputError
from popsyn_db._starting.importing.imported import Imported
from popsyn_db._starting.importing.input_file import id_key
from popsyn_db._starting.importing.populationsim_bounds import add_bounds
from popsyn_db._starting.importing.populationsim_controls import Cell, add_controls, read_cells
from popsyn_db._starting.importing.populationsim_group_quarters import add_group_quarters
from popsyn_db._starting.importing.populationsim_notes import note_the_rest
from popsyn_db._starting.importing.populationsim_outputs import add_outputs
from popsyn_db._starting.importing.populationsim_settings import SetUp
from popsyn_db._starting.importing.populationsim_tables import (
    households_keys,
    level_names,
    marginals_keys,
    persons_keys,
    zones_keys,
)
from popsyn_db._starting.importing.terms import sql_column


def from_populationsim(setup: SetUp, to: Path, residents: SetUp | None = None) -> Imported:
    """Import a set-up, with the separate one of its group quarters if it has one."""
    path, settings = setup.path, setup.settings
    imported = Imported("PopulationSim", setup.folder, to)
    if settings.seed_geography not in settings.geographies:
        raise InputError(f"{path}: add the seed_geography to the list of geographies.")
    if settings.rng_base_seed:
        imported.top["seed"] = settings.rng_base_seed
    if settings.NO_INTEGERIZATION_EVER:
        imported.top["draw"] = False
    _add_sample(setup, imported)
    cells = read_cells(setup, imported)
    add_controls(cells, _add_geographies(setup, cells, imported), imported)
    add_bounds(setup, cells[0].target, imported)
    if residents:
        add_group_quarters(residents, setup, imported)
    add_outputs(setup, imported, residents)
    note_the_rest(setup, imported)
    return imported


def _add_sample(setup: SetUp, imported: Imported) -> None:
    imported.add("households", **households_keys(setup, imported))
    imported.add_renamed("households", setup.table("households").renamed)
    if setup.entry("persons"):
        imported.add("persons", **persons_keys(setup, imported))
        imported.add_renamed("persons", setup.table("persons").renamed)


def _add_geographies(setup: SetUp, cells: list[Cell], imported: Imported) -> dict[str, str]:
    """Add the zones and their marginals. Returns each geography's name in the project file."""
    controlled, names = dict.fromkeys(cell.geography for cell in cells), level_names(setup)
    imported.add("zones", **zones_keys(setup, controlled, imported))
    _keep_controlled_zones(setup, cells[0].target, imported)
    for geography in controlled:
        level = None if geography == setup.settings.geographies[-1] else names[geography]
        keys = marginals_keys(setup, geography, imported)
        imported.add("marginals", names[geography], **keys, level=level)
    return names


def _keep_controlled_zones(setup: SetUp, total: str, imported: Imported) -> None:
    """Leave out the crosswalk's zones that have no marginals, as PopulationSim does."""
    zone = setup.settings.geographies[-1]
    crosswalk, marginals = setup.table("geo_cross_walk"), setup.table(f"{zone}_control_data")
    on, key = crosswalk.column(zone, "geographies"), marginals.column(zone, "geographies")
    if set(map(id_key, crosswalk.data.values(on))) <= set(map(id_key, marginals.data.values(key))):
        return
    is_taken = total.lower() in map(str.lower, crosswalk.data.headers)
    found = sql_column(f"totals_{total}" if is_taken else total)
    imported.tables["zones",]["where"] = f"{found} IS NOT NULL"
    imported.add("zones", "lookups", "totals", **marginals.data.source(imported), id=key, on=on)
