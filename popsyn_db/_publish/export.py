"""Writing a published population to files."""

from pathlib import Path

from psycopg import sql

from popsyn_db._db.queries import Connection, execute, query
from popsyn_db._errors import InputError
from popsyn_db._status import finished_version

FORMATS = ("csv",)
_POPULATION = {"households": "household_id", "persons": "person_id"}
_WEIGHTS = {"weights": "zone, sample_id"}


def export(conn: Connection, run: str, folder: Path, format: str) -> list[Path]:
    """The files come from one version, and replace earlier ones only when all are whole."""
    if format not in FORMATS:
        raise InputError(f"There is no format {format!r}. Choose from: {', '.join(FORMATS)}.")
    version = finished_version(conn, run)
    [settings] = execute(conn, "runs.version", version=version.id)
    orders = _POPULATION if settings.is_drawn else _WEIGHTS
    drafts = {name: folder / f".{name}.csv.partial" for name in orders}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, draft in drafts.items():
            rows = query("publish.export", view=version.view(name), order=sql.SQL(orders[name]))
            with draft.open("wb") as file, conn.cursor().copy(rows) as copy:
                file.writelines(copy)
        return [draft.replace(folder / f"{name}.csv") for name, draft in drafts.items()]
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from None
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()
