"""A version's outlines and report, kept on disk: they are slow to make, and never change."""

import json
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from popsyn_db._common.errors import InputError
from popsyn_db._common.fence import under
from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._common.release import RELEASE
from popsyn_db._common.whole_files import write_file
from popsyn_db._report.page import render_sections
from popsyn_db._report.read import read_reported
from popsyn_db._report.zone_map import Shapes, shapes_of
from popsyn_db._store.queries import Connection
from popsyn_db._store.status import Version, status_of
from popsyn_db._web.site import Site

_MOST_FILES = 40


def shapes(site: Site, version: Version, *, patience: float | None) -> Shapes | None:
    """Raises NotYet if they take longer than `patience` seconds."""

    def make(conn: Connection) -> Any:
        return (found := shapes_of(conn, version)) and (found.ids, found.packed)

    def read() -> Shapes | None:
        found = _kept(site, "shapes", [version], make)
        return Shapes(tuple(found[0]), found[1]) if found else None

    doing = "Simplifying the boundaries"
    return site.later.get(("shapes", version), doing, read, patience=patience)


def sections(site: Site, version: Version, before: Version | None) -> str:
    """The report's HTML. Raises NotYet while it is being made."""

    def make(conn: Connection) -> str:
        run = read_reported(conn, version)
        earlier = read_reported(conn, before) if before else None
        return render_sections(conn, run, earlier, lambda _, v: shapes(site, v, patience=None))

    versions = [version, *filter(None, [before])]
    return site.later.get(("report", *versions), "", lambda: _kept(site, "report", versions, make))


def _kept(site: Site, kind: str, versions: list[Version], make: Callable[[Connection], Any]) -> Any:
    with site.connect() as conn:
        # The time tells a version from its namesake in another database.
        marks = [f"{one} {status_of(conn, one.id)['submitted_at'].timestamp()}" for one in versions]
        key = fingerprint(RELEASE, kind, marks, bool(find_spec("shapely")))
        folder = site.own_folder(is_needed=False)
        file = under(site.root, folder / f"kept-{key[:32]}.json")
        with suppress(OSError, ValueError):
            return json.loads(file.read_bytes())
        made = make(conn)
    with suppress(InputError, OSError):  # a folder that is read-only can still be looked at
        if made:
            write_file(file, lambda draft: draft.write_text(json.dumps(made), "ascii"))
        for old in sorted(folder.glob("kept-*"), key=lambda f: f.stat().st_mtime)[:-_MOST_FILES]:
            old.unlink()
    return made
