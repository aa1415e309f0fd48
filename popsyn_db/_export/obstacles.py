"""Which exports of a version cannot succeed, told before any is tried."""

from popsyn_db._common.errors import InputError
from popsyn_db._export.boundaries import require_geo
from popsyn_db._export.populationsim.files import files_for
from popsyn_db._store.queries import Connection, execute, scalar
from popsyn_db._store.status import Version

_POINTS = "points"
_NEED_HOUSEHOLDS = ("activitysim", "matsim", "urbansim", _POINTS)
_NEED_BOUNDARIES = ("matsim", "gpkg", "shapefile", _POINTS)


def obstacles(conn: Connection, version: Version) -> dict[str, str]:
    """Say why an export of the version is sure to be refused, by its format or for "points"."""
    found: dict[str, str] = {}
    try:
        files_for(conn, version)
    except InputError:
        found["populationsim"] = "Only for a project imported from PopulationSim"
    try:
        require_geo("This")
    except InputError as error:
        found |= dict.fromkeys(_NEED_BOUNDARIES, str(error))
    if not scalar(conn, "report.has_boundaries", view=version.view("boundaries")):
        found |= dict.fromkeys(_NEED_BOUNDARIES, "Needs a run with `zones.boundaries`")
    [row] = execute(conn, "runs.version", version=version.id)
    if not row.is_drawn:
        found |= dict.fromkeys(_NEED_HOUSEHOLDS, "Needs a run with `draw = true`")
    return found
