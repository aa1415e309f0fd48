"""Fill a database with an earlier commit, upgrade it with this tree, and compare every row.

    python -m tools.upgrade_from COMMIT

The earlier code runs on the packages that are installed now.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import psycopg

from popsyn_db._db import embedded
from popsyn_db._db.connection import URL_VARIABLE, connect
from tools.digests import Relation, digests, relations

ROOT = Path(__file__).resolve().parent.parent

# The first must change. The second reads the clock.
_LEFT_OUT = {("popsyn", "alembic_version"), ("popsyn", "progress")}


def popsyn(tree: Path, url: str, folder: Path, *arguments: str) -> None:
    environment = os.environ | {URL_VARIABLE: url, "PYTHONPATH": str(tree)}
    command = [sys.executable, "-m", "popsyn_db", *arguments]
    subprocess.run(command, env=environment, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def changed_by_upgrade(earlier: Path, later: Path, url: str, folder: Path) -> list[str]:
    """The tables and views that lost a column or whose rows differ, after two versions of the
    demo and an unfinished run were stored by the `earlier` tree."""
    popsyn(earlier, url, folder, "demo")
    popsyn(earlier, url, folder, "run", "popsyn-demo", "--seed", "1")
    popsyn(earlier, url, folder, "submit", "popsyn-demo", "--name", "unfinished")
    with connect(url) as conn:
        columns = {
            name: listed for name, listed in relations(conn).items() if name not in _LEFT_OUT
        }
        before = digests(conn, columns)
        popsyn(later, url, folder, "db", "upgrade")

        def is_kept(name: Relation) -> bool:
            try:
                return digests(conn, {name: columns[name]})[name] == before[name]
            except psycopg.ProgrammingError:
                return False

        changed = [".".join(name) for name in columns if not is_kept(name)]
    print(f"Compared {sum(rows for rows, _ in before.values()):,} rows of {len(before)} relations.")
    popsyn(later, url, folder, "run", "popsyn-demo", "--name", "unfinished")
    return changed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    archive = ["git", "-C", str(ROOT), "archive", "--end-of-options", parser.parse_args().commit]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(archive))) as files:
            files.extractall(folder / "earlier", filter="data")
        with embedded.use(folder / "home") as url:
            changed = changed_by_upgrade(folder / "earlier", ROOT, url, folder)
    if changed:
        sys.exit(f"The upgrade changed: {', '.join(changed)}")
    print("The upgrade kept every row.")


if __name__ == "__main__":
    main()
