"""Submitting a project: loading, planning and queueing it. Bad input leaves nothing."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from psycopg.types.json import Jsonb

from popsyn_db._common.findings import Finding, Findings
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._common.release import RELEASE
from popsyn_db._common.timing import stage
from popsyn_db._facts.region import Base
from popsyn_db._load.geography.boundaries import digest_boundaries, store_boundaries
from popsyn_db._load.inputs import Inputs, input_sizes, load_inputs
from popsyn_db._pipeline import crews, disk
from popsyn_db._pipeline.preparing import prepare
from popsyn_db._pipeline.repopulating import find_base, refuse_to_overtake
from popsyn_db._pipeline.resuming import resume
from popsyn_db._plan.plan import Plan
from popsyn_db._plan.store import store_plans
from popsyn_db._project.for_stages import for_stages
from popsyn_db._project.project import Project
from popsyn_db._publish.schemas import claim_schema, refuse_others_schema
from popsyn_db._publish.version_views import create_views
from popsyn_db._store.access import grant_on_version
from popsyn_db._store.findings import store_findings
from popsyn_db._store.queries import Connection, execute, scalar

logger = logging.getLogger("popsyn")


@dataclass(frozen=True)
class _Submission:
    """A project whose files are loaded."""

    project: Project
    inputs: Inputs
    boundaries: str | None  # the hash of their files
    base: Base | None

    @property
    def built_on(self) -> int | None:
        """The base, as far as it tells versions apart.

        A step within one run is known by its own inputs, or it would be added again each time.
        """
        return self.base.id if self.base and self.base.run != self.project.name else None

    @cached_property
    def fingerprint(self) -> str:
        keys = self.project.model_dump(exclude_defaults=True)  # so new keys change no hash
        contents = [loaded.fingerprint for loaded in self.inputs.tables.values()]
        return fingerprint(keys, contents, self.built_on, self.boundaries)


def submit(
    conn: Connection,
    project: Project,
    *,
    last: int | None = None,
    url: str | None = None,
    workers: int = 1,
) -> int:
    """Return the id of the version that has these inputs: a new one, or one to resume or leave be.

    If the version with the id `last` has them, it is left as it is, whatever its state. With the
    database's `url`, large inputs are planned in pieces, by as many connections as `workers`.
    """
    specs, settings = for_stages(project)
    size = sum(input_sizes(conn, specs).values())
    way = crews.in_one_transaction(conn)
    if url and size >= crews.LARGE_BYTES:
        way = crews.in_pieces(conn, url, workers)
    with way as crew:
        refuse_others_schema(conn, project.name)
        for warning in disk.before_loading(conn, size):
            logger.warning("%s", warning)
        findings = Findings()
        with stage("load"):
            inputs = load_inputs(crew, specs, settings, findings)
        boundaries = digest_boundaries(specs, findings)
        submission = _Submission(project, inputs, boundaries, find_base(conn, project))
        if not findings.has_errors and (same := _same_version(conn, submission, last)):
            return same
        return _take_up(conn, submission, findings) or _add_version(conn, submission, findings)


def check(conn: Connection, project: Project) -> list[Finding]:
    """Return all that a submission would find, and leave the database as it was."""
    findings, base = Findings(), None
    specs, settings = for_stages(project)
    with findings.catching("files"), crews.in_one_transaction(conn, is_trial=True) as crew:
        with findings.catching("name"):
            claim_schema(conn, project.name)
            base = find_base(conn, project)
        findings.extend(disk.before_loading(conn, sum(input_sizes(conn, specs).values())))
        inputs = load_inputs(crew, specs, settings, findings)
        boundaries = digest_boundaries(specs, findings)
        plans = prepare(inputs, base, findings)
        findings.extend(disk.before_work(conn, plans, as_tables=project.publish == "tables"))
        store_boundaries(conn, specs, boundaries, plans[0].part.region.zones, findings)
    return list(findings)


def _take_up(conn: Connection, submission: _Submission, findings: Findings) -> int | None:
    """Resume the version that has these inputs, if there is one, and return its id."""
    name, base = submission.project.name, submission.base
    with conn.transaction():
        known = execute(
            conn,
            "runs.reusable_version",
            release=RELEASE,
            name=name,
            fingerprint=submission.fingerprint,
            base=base.id if base else None,
        ).fetchone()
        if known is None:
            return None
        findings.stop_at_errors()  # such as boundaries that have gone
        if claim_schema(conn, name) and known.is_published:
            execute(conn, "publish.publish", version=known.id)
        # Finding a finished replicate is no reason to cancel the one that was interrupted.
        if not (submission.project.replicate and known.state == "finished"):
            resume(conn, known.id)
    return int(known.id)


def _same_version(conn: Connection, submission: _Submission, last: int | None) -> int | None:
    """The id of the version `last`, or of an earlier release's base, if it has these inputs."""
    earlier = execute(conn, "runs.version", version=last).fetchone()
    if submission.base and submission.base.is_latest_of_this_run:
        [base] = execute(conn, "runs.version", version=submission.base.id)
        if base.release != RELEASE:
            earlier = base  # an upgrade is no reason to take the same step again
    if earlier and (
        earlier.fingerprint == submission.fingerprint
        or (earlier.release != RELEASE and _has_same_inputs(earlier, submission))
    ):
        return int(earlier.id)
    return None


