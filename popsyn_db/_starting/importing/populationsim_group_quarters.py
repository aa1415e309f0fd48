"""Adding a separate PopulationSim set-up of group quarters to the households' project."""

from dataclasses import replace

from popsyn_db._common.errors import InputError
from popsyn_db._project.populationsim import RESIDENTS_TABLES
from popsyn_db._starting.drafting import listed
from popsyn_db._starting.importing.imported import Imported, free_name, plain_name
from popsyn_db._starting.importing.input_file import id_key
from popsyn_db._starting.importing.populationsim_controls import add_controls, read_cells
from popsyn_db._starting.importing.populationsim_settings import SetUp
from popsyn_db._starting.importing.populationsim_tables import (
    Keys,
    level_names,
    marginals_keys,
    zones_with_households,
)
from popsyn_db._starting.importing.terms import sql_column

_KEY = "group_quarters"


def add_group_quarters(residents: SetUp, main: SetUp, imported: Imported) -> None:
    """Add the sample, marginals and controls of `residents`, whose households are of one person."""
    settings, finest = residents.settings, main.settings.geographies[-1]
    if settings.geographies[-1] != finest:
        raise InputError(
            f"{residents.path} places group quarters by {settings.geographies[-1]}, and "
            f"{main.path} households by {finest}. A project has one kind of zone, so import each "
            "by itself."
        )
    keys = _sample_keys(residents, main, imported)
    imported.add(_KEY, **keys, columns=_under_main_headers(residents, main, imported))
    for of, key in RESIDENTS_TABLES.items():
        imported.add_renamed(key, residents.table(of).renamed if residents.entry(of) else {})
    cells = [replace(cell, of=_KEY) for cell in read_cells(residents, imported, _KEY)]
    _refuse_further_zones(residents, main, cells[0].target)
    levels, sources = level_names(main), {}
    for geography in dict.fromkeys(cell.geography for cell in cells):
        level = None if geography == finest else _add_level(geography, main, levels, imported)
        taken = [key[1] for key in imported.tables if key[0] == "marginals"]
        sources[geography] = free_name(f"{levels[geography]}_gq", taken)
        keys = marginals_keys(residents, geography, imported)
        imported.add("marginals", sources[geography], **keys, level=level)
    add_controls(cells, sources, imported)
    if settings.seed_geography != main.settings.seed_geography:
        imported.changed.append(
            "Residents of group quarters are drawn from the sample of their "
            f"{main.settings.seed_geography}, as households are, not by {settings.seed_geography}."
        )
    factors = settings.min_expansion_factor, settings.max_expansion_factor
    if any((*factors, settings.absolute_lower_bound, settings.absolute_upper_bound)):
        imported.left_out.append("The bounds of the group quarters: [bounds] are for households.")


def _sample_keys(residents: SetUp, main: SetUp, imported: Imported) -> Keys:
    settings, table = residents.settings, residents.table("households")
    own_id = table.column(settings.household_id_col, "household_id_col")
    weight = table.column(settings.household_weight_col, "household_weight_col")
    taken = set(
        map(id_key, main.table("households").data.values(imported.tables["households",]["id"]))
    )
    has_own_ids = taken.isdisjoint(map(id_key, table.data.values(own_id)))
    if not has_own_ids:
        imported.changed.append(
            f"Some ids of {table.data.path.name} are those of households too, so each resident's "
            f"sample_id is gq- and its row. The column {own_id} has the file's id."
        )
    keys = table.data.source(imported) | {
        "id": own_id if has_own_ids else None,
        "weight": weight,
        "area": table.column(main.settings.seed_geography, "the households' seed_geography"),
        "where": f"{sql_column(weight)} > 0",  # the file may be the households' too
    }
    if not residents.entry("persons"):
        return keys
    persons = residents.table("persons")
    theirs = persons.column(settings.household_id_col, "household_id_col")
    _hide_shadowed_columns(residents, own_id, theirs, imported)
    return keys | {"persons": persons.data.source(imported) | {"id": theirs, "on": own_id}}


def _under_main_headers(residents: SetUp, main: SetUp, imported: Imported) -> dict[str, str]:
    """Copy each column that both set-ups know by one name to its header in the households' sample.

    Otherwise a resident's age would lie in another column than everyone else's.
    """
    tables = {of: residents.table(of) for of in RESIDENTS_TABLES if residents.entry(of)}
    present = {header.lower() for table in tables.values() for header in table.data.headers}
    copies: dict[str, str] = {}
    for of in RESIDENTS_TABLES:
        table = tables.get(of, tables["households"])  # which may have the person's columns too
        for name, header in main.table(of).header_of.items() if main.entry(of) else ():
            own = table.header_of.get(name, header)
            if own.lower() == header.lower() or name == main.settings.household_id_col:
                continue
            if header.lower() in present:
                imported.changed.append(
                    f"The households' {name} is {header}, and the group quarters' is {own}. But "
                    f"those have a column {header} too, which the views and the models' files "
                    f"take for it. If it means something else, rename it in {table.data.path.name}."
                )
            else:
                copies[header] = sql_column(own)
                present.add(header.lower())
    return copies


def _hide_shadowed_columns(residents: SetUp, own_id: str, theirs: str, imported: Imported) -> None:
    """Leave out each column of the persons that the resident's row has with other values."""
    households, persons = residents.table("households"), residents.table("persons")
    headers = {header.lower(): header for header in households.data.headers}
    for name, header in [*persons.header_of.items()]:
        if (same := headers.get(header.lower())) and header != theirs:
            own = set(households.data.rows(own_id, same))
            if not own.issuperset(persons.data.rows(theirs, header)):
                del persons.header_of[name]
                imported.left_out.append(
                    f"The column {header} of {persons.data.path.name}: a resident has one row, and "
                    f"takes that of {households.data.path.name}. To keep both, rename one there."
                )


def _refuse_further_zones(residents: SetUp, main: SetUp, total: str) -> None:
    """Refuse residents in zones that the project lacks, since it has only the households' zones."""
    zone = main.settings.geographies[-1]
    table = main.table(f"{zone}_control_data")
    known = set(map(id_key, table.data.values(table.column(zone, "geographies"))))
    has_any = zones_with_households(residents, total)
    if further := [one for one in has_any if has_any[one] and id_key(one) not in known]:
        raise InputError(
            f"{residents.path} has residents in zones that {table.data.path} lacks: "
            f"{listed(further)}. Give each a row there, with 0 households."
        )


def _add_level(geography: str, main: SetUp, levels: dict[str, str], imported: Imported) -> str:
    """Make a geography a parent of the zones, if it is none yet. Returns its name."""
    column = main.table("geo_cross_walk").column(geography, "the group quarters' geographies")
    name = levels.setdefault(geography, free_name(plain_name(geography, "level"), levels.values()))
    imported.tables["zones",]["parents"][name] = column
    return name
