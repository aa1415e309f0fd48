"""From the user's own files to a project: what each file holds, and then the controls."""

from pathlib import Path
from typing import Any

from starlette.responses import Response

from popsyn_db._common.errors import InputError
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._project.read import FILE_NAME
from popsyn_db._project.source import Source
from popsyn_db._project.text import replace_text, text_of
from popsyn_db._starting.own_files.controls import Offer, offer, with_controls
from popsyn_db._starting.own_files.glance import SHAPES, Glance, glance
from popsyn_db._starting.own_files.matching import Cell
from popsyn_db._starting.own_files.tables import ROLES, Use, first_project, likely_uses
from popsyn_db._starting.starter import write_project
from popsyn_db._web.pages.projects import frame, project_file, start_on_project
from popsyn_db._web.pages.starting import EXPORTS, TABLES
from popsyn_db._web.site import Site
from popsyn_db._web.visit import Visit, go_to

_MOST_FILES = 30


def files(visit: Visit) -> Response:
    folder = visit.path("folder")
    if not folder.is_dir():
        raise InputError(f"There is no folder {visit['folder']!r}.")
    if visit["project"] or (folder / FILE_NAME).exists():
        path = project_file(visit.site, visit["project"] or f"{visit['folder'] or '.'}/{FILE_NAME}")
        glances = _glances(visit.site, folder, depth=1)
        return visit.page("files.html", **frame(visit.site, path), glances=glances, uses=None)
    glances = _glances(visit.site, folder)
    return _choosing(visit, folder, glances, likely_uses(list(glances.values())))


def save_files(visit: Visit) -> Response:
    folder = visit.path("folder")
    glances = _glances(visit.site, folder, patience=None)
    uses = {
        file: Use(*(visit[f"{key}-{n}"] for key in ("role", "id", "weight", "area")))
        for n, file in enumerate(visit.all("file"))
        if file in glances
    }
    try:
        path = write_project(folder, first_project(folder.name, uses, glances))
    except InputError as error:
        return _choosing(visit, folder, glances, dict.fromkeys(glances, Use()) | uses, str(error))
    return go_to("controls", project=visit.site.name_of(path))


def _choosing(
    visit: Visit, folder: Path, glances: dict[str, Glance], uses: dict[str, Use], refusal: str = ""
) -> Response:
    values = frame(visit.site, folder / FILE_NAME) | {"project": None, "roles": ROLES}
    status = 400 if refusal else 200
    return visit.page("files.html", status, **values, glances=glances, uses=uses, refusal=refusal)


def _glances(site: Site, folder: Path, depth: int = 0, **waiting: Any) -> dict[str, Glance]:
    states = _states(site, folder, depth)
    return site.later.get(
        ("glances", folder, states),
        "Reading the files",
        lambda: {name: glance(Source(file=name), folder, site.root) for name, _, _ in states},
        **waiting,
    )


def _states(site: Site, folder: Path, depth: int) -> tuple[tuple[str, int, int], ...]:
    """List the folder's tables and boundaries, each with its size and its time of change."""
    paths = [
        inner / name
        for inner, names in site.walk(folder, depth)
        for name in names
        if name.lower().endswith((*TABLES, *SHAPES)) and (inner == folder or inner.name != EXPORTS)
        if not (name.endswith(".dbf") and f"{name[:-4]}.shp" in names)
    ][:_MOST_FILES]
    return tuple(
        (path.relative_to(folder).as_posix(), (state := path.stat()).st_size, state.st_mtime_ns)
        for path in paths
    )


def controls(visit: Visit) -> Response:
    path = project_file(visit.site, visit["project"])
    offered = _offer(visit.site, path)
    return _matching(visit, path, offered, offered.cells)


def save_controls(visit: Visit) -> Response:
    site, path = visit.site, project_file(visit.site, visit["project"])
    cells: dict[str, list[Cell]] = {}
    ticked = set(visit.all("use"))
    columns = zip(*map(visit.all, ("source", "header", "control", "of", "where")), strict=False)
    for n, (source, header, control, of, where) in enumerate(columns):
        cell = Cell(header, control.strip(), of, where.strip(), str(n) in ticked)
        cells.setdefault(source, []).append(cell)
    chosen = {source: [cell for cell in own if cell.is_likely] for source, own in cells.items()}
    try:
        text = text_of(path, site.root)
        replace_text(path, site.root, with_controls(text, chosen), edited=fingerprint(text))
    except InputError as error:
        return _matching(visit, path, _offer(site, path, patience=None), cells, str(error))
    return start_on_project(site, "check", site.name_of(path))


def _offer(site: Site, path: Path, **waiting: Any) -> Offer:
    text = text_of(path, site.root)
    return site.later.get(
        ("offer", path, text, _states(site, path.parent, 1)),
        "Matching the marginals to the sample",
        lambda: offer(text, path.parent, site.root),
        keep=60,
        **waiting,
    )


def _matching(
    visit: Visit, path: Path, offered: Offer, cells: dict[str, list[Cell]], refusal: str = ""
) -> Response:
    values = frame(visit.site, path) | {"offer": offered, "cells": cells, "refusal": refusal}
    return visit.page("controls.html", 400 if refusal else 200, **values)
