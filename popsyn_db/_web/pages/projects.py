"""A project file: editing it, checking it, and running it."""

from pathlib import Path
from typing import Any

from starlette.responses import Response

from popsyn_db._common.errors import InputError
from popsyn_db._common.fence import under
from popsyn_db._common.findings import SEVERITIES, Finding
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._project.annotating import annotated, mistakes_in
from popsyn_db._project.fenced import read_fenced
from popsyn_db._project.text import replace_text, text_of
from popsyn_db._web.site import Site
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
        return start_on_project(site, visit["then"], site.name_of(path))
    return go_to("project", project=site.name_of(path), saved="yes")


def start_on_project(site: Site, kind: str, name: str) -> Response:
    path = project_file(site, name)
    try:
        run = read_fenced(path, site.root).name
    except InputError:
        return go_to("check", project=name)
    about = {"project": name, "text": fingerprint(text_of(path, site.root))}
    about |= {"run": run} if kind == "run" else {}
    task = site.tasks.start(kind, f"{kind.title()} {run}", {"project": name}, **about)
    return go_to("task", id=task.id)


def findings(visit: Visit) -> Response:
    site, path = visit.site, project_file(visit.site, visit["project"])
    text, (found, task) = text_of(path, site.root), _latest_findings(site, path)
    general, passages = annotated(text, found)
    return visit.page(
        "check.html",
        **frame(site, path),
        task=task,
        is_stale=task is not None and task.about["text"] != fingerprint(text),
        counts={s: sum(finding.severity == s for finding in found) for s in SEVERITIES},
        general=general,
        passages=passages,
    )


def _editor(visit: Visit, path: Path, text: str, refusal: str = "") -> Response:
    found, task = _latest_findings(visit.site, path)
    is_stale = refusal or (task and task.about["text"] != fingerprint(text))
    general, passages = annotated(text, [] if is_stale else found)
    return visit.page(
        "project.html",
        409 if refusal else 200,
        **frame(visit.site, path),
        text=text,
        edited=fingerprint(text_of(path, visit.site.root)),
        refusal=refusal,
        mistakes=[(0, one) for one in general] + [one for p in passages for one in p.findings],
    )


def _latest_findings(site: Site, path: Path) -> tuple[list[Finding], Task | None]:
    """Give the errors that the file shows by itself, or else the last check with its findings."""
    try:
        read_fenced(path, site.root)
    except InputError as error:
        return mistakes_in(error, path), None
    for task in site.tasks.newest_first():
        if task.about.get("project") == site.name_of(path) and "findings" in task.result:
            return task.findings, task
    return [], None
