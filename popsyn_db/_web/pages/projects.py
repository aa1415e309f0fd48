"""A project file: editing it, checking it, and running it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from starlette.responses import Response

from popsyn_db._common.errors import InputError
from popsyn_db._common.fence import under
from popsyn_db._common.findings import SEVERITIES, Finding
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._project.annotating import annotated, line_of_key, mistakes_in
from popsyn_db._project.fenced import read_fenced
from popsyn_db._project.project import Project
from popsyn_db._project.text import replace_text, text_of
from popsyn_db._web.namesake import namesake_of
from popsyn_db._web.site import Site
from popsyn_db._web.stamps import first_changed, stamps_of
from popsyn_db._web.tasks import Task
from popsyn_db._web.visit import Visit, go_to


def project_file(site: Site, name: str) -> Path:
    path = under(site.root, name)
    if path.suffix != ".toml" or not path.is_file():
        raise InputError(f"There is no project file {name!r} in the folder.")
    return path


def frame(site: Site, path: Path) -> dict[str, Any]:
    """What the heading and the tabs of a project's pages need."""
    title = path.parent.name if path.stem == "popsyn" else f"{path.parent.name} / {path.stem}"
    return {"project": site.name_of(path), "folder": site.name_of(path.parent), "title": title}


def project(visit: Visit) -> Response:
    path = project_file(visit.site, visit["project"])
    return _editor(visit, path, text_of(path, visit.site.root))


def save(visit: Visit) -> Response:
    """Save any text that was sent, and then do what the button says."""
    site, path = visit.site, project_file(visit.site, visit["project"])
    try:
        for text in visit.all("text"):
            replace_text(path, site.root, text, edited=visit["edited"])
    except InputError as error:
        return _editor(visit, path, visit["text"], str(error))
    if visit["then"] in ("check", "run"):
        return start_on_project(site, visit["then"], site.name_of(path), visit["replaces"])
    return go_to("project", project=site.name_of(path), saved="yes")


def start_on_project(site: Site, kind: str, name: str, replaces: str = "") -> Response:
    """Start a check or a run. A namesake is replaced only if the user has named its version."""
    path = project_file(site, name)
    try:
        project = read_fenced(path, site.root)
    except InputError:
        return go_to("check", project=name)
    about = {"project": name, "stamps": stamps_of(project, text_of(path, site.root))}
    if kind == "run":
        if (namesake := namesake_of(site, path, project)) and namesake.version != replaces:
            return go_to("check", project=name)
        about |= {"run": project.name, "replaces": replaces}
    task = site.tasks.start(kind, f"{kind.title()} {project.name}", {"project": name}, **about)
    return go_to("task", id=task.id)


def findings(visit: Visit) -> Response:
    site, path = visit.site, project_file(visit.site, visit["project"])
    text, latest = text_of(path, site.root), _latest(site, path)
    general, passages = annotated(text, latest.findings)
    return visit.page(
        "check.html",
        **frame(site, path),
        task=latest.task,
        changed=latest.changed,
        namesake=latest.project and namesake_of(site, path, latest.project),
        name_line=line_of_key(text, ("name",)),
        counts={s: sum(one.severity == s for one in latest.findings) for s in SEVERITIES},
        general=general,
        passages=passages,
    )


def _editor(visit: Visit, path: Path, text: str, refusal: str = "") -> Response:
    latest = _latest(visit.site, path)
    general, passages = annotated(text, [] if refusal or latest.changed else latest.findings)
    return visit.page(
        "project.html",
        409 if refusal else 200,
        **frame(visit.site, path),
        text=text,
        edited=fingerprint(text_of(path, visit.site.root)),
        refusal=refusal,
        mistakes=[(0, one) for one in general] + [one for p in passages for one in p.findings],
    )


@dataclass(frozen=True)
class _Latest:
    findings: list[Finding]
    project: Project | None = None  # if the file can be read
    task: Task | None = None  # the check
    changed: str | None = None  # a file that has changed since


def _latest(site: Site, path: Path) -> _Latest:
    """Give the errors that the file shows by itself, or else the last check with its findings."""
    try:
        project = read_fenced(path, site.root)
    except InputError as error:
        return _Latest(mistakes_in(error, path))
    for task in site.tasks.newest_first():
        if task.about.get("project") == site.name_of(path) and "findings" in task.result:
            now = stamps_of(project, text_of(path, site.root))
            changed = first_changed(task.about.get("stamps", {}), now)
            return _Latest(task.findings, project, task, changed)
    return _Latest([], project)
