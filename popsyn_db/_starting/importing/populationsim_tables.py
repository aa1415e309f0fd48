"""The project file's keys for each of PopulationSim's input tables."""

from collections.abc import Collection
from typing import Any

from popsyn_db._starting.importing.imported import Imported, free_name, plain_name
from popsyn_db._starting.importing.input_file import as_number
from popsyn_db._starting.importing.populationsim_settings import SetUp
from popsyn_db._starting.importing.terms import sql_column

Keys = dict[str, Any]


def households_keys(setup: SetUp, imported: Imported) -> Keys:
    settings, households = setup.settings, setup.table("households")
    weight = households.column(settings.household_weight_col, "household_weight_col")
    # PopulationSim drops empty and negative weights. A run would refuse them, though it sets aside
    # weights of 0 by itself.
    has_odd_weights = any(not one[:1].isdigit() for one in households.data.values(weight))
    return households.data.source(imported) | {
        "id": households.column(settings.household_id_col, "household_id_col"),
        "weight": weight,
        "area": households.column(settings.seed_geography, "seed_geography"),
        "where": f"{sql_column(weight)} > 0" if has_odd_weights else None,
    }


def persons_keys(setup: SetUp, imported: Imported) -> Keys:
    persons = setup.table("persons")
    household = persons.column(setup.settings.household_id_col, "household_id_col")
    return persons.data.source(imported) | {"household": household}


def level_names(setup: SetUp) -> dict[str, str]:
    """Each geography's name in the project file."""
    names: dict[str, str] = {}
    for geography in setup.settings.geographies:
        names[geography] = free_name(plain_name(geography, "level"), names.values())
    return names


def zones_keys(setup: SetUp, controlled: Collection[str], imported: Imported) -> Keys:
    """The seed geography is a parent too if it is among those `controlled`."""
    settings, crosswalk, names = setup.settings, setup.table("geo_cross_walk"), level_names(setup)
    *coarser, finest = settings.geographies
    return crosswalk.data.source(imported) | {
        "id": crosswalk.column(finest, "geographies"),
        "area": crosswalk.column(settings.seed_geography, "seed_geography"),
        "parents": {
            names[geography]: crosswalk.column(geography, "geographies")
            for geography in reversed(coarser)
            if geography != settings.seed_geography or geography in controlled
        },
    }


def marginals_keys(setup: SetUp, geography: str, imported: Imported) -> Keys:
    table = setup.table(f"{geography}_control_data")
    return table.data.source(imported) | {"id": table.column(geography, "geographies")}


def zones_with_households(setup: SetUp, total: str) -> dict[str, bool]:
    """For each zone of the marginals, whether its number in the column `total` is above 0."""
    zone = setup.settings.geographies[-1]
    table = setup.table(f"{zone}_control_data")
    rows = table.data.rows(table.column(zone, "geographies"), total)
    return {one: (as_number(count) or 0) > 0 for one, count in rows if one}
