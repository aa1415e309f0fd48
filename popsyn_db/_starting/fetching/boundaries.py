"""Getting the zones' boundaries, which only the maps and the home points need."""

import shutil
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from popsyn_db._common.errors import InputError
from popsyn_db._project.model import Boundaries
from popsyn_db._readers.boundaries import can_read_boundaries, read_boundaries
from popsyn_db._starting.acs.boundaries import shapes_in
from popsyn_db._starting.acs.files import open_file
from popsyn_db._starting.acs.states import STATES
from popsyn_db._starting.fetching import addresses
from popsyn_db._starting.fetching.cache import Cache, Held
from popsyn_db._starting.fetching.transfer import Unfetched

_JOINED = "boundaries.shp.zip"


def fetch_boundaries(zones: Collection[str], year: int, level: int, cache: Cache) -> list[Held]:
    """Get a file for each state that has one. What cannot be had is left out with a warning."""
    states = sorted({zone[:2] for zone in zones})
    if len(states) > 1 and not can_read_boundaries():
        cache.warnings.append(
            "The boundaries are left out: joining those of several states needs popsyn's extra "
            "`geo`. For a map, install it and start the project again."
        )
        return []
    found = (_of_state({z for z in zones if z[:2] == s}, year, s, level, cache) for s in states)
    return list(filter(None, found))


def _of_state(zones: set[str], year: int, state: str, level: int, cache: Cache) -> Held | None:
    """Take the first of the state's files that has every zone, or else the one with the most."""
    remotes = addresses.boundaries(year, state, level)
    best, most, why = None, 0, f"The server has no {cache.address_of(remotes[0])} with the zones."
    for remote in sorted(remotes, key=lambda remote: not cache.is_by_hand(remote)):
        try:
            file = cache.get(remote)
        except Unfetched as error:
            why = str(error)
            continue
        with suppress(InputError):  # a file whose table cannot be read has none of the zones
            if file and (count := len(zones & shapes_in(open_file(file.path)))) > most:
                best, most = file, count
        if most == len(zones):
            break
    if best is None:
        cache.warnings.append(
            f"The boundaries of {STATES[state].name} are left out, so its zones get no map. {why}"
        )
    return best


def write_boundaries(files: Sequence[Held], zones: Collection[str], folder: Path) -> None:
    """Copy one state's file as it is. Those of several are joined, as a project names one file."""
    if len(files) == 1:
        shutil.copyfile(files[0].path, folder / files[0].remote.name)
    if len(files) < 2:
        return
    import numpy as np
    import pyogrio
    import shapely

    read = [
        read_boundaries(Boundaries(file=f.path.name, id=("GEOID",)), f.path.parent) for f in files
    ]
    shapes = {zone: shape for one in read for zone, shape in one.by_id.items() if zone in zones}
    pyogrio.raw.write(
        str(folder / _JOINED),
        shapely.to_wkb(list(shapes.values())),
        [np.array(list(shapes), dtype=object)],
        ["GEOID"],
        driver="ESRI Shapefile",
        geometry_type="MultiPolygon",
        crs=read[0].crs,
    )
