"""Recognising the zones' boundaries in a zipped shapefile, as the Census Bureau ships them."""

from collections.abc import Collection, Sequence
from typing import Any

from popsyn_db._common.errors import InputError
from popsyn_db._common.wording import counted
from popsyn_db._starting.acs.draft import Draft
from popsyn_db._starting.acs.files import File

_IDS = ("GEOID", "GEOID20", "GEOID10")


def is_shapefile(file: File) -> bool:
    """Whether the file is the table of a zipped shapefile whose shapes have GEOIDs."""
    shapes = [n for n in file.zipped_with if n.lower().endswith(".shp") and "__MACOSX" not in n]
    is_its_table = file.parts[0].label.lower().endswith(".dbf")
    return len(shapes) == 1 and is_its_table and file.header(*_IDS) is not None


def shapes_in(file: File) -> set[str]:
    """Read the GEOIDs of a zipped shapefile; none for any other file."""
    return {geoid for (geoid,) in file.rows(file.header(*_IDS))} if is_shapefile(file) else set()


def choose_boundaries(
    shapefiles: Sequence[File], zones: Collection[str], draft: Draft
) -> dict[str, Any] | None:
    """Give the key `boundaries` for the file that has the most zones, if one has any."""
    counts = {}
    for file in shapefiles:
        try:
            counts[file] = len(shapes_in(file).intersection(zones))
        except InputError as error:
            draft.left_out.append(str(error))
    best = max((file for file in counts if counts[file]), key=counts.__getitem__, default=None)
    draft.left_out += [
        f"{file.label} has the boundaries of {counted(count, 'zone')}."
        + (f" A project takes one file, and {best.label} has {counts[best]:,}." if best else "")
        for file, count in counts.items()
        if file is not best
    ]
    if best is None:
        return None
    draft.found.append(f"The boundaries of {counted(counts[best], 'zone')} in {best.label}.")
    return {"file": best.path, "id": best.header(*_IDS)}
