"""The steps of loading, in order: the zones, the region, and then its parts.

Each step goes on past errors for as long as the rest can be read, so that the user hears of
everything at once.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from popsyn_db._common.findings import FaultyInputs, Findings
from popsyn_db._common.timing import stage
from popsyn_db._facts.controls import CompiledControl, Given
from popsyn_db._facts.marginals import Marginal
from popsyn_db._facts.region import Base, Of, Part, Region
from popsyn_db._facts.sample_mix import SampleMix
from popsyn_db._facts.types import Types
from popsyn_db._facts.zones import Zones
from popsyn_db._load.conditionals import read_conditionals
from popsyn_db._load.controls.compiler import compile_controls
from popsyn_db._load.controls.empty_values import leaves_out_only_empty
from popsyn_db._load.controls.kept_table import add_table
from popsyn_db._load.controls.validation import read_validation
from popsyn_db._load.controls.variables import free_controls
from popsyn_db._load.geography.repopulating import choose_zones, only_numbers, only_zones
from popsyn_db._load.geography.zones import match_areas, read_zones
from popsyn_db._load.inputs import Inputs
from popsyn_db._load.marginals.dashes import read_given
from popsyn_db._load.marginals.margins import read_variances
from popsyn_db._load.marginals.proportions import as_counts
from popsyn_db._load.marginals.read import read_marginals, read_stated_totals
from popsyn_db._load.marginals.scaling_zones import scaled_to_parents
from popsyn_db._load.marginals.stated_totals import with_stated_totals
from popsyn_db._load.method import choose_method
from popsyn_db._load.odd_values.in_controls import check_controls
from popsyn_db._load.sample.bounds import bounds_by_area, split_by_bounds
from popsyn_db._load.sample.counting import count_sample
from popsyn_db._load.sample.prepare import prepare_sample
from popsyn_db._load.sample.replicate_weights import weight_factors
from popsyn_db._load.sample.types import collapse
from popsyn_db._load.totals.categories import refuse_totals_among_categories
from popsyn_db._store.crew import drop_tables


def load_zones(inputs: Inputs, findings: Findings) -> Zones | None:
    """Read the zones. None if they are so faulty that there are none."""
    with findings.catching("zones"):
        return read_zones(inputs.conn, inputs, findings)
    return None


def load_region(
    inputs: Inputs, zones: Zones | None, base: Base | None, findings: Findings
) -> Region:
    """Link the sample, compile the controls and read their numbers.

    Raises FaultyInputs if there are no zones, no sample or no controls to go on with.
    """
    conn, sample = inputs.conn, None
    with findings.catching("records"):
        sample = prepare_sample(conn, inputs, findings)
    controls = compile_controls(inputs, sample, findings) if sample else []
    if zones is None or sample is None or not controls:
        if zones is not None:
            read_marginals(conn, inputs, zones, [], findings)  # their ids can still be checked
        raise FaultyInputs(list(findings))
    check_controls(inputs, sample, controls, findings)
    with stage("read marginals"):
        given = read_given(inputs, sample, zones, controls, findings)
        stated = read_stated_totals(inputs, zones, controls)
        variances = read_variances(inputs, zones, given, findings)
        validation = read_validation(conn, inputs, sample, zones, given, findings)
    if inputs.settings.repopulate:
        findings.forget("missing rows")  # a step needs numbers only for its own zones
        chosen = choose_zones(inputs, zones, given, findings)
        given = only_numbers(zones, chosen, given, findings)
        validation = only_numbers(zones, chosen, validation, findings)
        stated = only_numbers(zones, chosen, stated, Findings())
        variances = only_numbers(zones, chosen, variances, Findings())
        zones = only_zones(zones, chosen)

    method_name, method = choose_method(inputs, controls)
    placed, records = inputs.specs.sample_table
    if method.takes_variables:
        with findings.catching("controls"):
            given = _with_added(free_controls(inputs, sample), given, zones)
    variables, conditionals = read_conditionals(inputs, sample, zones, findings)
    given = _with_added(variables, given, zones)
    if keeps_table := method.keeps_table and records.count is not None:
        table, zones = add_table(inputs, sample, zones, [control for control, _ in given])
        given = _with_added([table], given, zones)
    return Region(
        conn=conn,
        settings=inputs.settings,
        base=base,
        method_name=method_name,
        method=method,
        zones=zones,
        sample=sample,
        placed=placed,
        is_sample=records.is_sample,
        has_group_quarters=inputs.specs.group_quarters is not None,
        files={of: inputs.file_of(of) for of in ("households", "persons", "group_quarters")},
        given=list(given),
        stated_totals={control.name: numbers[:, 0] for control, numbers in stated},
        variances={control.name: np.nan_to_num(numbers) for control, numbers in variances},
        smoothed=frozenset(key for key, table in inputs.marginals.items() if table.spec.smooth),
        validation=validation,
        conditionals=conditionals,
        keeps_table=keeps_table,
        faults=frozenset(finding.kind for finding in findings if finding.severity == "error"),
    )


def _with_added(added: list[CompiledControl], given: Sequence[Given], zones: Zones) -> list[Given]:
    """Put controls that have no numbers before the project's own, and number all cells anew."""
    free = [(c, np.full((len(zones.level(c.level).ids), len(c.cells)), np.nan)) for c in added]
    every = [*free, *given]
    firsts = accumulate((len(control.cells) for control, _ in every), initial=0)
    return [
        (replace(control, first=first), numbers)
        for (control, numbers), first in zip(every, firsts, strict=False)
    ]


