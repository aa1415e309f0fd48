"""The published run that has a project's name, but may have been made from another project.

The database does not know which file a version came from, so only the app's records can tell.
"""

from dataclasses import dataclass
from pathlib import Path

from popsyn_db._project.project import Project
from popsyn_db._store.status import Status, run_names, statuses
from popsyn_db._web.site import Site


@dataclass(frozen=True)
class Namesake:
    version: str  # as RUN@N
    status: Status
    made_from: str | None  # the other project file, if the app made the version


def namesake_of(site: Site, path: Path, project: Project) -> Namesake | None:
    """Find the version that running the project would replace, unless this file made it."""
    if project.builds_on_itself:
        return None
    with site.connect() as conn:
        versions = statuses(conn, project.name) if project.name in run_names(conn) else []
    if not (status := next((one for one in versions if one["state"] == "published"), None)):
        return None
    version = f"{status['run']}@{status['version']}"
    makers = (task for task in site.tasks.newest_first() if task.result.get("version") == version)
    made_from = next((task.about.get("project") for task in makers), None)
    return None if made_from == site.name_of(path) else Namesake(version, status, made_from)
