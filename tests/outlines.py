"""Made-up boundaries: small zones in a few towns, large ones between, and winding edges."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyogrio
import shapely

_METRES = 60_000


def write_outlines(path: Path, zones: Sequence[str], corners: int = 80) -> None:
    """A GeoPackage with the column `zone`, and about `corners` corners to a polygon."""
    rng = np.random.default_rng(0)
    towns = rng.uniform(0.25, 0.75, (5, 2))
    centres = towns[rng.integers(5, size=len(zones))] + rng.normal(0, 0.08, (len(zones), 2))
    centres[::3] = rng.uniform(0, 1, centres[::3].shape)
    centres = centres[np.argsort(np.hypot(*(centres - 0.5).T))] % 1
    frame = shapely.box(0, 0, 1, 1)
    cells = shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=frame, ordered=True)
    shapes = shapely.clip_by_rect(shapely.get_parts(cells), *frame.bounds)
    shapes = shapely.segmentize(shapes, shapely.length(shapes) / corners)
    waves = 25 * len(zones) ** 0.5
    shapes = shapely.transform(
        shapes, lambda xy: (xy + 0.5 * np.sin(xy[:, ::-1] * waves) / waves) * (1.4, 1) * _METRES
    )
    columns = [np.array(zones, object)], ["zone"]
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), *columns, geometry_type="Polygon", crs="EPSG:32618"
    )
