"""Adopting a population that was made elsewhere: one transaction reads, judges and publishes it."""

import logging
from dataclasses import asdict, replace
from pathlib import Path

import psycopg
from psycopg.types.json import Jsonb

from popsyn_db._check.result import check_outcome
from popsyn_db._check.rules import check_region, check_zones
from popsyn_db._common.errors import InputError, RunError
from popsyn_db._common.findings import VERDICT, FaultyInputs, Finding, Findings
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._common.progress import tracking
from popsyn_db._common.release import RELEASE
from popsyn_db._facts.adopted import ADOPTED, Adoption, Counts
from popsyn_db._facts.draft import MAX_HOUSEHOLDS, Draft
from popsyn_db._facts.outcome import read_outcome
from popsyn_db._load.adopting.counting import count_population
from popsyn_db._load.adopting.files import load_files
from popsyn_db._load.adopting.population import Stored, drop_files, load_population
from popsyn_db._load.geography.boundaries import digest_boundaries, store_boundaries
from popsyn_db._load.inputs import Inputs, load_inputs
from popsyn_db._load.region import load_parts, load_region, load_zones
from popsyn_db._pipeline import crews
from popsyn_db._pipeline.run import database, log_finding
from popsyn_db._plan.plan import draft_part
from popsyn_db._plan.store_adopted import store_adopted
from popsyn_db._project.for_stages import for_stages
from popsyn_db._project.population import Population
from popsyn_db._project.project import Project
from popsyn_db._project.read import read_project
from popsyn_db._publish.adopted_views import adopted_views
from popsyn_db._publish.publish import seal
from popsyn_db._publish.schemas import claim_schema
from popsyn_db._publish.version_views import create_views
from popsyn_db._store.findings import store_findings
from popsyn_db._store.queries import Connection, execute, scalar
from popsyn_db._store.status import Status, closing_findings, findings_of, run_names, status_of

# The keys that say how to make a population, and have no bearing on one that is made already.
_OF_MAKING = ("seed", "borrow", "draw", "options", "bounds", "accept", "conditionals")
# Below this, the ids of a step that repopulates can follow the adopted ones as 32-bit integers.
_LOW_IDS = MAX_HOUSEHOLDS // 2

logger = logging.getLogger("popsyn")


def adopt(
    path: Path, population: Population, url: str | None, *, name: str | None, may_replace: bool
) -> tuple[Status, list[Finding]]:
    """Adopt a population under a project file. Returns its status, and the findings to end with."""
    project = read_project(path, name=name)
    if name is None:
        project = read_project(path, name=f"{project.name}_adopted")
    _check_project(project, population)
    findings = Findings()
    with database(url) as (_, conn):
        try:
            version = _adopt(conn, _for_counting(project), population, may_replace, findings)
        except FaultyInputs as faulty:
            for finding in faulty.findings:  # what was guessed often explains the errors
                if finding.severity != "error":
                    log_finding(finding)
            raise
        except (psycopg.errors.LockNotAvailable, psycopg.errors.DeadlockDetected):
            raise RunError(
                f"Another session is reading {project.name}. Nothing was changed; try again."
            ) from None
        found = findings_of(conn, version)
        for finding in found:
            if finding.kind != VERDICT:
                log_finding(finding)
        return status_of(conn, version), closing_findings(found)


def _check_project(project: Project, population: Population) -> None:
    if project.repopulate:
        raise InputError(
            "This project is a step with [repopulate]. Adopt under the project of the whole region."
        )
    known = [*project.controls, *project.validation]
    if unknown := [name for name in population.without if name not in known]:
        raise InputError(
            f"--without: the project has no control {unknown[0]!r}. It has: {', '.join(known)}."
        )
    if project.controls.keys() <= {*population.without}:
        raise InputError("--without leaves no control. Keep one, such as the total of households.")


def _for_counting(project: Project) -> Project:
    """The project without its choices of how to fit, so that none adds cells or refuses any."""
    fields = Project.model_fields
    defaults = {key: fields[key].get_default(call_default_factory=True) for key in _OF_MAKING}
    return project.model_copy(update=defaults | {"method": "auto"})