def _has_same_inputs(earlier: Any, submission: _Submission) -> bool:
    """Compare with a version's row in full, since fingerprints differ between releases."""

    def without_unset(value: Any) -> Any:
        """Drop the keys that are not set, such as those that a later release added."""
        if not isinstance(value, dict):
            return value
        return {key: kept for key, inner in value.items() if (kept := without_unset(inner))}

    hashes = [loaded.sha256 for loaded in submission.inputs.tables.values()]
    hashes += [submission.boundaries] if submission.boundaries else []
    keys = submission.project.model_dump(mode="json", by_alias=True)
    return (
        without_unset(earlier.project) == without_unset(keys)
        and [file["sha256"] for file in earlier.inputs] == hashes
        and submission.built_on in (None, earlier.base)
    )


def _add_version(conn: Connection, submission: _Submission, findings: Findings) -> int:
    """Check and plan the inputs. Then store the version and queue it, in one transaction."""
    project = submission.project
    refuse_to_overtake(conn, project)
    plans = prepare(submission.inputs, submission.base, findings)
    findings.extend(disk.before_work(conn, plans, as_tables=project.publish == "tables"))
    with stage("store the plan"), conn.transaction():
        claim_schema(conn, project.name)
        execute(conn, "runs.find_or_add", name=project.name)
        version = _store_version(conn, submission, plans, findings)
        resume(conn, version)
    return version


def _store_version(
    conn: Connection, submission: _Submission, plans: list[Plan], findings: Findings
) -> int:
    project, inputs, base = submission.project, submission.inputs, submission.base
    version: int = scalar(conn, "runs.next_version_id")
    region, last_household = plans[0].part.region, base.last_household if base else 0
    files = [
        {"key": name, "file": loaded.label, "sha256": loaded.sha256, "source": loaded.id}
        for name, loaded in inputs.tables.items()
    ] + store_boundaries(conn, inputs.specs, submission.boundaries, region.zones, findings)
    execute(
        conn,
        "runs.add_version",
        version=version,
        name=project.name,
        fingerprint=submission.fingerprint,
        method=region.method_name,
        seed=project.seed,
        is_drawn=project.draw,
        release=RELEASE,
        project=Jsonb(project.model_dump(by_alias=True)),
        inputs=Jsonb(files),
        sample=region.sample.id,
        levels=[level.name for level in region.zones.levels[1:]],
        base=base.id if base else None,
        as_tables=project.publish == "tables",
        last_household=last_household + sum(plan.total for plan in plans),
        last_person=base.last_person if base else 0,
        households=plans[0].total,
        group_quarters=sum(plan.total for plan in plans[1:]),
    )
    store_plans(conn, version, plans, last_household)
    store_findings(conn, version, findings)
    create_views(conn, version)
    grant_on_version(conn, version)
    return version
