"""From the user's own files to a project: what each file holds, and then the controls."""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from starlette.responses import Response

from popsyn_db._common.errors import InputError
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._project.read import FILE_NAME
from popsyn_db._project.text import replace_text, text_of
from popsyn_db._starting.own_files.controls import with_controls
from popsyn_db._starting.own_files.glance import SHAPES, Glance, glance_as
from popsyn_db._starting.own_files.guessing import likely_uses
from popsyn_db._starting.own_files.matching import Cell
from popsyn_db._starting.own_files.offering import Offer, offer
from popsyn_db._starting.own_files.tables import first_project, uses_in, with_uses
from popsyn_db._starting.own_files.uses import ROLES, UNDECIDED, Use
from popsyn_db._starting.starter import write_project
from popsyn_db._web.pages.projects import frame, project_file, start_on_project
from popsyn_db._web.pages.starting import EXPORTS, TABLES
from popsyn_db._web.site import Site
from popsyn_db._web.visit import Visit, go_to

_MOST_FILES = 30


def files(visit: Visit) -> Response:
    folder, project = _place(visit)
    text = text_of(project, visit.site.root) if project else ""
    uses = uses_in(text) if project else {}
    glances = _glances(visit.site, folder, project, uses or {})
    if uses is not None and not uses.keys() <= glances.keys():
        uses = None
    elif uses is not None:
        guessed = likely_uses(list(glances.values()))
        uses = {f: replace(use, role="") if project else use for f, use in guessed.items()} | uses
    return _choosing(visit, glances, uses, fingerprint(text))


def save_files(visit: Visit) -> Response:
    """Write the choices to the project file, unless a file is first to be read in another way."""
    site, (folder, project) = visit.site, _place(visit)
    numbered = list(enumerate(visit.all("file")))
    uses = {file: Use(*(visit[f"{key.name}-{n}"] for key in fields(Use))) for n, file in numbered}
    glances = _glances(site, folder, project, uses, patience=None)
    uses = {file: uses.get(file, Use()) for file in glances}
    reread = [file for n, file in numbered if visit[f"read-{n}"] != visit[f"reading-{n}"]]
    if reread or visit["again"]:
        guessed = likely_uses(list(glances.values()))
        uses |= {f: replace(guessed[f], reading=uses[f].reading) for f in reread if f in guessed}
        return _choosing(visit, glances, uses, visit["edited"])
    try:
        if project:
            text = _unchanged_text(visit, project)
            edited = with_uses(text, uses_in(text) or {}, uses)
            replace_text(project, site.root, edited, edited=visit["edited"])
        else:
            project = write_project(folder, first_project(folder.name, uses))
    except InputError as error:
        return _choosing(visit, glances, uses, visit["edited"], str(error))
    return go_to("controls", project=site.name_of(project))


def _place(visit: Visit) -> tuple[Path, Path | None]:
    """The folder, and its project file if it has one yet."""
    folder = visit.path("folder")
    if not folder.is_dir():
        raise InputError(f"There is no folder {visit['folder']!r}.")
    if not visit["project"] and not (folder / FILE_NAME).exists():
        return folder, None
    project = project_file(visit.site, visit["project"] or f"{visit['folder'] or '.'}/{FILE_NAME}")
    return project.parent, project


def _unchanged_text(visit: Visit, project: Path) -> str:
    if fingerprint(text := text_of(project, visit.site.root)) != visit["edited"]:
        raise InputError(
            f"{project.name} has changed since this page was opened, so nothing was saved. "
            "Open the tab again."
        )
    return text


def _choosing(
    visit: Visit,
    glances: dict[str, Glance],
    uses: dict[str, Use] | None,
    edited: str,
    refusal: str = "",
) -> Response:
    folder, project = _place(visit)
    values = frame(visit.site, project or folder / FILE_NAME)
    zones = [glances[file] for file, use in (uses or {}).items() if "zones" in use.role]
    return visit.page(
        "files.html",
        400 if refusal else 200,
        **values | ({} if project else {"project": None}),
        glances=glances,
        uses=uses,
        roles=ROLES,
        undecided=UNDECIDED,
        parents=zones[0].headers if zones else (),
        edited=edited,
        refusal=refusal,
    )


def _glances(
    site: Site, folder: Path, project: Path | None, uses: Mapping[str, Use], **waiting: Any
) -> dict[str, Glance]:
    states = _states(site, folder, depth=1 if project else 0)
    readings = tuple((name, uses.get(name, Use()).reading) for name, _, _ in states)
    return site.later.get(
        ("glances", folder, states, readings),
        "Reading the files",
        lambda: {name: glance_as(name, reading, folder, site.root) for name, reading in readings},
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
    edited, offered = fingerprint(text_of(path, visit.site.root)), _offer(visit.site, path)
    return _matching(visit, path, offered, offered.cells, edited)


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
        edited = with_controls(_unchanged_text(visit, path), chosen)
        replace_text(path, site.root, edited, edited=visit["edited"])
    except InputError as error:
        offered = _offer(site, path, patience=None)
        return _matching(visit, path, offered, cells, visit["edited"], str(error))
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
    visit: Visit,
    path: Path,
    offered: Offer,
    cells: dict[str, list[Cell]],
    edited: str,
    refusal: str = "",
) -> Response:
    values = frame(visit.site, path) | {"offer": offered, "cells": cells, "edited": edited}
    return visit.page("controls.html", 400 if refusal else 200, **values, refusal=refusal)