def _adopt(
    conn: Connection,
    project: Project,
    population: Population,
    may_replace: bool,
    findings: Findings,
) -> int:
    specs, settings = for_stages(project)
    with crews.in_one_transaction(conn) as crew:
        published = execute(conn, "adopting.published", name=project.name).fetchone()
        is_refused = not may_replace and project.name in run_names(conn)
        if is_refused and not (published and published.method == ADOPTED):
            raise _name_taken(project.name)
        is_new_schema = claim_schema(conn, project.name)
        # The checks ask for a method, and this one takes every kind of control.
        inputs = load_inputs(crew, specs, replace(settings, method="entropy"), findings)
        boundaries = digest_boundaries(specs, findings)
        drafts = _draft(inputs, findings)
        region = drafts[0].region
        with tracking("Reading the population"):
            files = load_files(inputs, region.sample, population, findings)
        tables = [*inputs.tables.values(), *(file.loaded for file in files.all)]
        key = fingerprint(
            project.model_dump(exclude_defaults=True),
            [loaded.fingerprint for loaded in tables],
            boundaries,
            [[file.ids, file.meanings] for file in files.all],
            sorted(population.without),
            population.skips_unmatched,
        )
        if published and (published.fingerprint, published.release) == (key, RELEASE):
            logger.info("Nothing to do: %s has this population and project.", project.name)
            version = int(published.id)
            if is_new_schema:
                execute(conn, "publish.publish", version=version)
        elif is_refused:
            raise _name_taken(project.name)
        else:
            with tracking("Storing and counting the population"):
                stored = load_population(inputs, region, files, population, findings)
                counts = count_population(region, stored, population.without, findings)
            findings.stop_at_errors()
            shapes = store_boundaries(conn, specs, boundaries, region.zones, findings)
            listed = [
                {"key": name, "file": loaded.label, "sha256": loaded.sha256, "source": loaded.id}
                for name, loaded in inputs.tables.items()
            ]
            version = _add_version(conn, project, key, [*listed, *shapes], drafts, stored, counts)
            store_findings(conn, version, findings)
            _publish(conn, version, stored)
        drop_files(conn, files, (loaded.id for loaded in inputs.tables.values()))
    return version


def _name_taken(name: str) -> InputError:
    return InputError(
        f"There is a run {name!r} already, with another population or project. Choose another "
        "--name, or add --replace to publish this population as its next version."
    )


def _draft(inputs: Inputs, findings: Findings) -> list[Draft]:
    """Read the marginals just as a run does, so that both are scored against the same numbers."""
    with tracking("Reading and checking the inputs"):
        if (zones := load_zones(inputs, findings)) is not None:
            check_zones(zones, findings)
        region = load_region(inputs, zones, None, findings)
        check_region(region, findings)
        drafts = [draft_part(part) for part in load_parts(inputs, region, findings)]
    findings.stop_at_errors()
    return drafts


def _add_version(
    conn: Connection,
    project: Project,
    key: str,
    inputs: list[dict[str, object]],
    drafts: list[Draft],
    stored: Stored,
    counts: Counts,
) -> int:
    region, last_id = drafts[0].region, stored.households.last_id
    adoption = Adoption(
        [name for name in project.controls if name not in counts.controls],
        [name for name in project.validation if name not in counts.validation],
        id_offset=0 if last_id < _LOW_IDS else last_id,
        unlinked=stored.unlinked,
        lacks_persons=stored.lacks_persons,
    )
    households, *others = stored.inputs
    execute(conn, "runs.find_or_add", name=project.name)
    version: int = scalar(conn, "runs.next_version_id")
    execute(
        conn,
        "runs.add_version",
        version=version,
        name=project.name,
        fingerprint=key,
        method=ADOPTED,
        seed=project.seed,
        is_drawn=True,
        release=RELEASE,
        project=Jsonb(project.model_dump(by_alias=True)),
        inputs=Jsonb([households | {"adoption": asdict(adoption)}, *others, *inputs]),
        sample=region.sample.id,
        levels=[level.name for level in region.zones.levels[1:]],
        base=None,
        as_tables=project.publish == "tables",
        last_household=last_id - adoption.id_offset,
        last_person=0,
        households=int(counts.households[0].sum()),
        group_quarters=int(counts.households[1].sum()),
    )
    store_adopted(conn, version, drafts, counts)
    return version


def _publish(conn: Connection, version: int, stored: Stored) -> None:
    """Make the version's views, judge it, and show it as its run's."""
    create_views(conn, version, adopted_views(conn, version, stored.households, stored.persons))
    seal(conn, version)
    execute(conn, "adopting.set_last_person", version=version, person=stored.persons.last_id)
    [row] = execute(conn, "runs.version", version=version)
    outcome = read_outcome(conn, row)
    found = Jsonb([asdict(finding) for finding in check_outcome(outcome)[0]])
    grade = outcome.verdict.grade
    execute(conn, "judge.conclude", version=version, verdict=grade, findings=found, rejection=None)
    for other in execute(conn, "runs.cancel_other_versions", version=version).fetchall():
        logger.info("Cancelled version %s, which was not finished.", other.number)
    execute(conn, "publish.publish", version=version)
