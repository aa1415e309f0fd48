"""A crosswalk computed from two maps: the share of each place that lies in each zone."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from popsyn_db._common.errors import InputError
from popsyn_db._common.wording import first_few
from popsyn_db._facts.tables import Loaded
from popsyn_db._load.made_tables import load_rows
from popsyn_db._project import model
from popsyn_db._readers.boundaries import can_read_boundaries, read_boundaries, read_weights
from popsyn_db._store.queries import Connection
from popsyn_db.core._arrays import Floats

# How to read the table that this module makes.
AS_TABLE = model.Crosswalk.model_validate(
    {"file": "-", "from": "place", "to": "zone", "share": "share"}
)

_Shapes = Any  # an array of shapely's geometries


def load_overlay(
    conn: Connection, spec: model.Crosswalk, zones: model.Zones, folder: Path, key: str
) -> Loaded:
    """Compute the shares, and load them as a crosswalk's file would be."""
    assert spec.boundaries is not None
    if zones.boundaries is None:
        raise InputError(f"{key}.boundaries needs the zones' shapes too. Add [zones.boundaries].")
    if not can_read_boundaries():
        raise InputError(f"{key}.boundaries needs popsyn's extra `geo`. Install it.")
    import shapely

    own = read_boundaries(zones.boundaries, folder)
    theirs = read_boundaries(spec.boundaries, folder, f"{key}.boundaries")
    zone_shapes = np.array([*own.by_id.values()])
    places = _moved(np.array([*theirs.by_id.values()]), theirs.crs, own.crs, spec.boundaries.file)
    place, zone = shapely.STRtree(zone_shapes).query(places, predicate="intersects")
    pieces = shapely.intersection(places[place], zone_shapes[zone])
    has_area = shapely.area(pieces) > 0
    place, zone, pieces = place[has_area], zone[has_area], pieces[has_area]
    if not len(pieces):
        raise InputError(
            f"No shape of {spec.boundaries.file} overlaps one of {zones.boundaries.file}. Check "
            "that they map the same place, and that each names its coordinate system."
        )
    # Degrees of longitude narrow towards the poles, but hardly within one place.
    shares = shapely.area(pieces) / shapely.area(places)[place]
    notes: tuple[str, ...] = ()
    place_ids, zone_ids = [*theirs.by_id], [*own.by_id]
    if weights := spec.weights:
        layer = weights.layer or (None if weights.file else zones.boundaries.layer)
        file = weights.file or zones.boundaries.file
        shapes, amounts, crs = read_weights(file, layer, weights.column, folder, f"{key}.weights")
        shapes = _moved(shapes, crs, own.crs, file)
        in_pieces = _weight_in(pieces, shapes, amounts)
        in_zones = np.bincount(place, in_pieces, len(places))
        if weights.file:
            wholes = np.maximum(_weight_in(places, shapes, amounts), in_zones)
        else:  # the zones' own weights say nothing of what lies outside them
            wholes = in_zones / np.bincount(place, shares, len(places)).clip(1e-300)
        if not in_pieces.any():
            raise InputError(
                f"{key}.weights: nothing of {weights.column!r} in {file} lies in the zones. Check "
                "that it maps the same place, and names its coordinate system."
            )
        if bare := [repr(place_ids[one]) for one in np.unique(place[wholes[place] == 0])]:
            named = first_few(bare, 5, count_rest=True)
            notes = (f"{file} has no weight in these places, which are shared by area: {named}.",)
        shares = np.divide(in_pieces, wholes[place], out=shares, where=wholes[place] > 0)
    rows = sorted(
        (place_ids[p], zone_ids[z], round(share, 12))
        for p, z, share in zip(place.tolist(), zone.tolist(), shares.tolist(), strict=True)
    )
    loaded = load_rows(conn, "overlay", ("place", "zone", "share"), rows, ("place", "zone"))
    return replace(loaded, label=f"the overlay of {spec.boundaries.file}", notes=notes)


def _moved(shapes: _Shapes, crs: str | None, to: str | None, file: str) -> _Shapes:
    """Put shapes in the zones' coordinate system. If either names none, they are taken to agree."""
    import shapely
    from pyproj import CRS, Transformer

    if not (crs and to) or CRS(crs) == CRS(to):
        return shapes
    transform = Transformer.from_crs(crs, to, always_xy=True).transform
    moved = shapely.transform(shapes, transform, interleaved=False)
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise InputError(
            f"{file} has corners outside its coordinate system, {crs[:60]}. Export it again with "
            "the right one."
        )
    return shapely.make_valid(moved)


def _weight_in(regions: _Shapes, shapes: _Shapes, amounts: Floats) -> Floats:
    """Add up the amounts in each region. A polygon's is spread evenly over its area."""
    import shapely

    region, shape = shapely.STRtree(shapes).query(regions, predicate="intersects")
    areas, inside = shapely.area(shapes)[shape], np.ones(len(shape))
    is_cut = areas > 0
    cut = shapely.intersection(regions[region[is_cut]], shapes[shape[is_cut]])
    inside[is_cut] = shapely.area(cut) / areas[is_cut]
    return np.bincount(region, amounts[shape] * inside, len(regions)).astype(np.float64)
