"""Simplifying the zones' polygons until they are small enough for a page."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

_GRID = 2**16  # steps along the map's longer side
_MOST_CORNERS = 1_000_000
_TRIAL_SHAPES = 2000


def outlines(wkb: Sequence[bytes], crs: str | None) -> dict[str, Any]:
    """Simplify the polygons, and encode them for `templates/map.js`.

    Returns the map's `size`, the number of `rings` in each polygon and of `corners` in each ring,
    and the `steps` in x and y from each corner to the next.
    """
    shapes = _on_grid(shapely.from_wkb(wkb), crs)
    tolerance, most = 2, max(_MOST_CORNERS, 6 * len(shapes))
    # Trials on a few of many shapes save most of the passes over all.
    few = shapes[:: max(len(shapes) // _TRIAL_SHAPES, 1)]
    while len(few) < len(shapes) and tolerance < _GRID:
        trial = shapely.simplify(few, tolerance, preserve_topology=False)
        if shapely.get_num_coordinates(trial).mean() * len(shapes) <= most:
            break
        tolerance *= 2
    while True:
        simple = shapely.simplify(shapes, tolerance, preserve_topology=False)
        # A zone that is smaller than the tolerance must still be there to point at.
        lost = shapely.is_empty(simple)
        simple[lost] = shapely.box(*shapely.bounds(shapes[lost]).T)
        corners = shapely.get_num_coordinates(simple).sum()
        if corners <= most or tolerance >= _GRID:
            break
        tolerance *= 2
    polygons, shape = shapely.get_parts(simple, return_index=True)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    lengths = shapely.get_num_coordinates(rings)
    points = shapely.get_coordinates(rings).round().astype(np.int64)
    # A ring's last point repeats its first.
    points = np.delete(points, np.cumsum(lengths) - 1, axis=0)
    return {
        "size": points.max(axis=0).clip(1).tolist(),
        "rings": np.bincount(shape[polygon], minlength=len(shapes)).tolist(),
        "corners": (lengths - 1).tolist(),
        "steps": np.diff(points, axis=0, prepend=0).ravel().tolist(),
    }


def _on_grid(shapes: Any, crs: str | None) -> Any:
    """Scale the shapes to the page's grid, with north up and the top left corner at 0, 0."""
    points = shapely.get_coordinates(shapes)
    x, y = points.T
    # Without a registry of codes, degrees are told from metres and feet by their range.
    if not (crs or "").startswith("PROJ") and np.abs(x).max() <= 360 and np.abs(y).max() <= 90:
        if np.ptp(x % 360) < np.ptp(x) - 1:  # the region crosses the 180th meridian
            x %= 360
        x *= np.cos(np.radians((y.min() + y.max()) / 2))
    y *= -1
    points -= points.min(axis=0)
    points *= _GRID / points.max()
    return shapely.set_coordinates(shapes, points)
