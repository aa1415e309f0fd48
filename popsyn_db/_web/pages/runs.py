"""The list of runs, a run's versions, and the progress of tasks."""

from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from starlette.responses import FileResponse, Response, StreamingResponse

from popsyn_db._common.errors import InputError
from popsyn_db._common.fence import under
from popsyn_db._pipeline import resuming
from popsyn_db._project.read import FILE_NAME
from popsyn_db._store import locks
from popsyn_db._store.queries import execute
from popsyn_db._store.status import FINISHED, Status, statuses
from popsyn_db._web.export_form import with_labels
from popsyn_db._web.later import BRIEFLY, NotYet
from popsyn_db._web.pages.projects import start_on_project
from popsyn_db._web.site import Site
from popsyn_db._web.tasks import Task
from popsyn_db._web.visit import Visit, go_to
from popsyn_db._web.zipping import zipped

_RECENT_TASKS = 6


def home(visit: Visit) -> Response:
    runs: dict[str, list[Any]] = {}
    for status in _versions(visit, None):
        runs.setdefault(status["run"], []).append(status)
    projects, site = None, visit.site
    with suppress(NotYet):  # as on a slow network drive
        key = "projects", [task.state for task in site.tasks.newest_first()].count("done")
        projects = site.later.get(key, "", lambda: _projects(site), keep=BRIEFLY, patience=0.4)
    return visit.page(
        "home.html",
        runs=sorted(runs.values(), key=lambda own: own[-1]["submitted_at"], reverse=True),
        projects=projects,
        tasks=site.tasks.newest_first()[:_RECENT_TASKS],
    )


def _projects(site: Site) -> list[str]:
    """Find each popsyn.toml, and the project files of scenarios beside it."""
    return [
        site.name_of(folder / name)
        for folder, names in site.walk(site.root)
        if FILE_NAME in names
        for name in sorted(names, key=lambda name: name != FILE_NAME)
        if name.endswith(".toml") and name != "pyproject.toml"
    ]


def run(visit: Visit) -> Response:
    versions = _versions(visit, visit["name"])
    own = _tasks_of(visit.site, visit["name"])
    return visit.page(
        "run.html",
        versions=versions[::-1],
        finished=[one for one in versions[::-1] if one["state"] in FINISHED],
        task=next((task for task in own if task.state == "working"), None),
        project=next((task.about["project"] for task in own if "project" in task.about), None),
    )


def _tasks_of(site: Site, run: str) -> list[Task]:
    return [task for task in site.tasks.newest_first() if task.about.get("run") == run]


def _versions(visit: Visit, name: str | None) -> list[Status]:
    rows = execute(visit.conn, "looking.progress", lock_base=locks.BASE)
    progress = {(row.run, row.version): row for row in rows}
    versions = statuses(visit.conn, name)
    for one in versions:
        one["name"], one["is_finished"] = f"{one['run']}@{one['version']}", one["state"] in FINISHED
        one["progress"] = row = progress.get((one["run"], one["version"]))
        if one["state"] == "working" and row and not row.has_worker:
            one["state"] = _without_worker(visit.site, one["run"])
    return versions


def _without_worker(site: Site, run: str) -> str:
    """Word the state of an unfinished version that no worker has in hand."""
    states = [task.state for task in _tasks_of(site, run)]
    if "working" in states:  # its workers are starting
        return "working"
    return "interrupted" if states[:1] == ["interrupted"] else "waiting"


def task(visit: Visit) -> Response:
    task = visit.site.tasks.get(visit["id"])
    if "findings" in task.result:
        return go_to("check", project=task.about["project"])
    if "version" in task.result:
        return go_to("version", run=task.result["version"])
    if task.kind == "export":
        task.failure = with_labels(task.failure)
        task.messages = [(severity, with_labels(text)) for severity, text in task.messages]
    return visit.page("task.html", task=task, mapping=_mapping_to_mend(visit, task))


def _mapping_to_mend(visit: Visit, task: Task) -> str:
    """The columns of a model's export that failed: as the user gave them, or as popsyn drafted."""
    if task.kind != "export" or task.state != "failed":
        return ""
    if task.orders["mapping"]:
        return str(task.orders["mapping"])
    for draft in under(visit.site.root, task.orders["folder"]).glob("*-draft.toml"):
        return under(visit.site.root, draft).read_text(encoding="utf-8")
    return ""


def cancel(visit: Visit) -> Response:
    if not visit["task"]:
        resuming.cancel(visit.conn, visit["run"])
        return go_to("run", name=visit["run"])
    task = visit.site.tasks.get(visit["task"])
    if task.state == "working":
        visit.site.tasks.stop(task, "cancelled")
        with suppress(InputError):  # there is no run before its first version is planned
            if "run" in task.about:
                resuming.cancel(visit.conn, task.about["run"])
    return go_to("task", id=task.id)


def retry(visit: Visit) -> Response:
    tasks = visit.site.tasks
    if not visit["task"]:
        name = visit["run"]
        about = {"run": name}
        for last in _tasks_of(visit.site, name)[:1]:
            if last.state != "done":  # it is this task's work that goes on
                about = last.about
        return go_to("task", id=tasks.start("resume", f"Retry {name}", {"run": name}, **about).id)
    old = tasks.get(visit["task"])
    if old.kind in ("check", "run"):
        replaces = old.about.get("replaces", "")
        return start_on_project(visit.site, old.kind, old.about["project"], replaces)
    orders = old.orders | ({"mapping": visit["mapping"]} if visit["mapping"] else {})
    return go_to("task", id=tasks.start(old.kind, old.title, orders, **old.about).id)


def download(visit: Visit) -> Response:
    task = visit.site.tasks.get(visit["task"])
    file = _exported(visit.site, task, visit["file"])
    return FileResponse(file, filename=file.name, media_type="application/octet-stream")


def download_all(visit: Visit) -> Response:
    task = visit.site.tasks.get(visit["task"])
    files = {name: _exported(visit.site, task, name) for name in task.result.get("files", ())}
    if not files:
        raise InputError("That task wrote no files.")
    name = quote(Path(task.orders["folder"]).name)
    headers = {"Content-Disposition": f"attachment; filename*=utf-8''{name}.zip"}
    return StreamingResponse(zipped(files), headers=headers, media_type="application/zip")


def _exported(site: Site, task: Task, name: str) -> Path:
    if name not in task.result.get("files", ()):
        raise InputError(f"That export wrote no file {name!r}.")
    file = under(site.root, f"{task.orders['folder']}/{name}")
    if not file.is_file():
        raise InputError(f"{site.name_of(file)} was moved or deleted. Export it again.")
    return file
