"""Turning PopulationSim's expansion factors and absolute bounds into [bounds]."""

import math
from collections import defaultdict

from popsyn_db._starting.importing.imported import Imported
from popsyn_db._starting.importing.input_file import as_number, id_key
from popsyn_db._starting.importing.populationsim_settings import SetUp

# Weights that miss their area's total by less than this factor are taken to be meant for it.
_NEAR = 4 / 3


def add_bounds(setup: SetUp, total: str, imported: Imported) -> None:
    """Add [bounds], if the set-up has any. `total` is the header of the household totals."""
    settings = setup.settings
    least, most = settings.min_expansion_factor, settings.max_expansion_factor
    relative_to = ("both" if settings.USE_HARD_CONSTRAINTS else "total") if least or most else None
    if (
        relative_to == "total"
        and settings.NO_INTEGERIZATION_EVER
        and _are_design_weights(setup, total)
    ):
        relative_to = None
        imported.changed.append(
            "The factors of [bounds] are relative to the survey's own weights. PopulationSim first "
            'scales those to each area\'s total: for that, add relative_to = "total".'
        )
    if settings.absolute_lower_bound and not least:
        imported.changed.append(
            "absolute_lower_bound is the only lower bound. Without a min_expansion_factor, "
            "PopulationSim 0.10 also keeps each weight from falling: for that, add min_factor = 1."
        )
    if settings.absolute_lower_bounds or settings.absolute_upper_bounds:
        imported.changed.append(
            "absolute_lower_bounds and absolute_upper_bounds apply as min_weight and max_weight. "
            "PopulationSim 0.10 reads them only without the last s."
        )
    bounds = {
        "min_factor": least,
        "max_factor": most,
        "relative_to": relative_to,
        "min_weight": settings.absolute_lower_bound or settings.absolute_lower_bounds,
        "max_weight": settings.absolute_upper_bound or settings.absolute_upper_bounds,
    }
    if any(bounds.values()):
        imported.add("bounds", **{key: value or None for key, value in bounds.items()})


def _are_design_weights(setup: SetUp, total: str) -> bool:
    """Whether the sample's weights are meant for the areas' totals, and can reach them."""
    settings, sample = setup.settings, setup.table("households")
    least, most = settings.min_expansion_factor, settings.max_expansion_factor or math.inf
    column = sample.column(settings.household_weight_col, "household_weight_col")
    weights = map(_positive, sample.data.values(column))
    return all(weight * most >= 1 for weight in weights if weight) and all(
        max(1 / _NEAR, least) <= ratio <= min(_NEAR, most) for ratio in _ratios(setup, total)
    )


def _ratios(setup: SetUp, total: str) -> list[float]:
    """Divide each area's household total by the sum of its sample weights, where it has both."""
    settings = setup.settings
    zone, area = settings.geographies[-1], settings.seed_geography
    crosswalk, sample = setup.table("geo_cross_walk"), setup.table("households")
    marginals = setup.table(f"{zone}_control_data")
    pairs = crosswalk.data.rows(*(crosswalk.column(one, "geographies") for one in (zone, area)))
    area_of = {id_key(one): id_key(its_area) for one, its_area in pairs}
    totals: dict[str | None, float] = defaultdict(float)
    for one, count in marginals.data.rows(marginals.column(zone, "geographies"), total):
        totals[area_of.get(id_key(one))] += _positive(count)
    weights: dict[str | None, float] = defaultdict(float)
    columns = (sample.column(one, "settings") for one in (area, settings.household_weight_col))
    for one, weight in sample.data.rows(*columns):
        weights[id_key(one)] += _positive(weight)
    return [count / weights[one] for one, count in totals.items() if count and weights[one]]


def _positive(cell: str) -> float:
    value = as_number(cell) or 0.0
    return value if 0 < value < float("inf") else 0.0
