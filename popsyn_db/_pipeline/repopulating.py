"""The version that a step of `[repopulate]` builds on."""

from collections.abc import Iterator, Mapping
from typing import Any

from popsyn_db._common.findings import Findings
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._facts.draft import Draft
from popsyn_db._facts.region import Base
from popsyn_db._load.inputs import Inputs
from popsyn_db._project.project import Project
from popsyn_db._store.queries import Connection, execute, scalar
from popsyn_db._store.status import finished_version
from popsyn_db._store.version_tables import tables_of
from popsyn_db.core._errors import InputError


def find_base(conn: Connection, project: Project) -> Base | None:
    if project.repopulate is None:
        return None
    version = finished_version(conn, project.repopulate.run or project.name)
    [row] = execute(conn, "runs.version", version=version.id)
    if row.is_drawn != project.draw:
        raise InputError(
            f"To repopulate {version}, set draw = {str(row.is_drawn).lower()}, as it has."
        )
    chain = [row]
    while chain[-1].base is not None:
        chain += execute(conn, "runs.version", version=chain[-1].base)
    below = chain[1] if chain[1:] else None
    # A step that builds on its own run may add what an earlier one did: that is a further step.
    met = [one for one in chain if not (project.builds_on_itself and _adds(one.project))]
    return Base(
        id=row.id,
        run=row.name,
        number=row.number,
        is_latest_of_this_run=project.builds_on_itself,
        last_household=row.last_household,
        last_person=row.last_person,
        tables=tuple(
            f"{kind}.{name}" for kind in ("controls", "validation") for name in row.project[kind]
        ),
        built_on=f"{below.name}@{below.number}" if below else None,
        marginals=frozenset(
            source
            for one in met
            for source in _sources(one.project, {f["key"]: f["sha256"] for f in one.inputs})
        ),
        zone_totals=dict(execute(conn, "runs.zone_totals", **tables_of(chain[-1].id)).fetchall()),
    )


def refuse_to_double(inputs: Inputs, households: Draft, findings: Findings) -> None:
    """Refuse a step that would add, in zones that it does not name, what its base has already."""
    step, base = inputs.settings.repopulate, households.region.base
    if not (step and base and step.mode == "add" and step.zones is None):
        return
    keys = {
        kind: {name: spec.model_dump(mode="json", by_alias=True) for name, spec in tables.items()}
        for kind, tables in (
            ("marginals", inputs.specs.marginals),
            ("controls", inputs.specs.controls),
        )
    }
    hashes = {key: table.sha256 for key, table in inputs.tables.items()}
    # The base's own file may have been edited or saved again since, and is still not what to add.
    totals = zip(households.region.zones.ids, households.targets.totals.tolist(), strict=True)
    same = sum(total > 0 and base.zone_totals.get(zone) == round(total) for zone, total in totals)
    is_most = same > max(1, sum(map(bool, base.zone_totals.values())) / 2)
    if is_most or base.marginals.issuperset(_sources(keys, hashes)):
        findings.add(
            "error",
            "repopulate",
            f"This step names no zones and has no new marginals, so it would add the households of "
            f"{base.run}@{base.number} a second time. Give the households to add in marginals with "
            "`overrides`. If you do mean to add these, list the zones in repopulate.zones.",
        )


def _adds(project: Mapping[str, Any]) -> bool:
    return bool((project.get("repopulate") or {}).get("mode") == "add")


def _sources(project: Mapping[str, Any], hashes: Mapping[str, str]) -> Iterator[str]:
    """Hash what decides the zones' totals: each table's content and rows, and the columns read."""
    marginals = project.get("marginals") or {}
    for control in project["controls"].values():
        source = control.get("from")
        if source not in marginals or marginals[source].get("level", "zone") != "zone":
            continue
        categories = control.get("categories") or {}
        columns = sorted(category.get("target") or label for label, category in categories.items())
        yield fingerprint(control.get("total"), control.get("prefix"), columns)
        for name, table in marginals.items():
            if source in (name, table.get("overrides")):
                derived = sorted((table.get("columns") or {}).items())
                reading = [table.get(key) for key in ("where", "sheet", "entry", "count")]
                yield fingerprint(hashes.get(f"marginals.{name}"), derived, reading)


def refuse_to_overtake(conn: Connection, project: Project) -> None:
    """Refuse a step while its run is unfinished: it would cancel what it was meant to follow."""
    if project.builds_on_itself and (n := scalar(conn, "runs.working_number", name=project.name)):
        raise InputError(
            f"Version {n} of {project.name} is not finished, so this step cannot build on it yet. "
            "Let it finish, or `popsyn cancel` it."
        )
