"""The map: the zones' outlines, and the values that can colour them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from popsyn_db._report.controls import Control, errors_at, share_outside_at
from popsyn_db._report.figures import for_json, packed
from popsyn_db._report.geographies import SIZES
from popsyn_db._report.read import Reported
from popsyn_db._store.queries import Connection, query, scalar
from popsyn_db._store.status import Version

_ROOM = 10_000_000  # bytes, for outlines and layers together
_MOST_FINE_VALUES = 1_000_000  # beyond this, shares are kept to whole percents


@dataclass(frozen=True)
class Layer:
    """One choice of values by which to colour the map."""

    group: str
    title: str
    about: str
    format: str  # number, percent or signed
    values: pd.Series  # by geography
    level: str = "zone"
    decimals: int = 2


@dataclass(frozen=True)
class Shapes:
    """A version's outlines."""

    ids: tuple[str, ...]  # of the zones that have one, in the order of a layer's values
    packed: str


ShapesOf = Callable[[Connection, Version], Shapes | None]


def shapes_of(conn: Connection, version: Version) -> Shapes | None:
    """Read and simplify a version's polygons. None without any, or without the extra `geo`."""
    view = version.view("boundaries")
    if not (find_spec("shapely") and scalar(conn, "report.has_boundaries", view=view)):
        return None
    from popsyn_db._report.outlines import outlines

    rows = conn.execute(query("report.boundaries", view=view), binary=True).fetchall()
    ids, wkb, crs = zip(*rows, strict=True)
    return Shapes(ids, packed({"ids": ids, **outlines(wkb, crs[0])}))


def map_of(shapes: Shapes, layer: Layer) -> dict[str, Any]:
    """Make a map of one layer by zone, in the form that `zone_map` gives."""
    values = packed(for_json(layer.values.reindex(shapes.ids) * 10**layer.decimals, 0))
    notes = {"first": 0, "left_out": 0, "lacking": len(set(layer.values.index) - set(shapes.ids))}
    return {"outlines": shapes.packed, "layers": [(layer, values)], **notes}


def zone_map(
    conn: Connection, run: Reported, changes: pd.DataFrame | None, read: ShapesOf = shapes_of
) -> dict[str, Any]:
    """Gather the map's outlines and as many layers as there is room for.

    Without the key `outlines` there is no map. `lacks_extra` then says whether installing the extra
    `geo` would give one.
    """
    if not (found := read(conn, run.version)):
        if scalar(conn, "report.has_boundaries", view=run.version.view("boundaries")):
            return {"lacks_extra": True, "is_stored": True}
        return {"lacks_extra": run.version_row.project["zones"]["boundaries"] is not None}
    ids, shapes = found.ids, found.packed
    room, left_out = _ROOM - len(shapes), 0
    kept: list[tuple[Layer, str]] = []
    geographies = {}
    for layer in _layers(run, changes):
        if room < 0 and kept:
            left_out += 1
            continue
        if layer.level not in geographies:
            geographies[layer.level] = run.geographies(layer.level).reindex(ids)
        values = layer.values.reindex(geographies[layer.level]) * 10**layer.decimals
        kept.append((layer, packed(for_json(values, 0))))
        room -= len(kept[-1][1]) + 400  # a layer's title takes room too
    lacking = len(run.zones.index.difference(ids))
    # A map of errors that are all 0 would be a blank to open on.
    first = next((i for i, (layer, _) in enumerate(kept) if layer.values.any()), 0)
    notes = {"first": first, "left_out": left_out, "lacking": lacking}
    return {"outlines": shapes, "layers": kept, **notes}


def _layers(run: Reported, changes: pd.DataFrame | None) -> Iterator[Layer]:
    """Yield the layers, the most useful first, since the last may not fit on the page."""
    for level in dict.fromkeys(["zone", *(control.level for control in run.controls)]):
        if not (outside := share_outside_at(level, run.controls)).empty:
            about = (
                f"The share of each {level}'s cells that are outside their 90% margins of error."
            )
            yield Layer(
                "Error", f"Outside margins, by {level}", about, "percent", outside, level, 4
            )
        if not (errors := errors_at(level, run.controls)).empty:
            about = f"The sum of |result − given| over the cells of each {level}"
            title = f"Error by {level}"
            yield Layer("Error", title, f"{about}.", "number", errors["error"], level)
            relative = f"{title}, % of given", f"{about}, over the sum of given."
            yield Layer("Error", *relative, "percent", errors["rate"], level, 4)
    if changes is not None:
        about = "The sum of the absolute changes in the zone's cells."
        yield Layer("Change", "Cells moved by", about, "number", changes["moved"])
        for name in changes.columns.drop("moved"):
            about = "The second run less the first."
            yield Layer("Change", f"{SIZES[name]}, change", about, "signed", changes[name])
    for name in run.sizes:
        yield Layer("Size", SIZES[name], "The number in each zone.", "number", run.zones[name])
    values = len(run.zones) * sum(len(control.categories) for control in run.controls)
    for control in run.controls:
        yield from _shares(run, control, 3 if values <= _MOST_FINE_VALUES else 2)


def _shares(run: Reported, control: Control, decimals: int) -> Iterator[Layer]:
    """Make a layer for each category: its share of the control, or of the geography's size."""
    results = pd.DataFrame(control.result, control.geographies, control.categories)
    is_mean = False
    if len(control.categories) > 1:
        whole, of = results.sum(axis=1), f"total of “{control.name}”"
    else:
        size = control.of if control.of in run.sizes else run.sizes[0]
        is_mean = control.is_sum or size != control.of
        sizes = run.zones[size].groupby(run.geographies(control.level)).sum()
        whole, of = sizes.reindex(control.geographies), size.replace("group_quarters", "residents")
        if np.allclose(whole, control.result[:, 0], atol=0.01):
            return  # a total, whose share is the same everywhere
    about = f"The result in each {control.level}, divided by its {of}."
    for category, result in results.items():
        yield Layer(
            f"{'Mean' if is_mean else 'Share'} of {control.name}",
            f"{control.name}: {category}",
            about,
            "number" if is_mean else "percent",
            result / whole.where(whole > 0),
            control.level,
            2 if is_mean else decimals,
        )
