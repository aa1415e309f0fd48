"""The rule that controls which share a variable, as cross-tables do, agree on its totals."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from popsyn_db._check.agreement import APART, Gap
from popsyn_db._check.rule import finding
from popsyn_db._common.findings import Finding
from popsyn_db._common.wording import figure
from popsyn_db._facts.draft import Draft
from popsyn_db._facts.marginals import Marginal, explained_gap
from popsyn_db._facts.types import Types
from popsyn_db.core._arrays import Bools, Floats, Ints

_LABELS_SHOWN = 4

_Side = tuple[Marginal, Floats]  # a control with its targets


def disagreeing_cross_tables(draft: Draft) -> Iterator[Finding]:
    kinds: dict[tuple[str, bool], list[_Side]] = {}
    for m, targets in draft.targets:
        if m.covers_all and len(m.control.cells) > 1:
            kinds.setdefault((m.level.name, m.control.is_of_members), []).append((m, targets))
    for sides in kinds.values():
        for one, other, left, right in _sharing_a_variable(sides, draft.part.types):
            found = sorted(_gaps(one, other, left, right), key=lambda gap: -gap[0])
            message = (
                f"The marginals of {one[0].control.name} and {other[0].control.name} disagree "
                "about cells that count the same records, so no fit can meet both. Correct one, "
                "or give the one that you trust a higher importance."
            )
            yield finding("warning", "conflicts", message, [example for _, example in found])


def _sharing_a_variable(
    sides: list[_Side], types: Types
) -> Iterator[tuple[_Side, _Side, Ints, Ints]]:
    """Find the pairs of controls whose cells fall into several sets, and label each side's cells.

    Two cells are linked if a record is in both, and a set is a connected group of links. One graph
    holds a control's links to all later ones, with a copy of its own cells for each of those.
    """
    has_records = types.records_of(sides[0][0].control) > 0
    cells = sparse.hstack([types.cells_of(m.control) for m, _ in sides], format="csr")[has_records]
    links = sparse.csr_array(cells.T @ cells)
    sizes = [len(m.control.cells) for m, _ in sides]
    ends, control_of_cell = np.cumsum([0, *sizes]), np.arange(len(sides)).repeat(sizes)
    for first, size in enumerate(sizes):
        own, later = links[ends[first] : ends[first + 1], ends[first + 1] :].nonzero()
        later = later + ends[first + 1]
        others, nodes = control_of_cell[later], ends[-1] + size * len(sides)
        edges = np.ones(len(own)), (ends[-1] + size * others + own, later)
        _, label = connected_components(sparse.csr_array(edges, (nodes, nodes)), directed=False)
        _, one_link_of_each = np.unique(label[later], return_index=True)
        for second in np.flatnonzero(np.bincount(others[one_link_of_each]) > 1).tolist():
            left, right = label[ends[-1] + size * second :][:size], label[ends[second] :]
            yield sides[first], sides[second], left, right[: sizes[second]]


def _gaps(one: _Side, other: _Side, left: Ints, right: Ints) -> Iterator[Gap]:
    """Compare two controls' targets for each set of cells that counts the same records in both."""
    # A cell with no sample records is in no set, so its target is allowed as slack in every set.
    left_slack = one[1][:, ~np.isin(left, right)].sum(axis=1)
    right_slack = other[1][:, ~np.isin(right, left)].sum(axis=1)
    for group in np.intersect1d(left, right):
        ours, theirs = left == group, right == group
        if ours.sum() == theirs.sum() == 1:
            continue  # single cells are compared across levels too, in agreement.py
        sums, other_sums = one[1][:, ours].sum(axis=1), other[1][:, theirs].sum(axis=1)
        gap = np.maximum(sums - other_sums - right_slack, other_sums - sums - left_slack)
        names = _named(one[0], ours), _named(other[0], theirs)
        variances = one[0].cell_variances @ ours + other[0].cell_variances @ theirs
        for g in np.flatnonzero(gap > APART + explained_gap(variances)):
            example = f"{names[0]} is {figure(sums[g])}, but {names[1]} is {figure(other_sums[g])}"
            yield gap[g], f"{one[0].level.describe(g)}: {example}"


def _named(marginal: Marginal, chosen: Bools) -> str:
    labels = [marginal.control.cells[cell].label for cell in np.flatnonzero(chosen)]
    if len(labels) > _LABELS_SHOWN:
        labels = [*labels[: _LABELS_SHOWN - 1], f"{len(labels) - _LABELS_SHOWN + 1} more"]
    return f"{marginal.control.name}, {' + '.join(labels)}"
