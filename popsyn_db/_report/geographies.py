"""The tables of the worst and the most changed geographies, with their cells."""

from typing import Any

import numpy as np
import pandas as pd

from popsyn_db._report.controls import Control, errors_at, share_outside_at
from popsyn_db._report.figures import for_json
from popsyn_db._report.read import Reported

_MOST_ROWS = 2000
_MOST_CELLS = 100_000  # in the tables of all levels together

SIZES = {"households": "Households", "persons": "Persons", "group_quarters": "In group quarters"}

Table = dict[str, Any]


def worst(run: Reported) -> list[Table]:
    """Make a table of the worst geographies for each level that has controls."""
    tables = []
    levels = dict.fromkeys(["zone", *(control.level for control in run.controls)])
    for level in levels:
        controls = [control for control in run.controls if control.level == level]
        rows = errors_at(level, controls)
        ids = rows.index.union(pd.Index(run.geographies(level).dropna().unique(), dtype=object))
        rows = rows.reindex(ids).fillna({"error": 0})
        rows["outside"] = share_outside_at(level, controls)
        kept = _first(rows, ["error", "rate", "outside"], controls, len(levels))
        sizes = run.zones[run.sizes].groupby(run.geographies(level)).sum().reindex(kept)
        columns = [_column(SIZES[name], "number", sizes[name]) for name in run.sizes]
        if level == "zone" and run.zones["converged"].notna().all():  # unknown if adopted
            columns.append(_column("Converged", "flag", run.zones["converged"].reindex(kept)))
        columns += [
            _column("Error, % of given", "percent", rows["rate"][kept]),
            _column("Error", "number", rows["error"][kept]),
        ]
        stages = {"Given": "given", "Scaled": "target", "Weighted": "weighted", "Result": "result"}
        if rows["outside"].notna().any():
            columns.append(_column("Cells outside margins", "percent", rows["outside"][kept]))
            stages = {"Given": "given", "Margin": "margin", "Target": "target"} | stages
            del stages["Scaled"]
        if not run.version_row.is_drawn:
            del stages["Weighted"]
        cells = [
            _cells(c, [_rows(c, getattr(c, stage), kept) for stage in stages.values()])
            for c in controls
        ]
        tables.append(_table(level, kept, len(rows), columns, list(stages), cells))
    return tables


def zone_changes(before: Reported, after: Reported) -> pd.DataFrame:
    """Work out the change in each zone's sizes, and in `moved` the change in its shared cells."""
    ids = after.zones.index.union(before.zones.index)
    sizes: list[str] = [
        name for name in ("households", "persons") if name in before.sizes and name in after.sizes
    ]
    if "group_quarters" in before.sizes + after.sizes:
        sizes.append("group_quarters")
    old, new = (run.zones[sizes].reindex(ids, fill_value=0) for run in (before, after))
    moved = np.zeros(len(ids))
    for first, second in _pairs(before, after):
        if not second.is_sum:
            # A zone that a run lacks holds nobody; a cell that a run lacks is unknown.
            a, b = (
                np.where(ids.isin(run.zones.index)[:, None], _rows(c, c.result, ids, second), 0)
                for run, c in ((before, first), (after, second))
            )
            moved += np.nansum(np.abs(b - a)[:, second.categories.isin(first.categories)], axis=1)
    return (new - old).assign(moved=moved)


def most_changed(before: Reported, after: Reported, changes: pd.DataFrame) -> list[Table]:
    """Make the table of the zones that changed most. `changes` is the result of `zone_changes`."""
    pairs = _pairs(before, after)
    kept = _first(changes.abs(), list(changes)[::-1], [second for _, second in pairs], 2)
    names = [str(before.version), str(after.version)]
    columns = [
        _column(f"{SIZES[name]}, change", "signed", changes[name][kept])
        for name in changes.columns.drop("moved")
    ]
    columns += [
        _column(f"Error in {name}", "number", errors_at("zone", run.controls).error.reindex(kept))
        for name, run in zip(names, (before, after), strict=True)
    ]
    columns.append(_column("Cells moved by", "number", changes["moved"][kept]))
    cells = [_cells(pair[1], [_rows(c, c.result, kept, pair[1]) for c in pair]) for pair in pairs]
    return [_table("zone", kept, len(changes), columns, names, cells)]


def _pairs(before: Reported, after: Reported) -> list[tuple[Control, Control]]:
    """Pair the zone-level controls that have the same name in both runs."""
    earlier = {control.name: control for control in before.controls if control.level == "zone"}
    return [(earlier[c.name], c) for c in after.controls if c.level == "zone" and c.name in earlier]


def _first(rows: pd.DataFrame, by: list[str], controls: list[Control], tables: int) -> pd.Index:
    """Choose as many rows as there is room for, in turn from the top of each ranking in `by`."""
    width = sum(len(control.categories) for control in controls) or 1
    room = min(_MOST_ROWS, max(10, _MOST_CELLS // tables // width))
    ranks = rows[by].where(rows[by] > 0).rank(ascending=False, method="first").min(axis=1)
    return ranks.sort_values(kind="stable").index[:room]


def _rows(control: Control, values: Any, ids: pd.Index, like: Control | None = None) -> Any:
    """Arrange a control's values by these geographies, and by the categories of `like`."""
    table = pd.DataFrame(values, control.geographies, control.categories)
    return table.reindex(index=ids, columns=(like or control).categories).to_numpy()


def _column(title: str, format: str, values: pd.Series) -> dict[str, Any]:
    return {"title": title, "format": format, "values": for_json(values, 6)}


def _cells(control: Control, arrays: list[Any]) -> dict[str, Any]:
    values = [for_json(array.ravel()) for array in arrays]
    return {"name": control.name, "categories": list(control.categories), "values": values}


def _table(
    level: str, ids: pd.Index, count: int, columns: list[Any], stages: list[str], cells: list[Any]
) -> Table:
    return {
        "level": level,
        "ids": list(ids),
        "count": count,
        "columns": columns,
        "stages": stages,
        "controls": cells,
    }
