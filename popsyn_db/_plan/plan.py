"""From loaded tables to a checked plan of the work."""

from dataclasses import dataclass

from popsyn_db._db.queries import Connection
from popsyn_db._db.version_tables import create_tables
from popsyn_db._findings import Findings
from popsyn_db._plan import borrowing
from popsyn_db._plan.borrowing import Demand, Supply
from popsyn_db._plan.controls import compile_controls
from popsyn_db._plan.inputs import Inputs
from popsyn_db._plan.marginals import read_marginals
from popsyn_db._plan.method import choose_method, report_coverage, report_stuck
from popsyn_db._plan.reconcile import Marginal, reconcile
from popsyn_db._plan.sample import Sample, prepare_sample
from popsyn_db._plan.types import Types, collapse
from popsyn_db._plan.units import cut_units
from popsyn_db._plan.zones import match_areas, read_zones
from popsyn_db._stages import stage
from popsyn_db.core._problem import Ints


@dataclass(frozen=True)
class Plan:
    method: str
    sample: Sample
    types: Types
    demand: Demand
    supply: Supply
    unit_of_zone: Ints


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
        types = collapse(conn, version, sample, controls)
    report_coverage(types, controls, findings)
    report_stuck(types, controls, findings)
    marginals = [
        Marginal(c, zones.levels[zones.level_number(c.level)], types.covers_all(c), numbers)
        for c, numbers in zip(controls, given, strict=True)
    ]
    areas = match_areas(zones, types.areas, sample_file, findings)
    demand = Demand(zones, marginals, reconcile(zones, marginals, findings))
    borrows = bool(project.borrow)
    supply = borrowing.find_supply(demand, types, areas, cells=borrows, profiles=borrows)
    whole_areas = project.borrow == "areas"
    borrowing.report_areas_without_sample(demand, supply, sample_file, whole_areas, findings)
    findings.stop_at_errors()
    borrowing.report_unreachable(demand, types, supply, findings)
    return Plan(method, sample, types, demand, supply, cut_units(zones))
