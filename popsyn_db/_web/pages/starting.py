"""The four ways to start a project."""

import itertools
from pathlib import Path

from starlette.responses import Response

from popsyn_db._common.errors import InputError
from popsyn_db._common.fence import under
from popsyn_db._project.read import FILE_NAME
from popsyn_db._starting.demo import write_demo
from popsyn_db._starting.importing.imported import plain_name
from popsyn_db._web.later import BRIEFLY
from popsyn_db._web.site import Site
from popsyn_db._web.uploads import save_uploads
from popsyn_db._web.visit import Visit, go_to

_TEXTS = (".csv", ".tsv", ".txt", ".gz", ".zip", ".jsonl")
TABLES = (*_TEXTS, ".parquet", ".xlsx", ".xls", ".ods", ".dta", ".sav", ".sas7bdat", ".xpt", ".dbf")
EXPORTS = "exports"
_SETTINGS = (".yaml", ".yml")


def choices(visit: Visit) -> Response:
    site = visit.site
    doing = "Looking through the folder"
    found = site.later.get("folders", doing, lambda: _found(site), keep=BRIEFLY)
    return visit.page("new.html", **found)


def _found(site: Site) -> dict[str, list[str]]:
    """List the folders that have tables but no project, and the files that may be set-ups."""
    folders, set_ups = [], []
    for folder, names in site.walk(site.root):
        is_ours = folder.is_relative_to(site.root / EXPORTS) or (folder.parent / FILE_NAME).exists()
        has_tables = any(name.lower().endswith(TABLES) for name in names)
        if has_tables and FILE_NAME not in names and (folder == site.root or not is_ours):
            folders.append(site.name_of(folder))
        set_ups += [site.name_of(folder / name) for name in names if name.endswith(_SETTINGS)]
    return {"folders": folders, "set_ups": sorted(set_ups, key=lambda n: "settings." not in n)}


def new_folder(site: Site, name: str) -> Path:
    """Choose a folder of this name that is not there yet, by numbering it if need be."""
    names = (f"{name}_{number}" if number > 1 else name for number in itertools.count(1))
    busy = [t.orders.get("folder") for t in site.tasks.newest_first() if t.state == "working"]
    free = (n for n in names if n not in busy and not (site.root / n).exists())
    return under(site.root, next(free))


def demo(visit: Visit) -> Response:
    path = write_demo(under(visit.site.root, "popsyn-demo"))
    return go_to("project", project=visit.site.name_of(path))


def place(visit: Visit) -> Response:
    places = [name.strip() for name in visit["place"].split(";") if name.strip()]
    if not places:
        raise InputError('Name a county or a state, such as "Kent County, DE".')
    folder = visit.site.name_of(new_folder(visit.site, plain_name(places[0], "place")))
    orders = {"folder": folder, "places": places}
    options = {"year": visit.whole_number("year"), "level": visit["level"] or None}
    task = visit.site.tasks.start("fetch", f"Download {'; '.join(places)}", orders | options)
    return go_to("task", id=task.id)


def set_up(visit: Visit) -> Response:
    site = visit.site
    if uploads := visit.uploads():
        top = (uploads[0].filename or "").partition("/")[0]
        folder = new_folder(site, plain_name(top, "imported"))
        save_uploads(site.root, folder, uploads, replace=False)
        source = folder / top
    elif visit["source"].strip():
        source = visit.path("source")
        names = (part for part in reversed(source.parts[: -1 if source.is_file() else None]))
        name = next((part for part in names if not part.startswith("config")), "")
        folder = new_folder(site, f"{plain_name(name, 'imported')}_popsyn")
    else:
        raise InputError("Name a set-up in the folder, or choose one to upload.")
    orders = {"source": site.name_of(source), "folder": site.name_of(folder)}
    return go_to("task", id=site.tasks.start("import", f"Import {orders['source']}", orders).id)


def upload(visit: Visit) -> Response:
    site = visit.site
    if not (uploads := visit.uploads()):
        raise InputError("Choose the files to upload.")
    if visit["folder"]:
        folder = visit.path("folder")
    else:
        folder = new_folder(site, plain_name(visit["name"], "project"))
    save_uploads(site.root, folder, uploads, replace=bool(visit["replace"]))
    return go_to("files", folder=site.name_of(folder), project=visit["project"] or None)
