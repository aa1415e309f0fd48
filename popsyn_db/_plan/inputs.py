"""Loading every table that a project names."""

from dataclasses import dataclass

from popsyn_db._db.queries import Connection
from popsyn_db._findings import Findings
from popsyn_db._load.table import Loaded, load_table
from popsyn_db._project.model import Project
from popsyn_db._project.source import Source

Ids = dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class Inputs:
    project: Project
    tables: dict[str, Loaded]  # by their key in the project file, such as marginals.census

    def file_of(self, of: str) -> str:
        """Where the households, the persons or the group quarters are."""
        return self.tables[next(k for k in (of, "households", "persons") if k in self.tables)].label


def load_inputs(conn: Connection, project: Project, findings: Findings) -> Inputs:
    tables = {}
    for key, (source, ids) in _sources(project).items():
        asked_by = {column: f"{key}.{name}" for name, columns in ids.items() for column in columns}
        is_counts = key.startswith("marginals.")
        with findings.catching("files"), conn.transaction():
            loaded = load_table(conn, source, project.folder, ids=asked_by, is_counts=is_counts)
            tables[key] = loaded
            for note in loaded.notes:
                findings.add("note", "files", note)
    findings.stop_at_errors()
    return Inputs(project, tables)


def _sources(project: Project) -> dict[str, tuple[Source, Ids]]:
    """Each table with its id columns; the small ones first, so that their faults show soonest."""
    zones, households, persons = project.zones, project.households, project.persons
    parents = {f"parents.{level}": columns for level, columns in zones.parents.items()}
    sources: dict[str, tuple[Source, Ids]] = {
        "zones": (zones, {"id": zones.id, "area": zones.area, **parents})
    }
    for name, marginals in project.marginals.items():
        sources[f"marginals.{name}"] = marginals, {"id": marginals.id}
    if households:
        sources["households"] = households, {"id": households.id, "area": households.area}
    if persons:
        ids = {"household": persons.household, "id": persons.id, "area": persons.area}
        sources["persons"] = persons, ids
    if (residents := project.group_quarters) and residents.is_given:
        sources["group_quarters"] = residents, {"id": residents.id, "area": residents.area}
    return sources
