"""The figures of the sections on convergence, reuse, settings and changes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import tomlkit

from popsyn_db._report.charts import doubling_classes, ratio_classes
from popsyn_db._report.controls import Control
from popsyn_db._report.read import Reported
from popsyn_db.core._result import REASONS

_MOST_NAMED = 10


def convergence(run: Reported) -> dict[str, Any]:
    zones = run.zones[run.zones["converged"].notna()]  # no method has fitted an adopted zone
    spread = zones[["iterations", "delta", "chi2", "p", "rhat"]].dropna(axis=1, how="all")
    unfinished = zones.index[~zones["converged"].astype(bool)]
    return {
        "zones": len(zones),
        "adopted": len(run.zones) - len(zones),
        "unfinished": len(unfinished),
        "named": list(unfinished[:_MOST_NAMED]),
        "reasons": {REASONS[reason]: zones for reason, zones in run.reasons.items()},
        "classes": doubling_classes(zones["iterations"]),
        "spread": spread.astype(float).quantile([0, 0.5, 0.95, 1]).to_dict("list"),
    }


def reuse(run: Reported) -> dict[str, Any] | None:
    copies = run.reuse["copies"]
    if not copies.sum():
        return None
    expected = run.reuse["expected"]
    top = math.ceil(len(copies) / 100)
    return {
        "records": len(copies),
        "used": int((copies > 0).sum()),
        "effective": copies.sum() ** 2 / (copies**2).sum(),
        "top": top,
        "top_share": copies[:top].sum() / copies.sum(),
        "classes": ratio_classes((copies / expected).where(copies > 0, 0)),
        "most": list(run.reuse[:_MOST_NAMED].itertuples()),
    }


def settings(run: Reported) -> dict[str, str]:
    """List each key of the project that has a value, with the value as TOML."""
    return dict(sorted(_flat(run.version_row.project, ()), key=lambda pair: "." in pair[0]))


def _flat(table: dict[str, Any], path: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    for key, value in sorted(table.items()):
        if isinstance(value, dict):
            yield from _flat(value, (*path, key))
        elif value is not None and value != []:
            yield tomlkit.key([*path, key]).as_string(), tomlkit.item(value).as_string()


def changed_inputs(before: Reported, after: Reported) -> list[tuple[str, str | None, str | None]]:
    """List the files and settings that differ, each with its old and its new value."""
    old, new = (
        {f"{source['key']} (SHA-256)": source["sha256"][:12] for source in run.version_row.inputs}
        | {"method used": run.version_row.method, "release of popsyn": run.version_row.release}
        | settings(run)
        for run in (before, after)
    )
    keys = (key for key in new | old if key != "name")
    return [(key, old.get(key), new.get(key)) for key in keys if old.get(key) != new.get(key)]


def changed_controls(before: list[Control], after: list[Control]) -> list[dict[str, Any]]:
    """List each control of either run, with each category's result in both."""
    old, new = (
        {(control.name, control.level): control for control in run} for run in (before, after)
    )
    rows = []
    for name, level in new | old:
        pair = old.get((name, level)), new.get((name, level))
        a, b = map(_totals, pair)
        categories = [(label, a.get(label), b.get(label)) for label in b | a]
        rows.append({"name": name, "level": level, "pair": pair, "categories": categories})
    return rows


def _totals(control: Control | None) -> dict[str, float]:
    if control is None:
        return {}
    return dict(zip(control.categories, np.nansum(control.result, axis=0), strict=True))
