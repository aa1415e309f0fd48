"""The rules on a project's inputs. To add one, write a function and list it here."""

from popsyn_db._check import (
    agreement,
    borrowing,
    bounds,
    categories,
    conditionals,
    cross_tables,
    kept_table,
    magnitudes,
    margins,
    method,
    nesting,
    plausibility,
    repopulating,
    residents,
    sums,
    totals,
)
from popsyn_db._check.rule import Rule, apply
from popsyn_db._common.findings import Findings
from popsyn_db._facts.draft import Draft
from popsyn_db._facts.region import Region
from popsyn_db._facts.zones import Zones

_ON_ZONES: tuple[Rule[Zones], ...] = (nesting.levels_that_do_not_nest,)

_ON_REGION: tuple[Rule[Region], ...] = (
    method.unknown_method,
    method.what_it_cannot_take,
    method.unread_options,
    method.unfitted_persons,
    conditionals.what_is_sampled,
    repopulating.tables_that_a_step_lacks,
    repopulating.step_on_a_step,
    sums.empty_values_in_sums,
)
# These end the checks, since such numbers would overflow the arithmetic that follows.
_ON_MAGNITUDES: tuple[Rule[Region], ...] = (magnitudes.absurd_weights, magnitudes.absurd_numbers)

_ON_TOTALS: tuple[Rule[Draft], ...] = (
    totals.labels_without_records,
    totals.missing_totals,
    totals.too_many_households,
    totals.scaled_marginals,
    residents.residents_among_persons,
    categories.room_for_left_out_records,
    categories.gaps_and_overlaps,
)
_ON_TARGETS: tuple[Rule[Draft], ...] = (
    magnitudes.huge_zones,
    totals.rounded_totals,
    borrowing.areas_without_sample,
    categories.merged_categories,
    borrowing.unreachable_cells,
    margins.margins_that_say_nothing,
    margins.smoothing_without_effect,
    agreement.same_cells_that_differ,
    agreement.targets_beyond_households,
    cross_tables.disagreeing_cross_tables,
    categories.sparse_cells,
    plausibility.size_far_from_sample,
    plausibility.mix_far_from_sample,
    method.too_many_cells,
    kept_table.table_not_kept,
    kept_table.marginals_against_table,
    method.immovable_cells,
    conditionals.counts_short_of_totals,
    conditionals.where_chains_lead,
    bounds.records_without_room,
    bounds.totals_beyond_bounds,
)


def check_zones(zones: Zones, findings: Findings) -> None:
    findings.extend(apply(_ON_ZONES, zones))


def check_region(region: Region, findings: Findings) -> None:
    """Add what is wrong with the region. Raises FaultyInputs if nothing more can be checked."""
    findings.extend(apply(_ON_REGION, region))
    if absurd := apply(_ON_MAGNITUDES, region):
        findings.extend(absurd)
        findings.stop_at_errors()


def check_draft(draft: Draft, findings: Findings) -> None:
    """Add what is wrong with the targets and types that planning proposes."""
    findings.extend(apply(_ON_TOTALS, draft))
    # If an error has left no households at all, every other rule would only repeat it.
    if draft.targets.exact_totals.any() or not findings.has_errors:
        findings.extend(apply(_ON_TARGETS, draft))