def load_parts(inputs: Inputs, region: Region, findings: Findings) -> Iterator[Part]:
    """Collapse the sample into types. Yields the households, then any residents."""
    with stage("count the sample"):
        slices = count_sample(inputs.crew, region.sample, region.controls)
    with stage("collapse to types"):
        redrawn = weight_factors(inputs, region.sample)
        collapsed = collapse(region, slices, redrawn)
        drop_tables(region.conn, [name for one in slices for name in (one.profiles, one.areas)])
        types = collapsed.types_of(residents=False)
    part = _load_part(inputs, region, types, region.placed, findings)
    if bounds := region.settings.bounds:  # which may depend on the part's totals
        collapsed = split_by_bounds(collapsed, bounds, part, redrawn)
        types = collapsed.types_of(residents=False)
        part = replace(
            part,
            types=types,
            sample_mix=SampleMix(region.zones, types, part.areas),
            bounds=bounds_by_area(types, region.settings.draw),
        )
    residents = collapsed.types_of(residents=True) if region.has_group_quarters else None
    del collapsed  # which is as large again
    yield part
    if residents:
        yield _load_part(inputs, region, residents, "group_quarters", findings)


def _load_part(inputs: Inputs, region: Region, types: Types, of: Of, findings: Findings) -> Part:
    """Compare the part's numbers with its sample, which shows what they are counts of."""
    conn, zones, settings = region.conn, region.zones, region.settings
    residents = of == "group_quarters"
    areas = match_areas(zones, types.areas, region.files[of], findings)
    as_given = [
        Marginal(
            control,
            zones.level(control.level),
            types.covers_all(control),
            # A negative count has been reported, and must not upset the other checks.
            numbers if control.amount is not None else np.abs(numbers),
            leaves_out_only_empty(conn, region.sample, types, control),
            variances=region.variances.get(control.name),
            is_smoothed=control.source in region.smoothed,
        )
        for control, numbers in region.given
        if (control.spec.of == "group_quarters") == residents
    ]
    sample_mix = SampleMix(zones, types, areas)
    counts = as_counts(zones, as_given, sample_mix, settings.draw, findings)
    # A total that stood beside shares is not in the units that they have now.
    unchanged = {m.control.name for m, new in zip(as_given, counts, strict=True) if m is new}
    stated = {name: total for name, total in region.stated_totals.items() if name in unchanged}
    marginals = with_stated_totals(counts, stated, types, findings)
    refuse_totals_among_categories(inputs.specs, marginals, types, findings)
    return scaled_to_parents(Part(region, of, types, areas, sample_mix, marginals, None), findings)
