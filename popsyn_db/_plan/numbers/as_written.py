"""The columns in which the project takes marks or amounts for labels, as in `job = 'N/A'`."""

import re
from collections.abc import Collection, Iterator, Mapping

from sqlglot import exp

from popsyn_db._load.amounts import Form, read_amount
from popsyn_db._load.table import Loaded
from popsyn_db._plan.marginals.tables import MarginalTable
from popsyn_db._plan.mentions import OF_TEXT, columns_in, leading_to
from popsyn_db._project import model
from popsyn_db._project.syntax import CALL


def columns_of_labels(
    project: model.Project,
    key: str,
    spec: model.Table,
    loaded: Loaded,
    marginals: Mapping[str, MarginalTable],
) -> tuple[str, ...]:
    """The headers of those that were loaded as numbers, and must be loaded as text."""
    converted = {
        column: loaded.converted[column.name]
        for column in loaded.columns
        if column.is_number and column.name in loaded.converted
    }
    if key.startswith("marginals."):  # their marks are null in a column of text too
        converted = {c: [*filter(read_amount, cells)] for c, cells in converted.items()}
    if not any(converted.values()):
        return ()
    headers = {column.header.casefold() for column in loaded.columns}
    found = set()
    for text, own_labels in _expressions(project, key, spec, marginals):
        for node in columns_in(text, headers):
            names = leading_to([node.name], spec.columns, headers)
            for column, cells in converted.items():
                is_used = cells and names & {column.header.casefold(), column.name}
                if is_used and (_needs_text(node, cells) or _has_label(own_labels, cells)):
                    found.add(column.header)
    return tuple(sorted(found))


def _expressions(
    project: model.Project, key: str, spec: model.Table, marginals: Mapping[str, MarginalTable]
) -> Iterator[tuple[str, Collection[str]]]:
    """Those that may see the table's columns, each with the labels that its value is matched to."""
    texts = [spec.where, *spec.columns.values()]
    if key == "persons" and project.households:
        texts += project.households.sums.values()
    if key == "households" and project.group_quarters:
        texts.append(project.group_quarters.where)
    for control in (*project.controls.values(), *project.validation.values()):
        if control.of == key or (
            control.of == "group_quarters" and isinstance(spec, model.Records)
        ):
            texts += [control.where, control.sum]
            texts += [category.where for category in (control.categories or {}).values()]
            table, prefix = marginals.get(f"marginals.{control.source}"), control.prefix or ""
            headers = [column.header for column in table.label_columns] if table else []
            own = [h[len(prefix) :] for h in headers if h.casefold().startswith(prefix.casefold())]
            yield from ((text, own) for text in control.by)
    yield from ((text, ()) for text in texts if text)


def _needs_text(node: exp.Column, cells: list[str]) -> bool:
    parent = node.parent
    if isinstance(parent, exp.Like | exp.ILike):
        return True
    if isinstance(parent, exp.Anonymous) and parent.name.removeprefix(CALL) in OF_TEXT:
        return node is parent.expressions[0]
    texts = [one.this for one in node.root().find_all(exp.Literal) if one.is_string]
    if any(map(read_amount, cells)):
        if any((amount := read_amount(text)) and amount.form != Form.PLAIN for text in texts):
            return True
    elif isinstance(parent, exp.NEQ) or (
        isinstance(parent, exp.EQ | exp.In) and _is_negated(parent)
    ):
        return True  # `ESR <> 4` holds for the mark b, and would not for null
    return not {text.casefold() for text in texts}.isdisjoint(map(str.casefold, cells))


def _is_negated(test: exp.Expr) -> bool:
    return bool(test.args.get("negate") or test.find_ancestor(exp.Not))


def _has_label(labels: Collection[str], cells: list[str]) -> bool:
    parts = {part.strip().casefold() for one in labels for part in (one, *re.split("[:_|]", one))}
    return not parts.isdisjoint(map(str.casefold, cells))
