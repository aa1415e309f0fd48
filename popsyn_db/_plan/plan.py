"""From loaded tables to a checked plan of the work."""

from dataclasses import dataclass

from popsyn_db._db.queries import Connection
from popsyn_db._db.version_tables import create_tables
from popsyn_db._findings import Findings
from popsyn_db._plan import borrowing
from popsyn_db._plan.borrowing import Demand, Supply
from popsyn_db._plan.bounds import check_bounds
from popsyn_db._plan.controls import compile_controls
from popsyn_db._plan.inputs import Inputs
from popsyn_db._plan.marginals import read_marginals
from popsyn_db._plan.method import choose_method, report_coverage, report_stuck
from popsyn_db._plan.reconcile import Marginal, reconcile
from popsyn_db._plan.sample import prepare_sample
from popsyn_db._plan.shares import find_shares
from popsyn_db._plan.stored_sample import Sample
from popsyn_db._plan.types import Types, collapse
from popsyn_db._plan.units import cut_units
from popsyn_db._plan.zones import match_areas, read_zones
from popsyn_db._stages import stage
from popsyn_db.core._methods import METHODS
from popsyn_db.core._problem import Ints
from popsyn_db.core._shares import Share


@dataclass(frozen=True)
class Plan:
    method: str
    sample: Sample
    types: Types
    demand: Demand
    supply: Supply
    unit_of_zone: Ints
    shares: list[Share]


def make_plan(conn: Connection, version: int, inputs: Inputs, findings: Findings) -> Plan:
    """Raises FaultyInputs as soon as errors keep the later checks from meaning anything."""
    project, sample_file = inputs.project, inputs.tables["households"].label
    with findings.catching("zones"):
        zones = read_zones(conn, inputs, findings)
    with findings.catching("records"), stage("link the sample"):
        sample = prepare_sample(conn, inputs, findings)
    findings.stop_at_errors()
    controls = compile_controls(inputs, sample, findings)
    method = choose_method(project, controls, findings)
    with stage("read marginals"):
        given = read_marginals(conn, inputs, zones, controls, findings)
    findings.stop_at_errors()

    create_tables(conn, version)
    with stage("collapse to types"):
        types = collapse(conn, version, sample, controls, project.bounds)
    report_coverage(types, controls, findings)
    if method.startswith("ipu"):
        report_stuck(types, controls, findings)
    marginals = [
        Marginal(c, zones.levels[zones.level_number(c.level)], types.covers_all(c), numbers)
        for c, numbers in zip(controls, given, strict=True)
    ]
    areas = match_areas(zones, types.areas, sample_file, findings)
    demand = Demand(zones, marginals, reconcile(zones, marginals, findings))
    # A household's bounds hold for all its copies, which two areas' units cannot count together.
    borrow = project.bounds is None and project.borrow
    joint = bool(borrow) and METHODS[method].fits_tables
    supply = borrowing.find_supply(demand, types, areas, cells=bool(borrow), profiles=joint)
    whole_areas = borrow == "areas"
    borrowing.report_areas_without_sample(demand, supply, sample_file, whole_areas, findings)
    findings.stop_at_errors()
    borrowing.report_unreachable(demand, types, supply, findings)
    bounds = None
    if project.bounds is not None:
        lived_in = dict(zip(areas, demand.area_totals.tolist(), strict=True))
        bounds = check_bounds(conn, sample, lived_in, project.draw, findings)
    controlled = [level for level in zones.levels[1:] if any(m.level is level for m in marginals)]
    unit_of_zone = cut_units(zones, controlled, whole_areas=bounds is not None)
    with stage("share parents"):
        shares = find_shares(demand, types, supply, bounds, unit_of_zone) if controlled else []
    return Plan(method, sample, types, demand, supply, unit_of_zone, shares)
