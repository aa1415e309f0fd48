"""What all requests share: the folder, the database, and the work in the background."""

import os
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from popsyn_db._common.errors import DatabaseError, InputError
from popsyn_db._common.fence import is_under, under
from popsyn_db._store.connection import connect, revive
from popsyn_db._store.queries import Connection
from popsyn_db._web.later import Later
from popsyn_db._web.tasks import Tasks

_OWN = ".popsyn-web"
_DEPTH, _MOST_FOLDERS = 3, 1000
_NOT_THE_USERS = ("node_modules", "__pycache__", "site-packages", "AppData", "Library")


class Site:
    def __init__(self, root: Path, url: str, given_url: str | None) -> None:
        self.root, self.url, self._given_url = root, url, given_url
        self.tasks = Tasks(root, given_url, self.own_folder)
        self.later = Later()

    def close(self) -> None:
        self.tasks.close()

    def connect(self) -> Connection:
        try:
            return connect(self.url)
        except DatabaseError:
            self.url = revive(self._given_url)
            return connect(self.url)

    def own_folder(self, *, is_needed: bool = True) -> Path:
        """The folder for the app's own records, which is made when it `is_needed`."""
        folder = under(self.root, _OWN)
        try:
            if is_needed:
                folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot write in {self.root}: {error.strerror}. Serve a folder of your own."
            ) from None
        return folder

    def name_of(self, path: Path) -> str:
        """Spell a path under the folder as links and pages do."""
        return path.relative_to(self.root).as_posix()

    def walk(self, top: Path, depth: int = _DEPTH) -> Iterator[tuple[Path, list[str]]]:
        """Yield the nearest folders under `top` with their files, but none that is hidden."""
        waiting = deque([(top, depth)])
        for _ in range(_MOST_FOLDERS):
            if not waiting:
                return
            folder, left = waiting.popleft()
            try:
                entries = sorted(os.scandir(folder), key=lambda entry: entry.name.lower())
            except OSError:
                continue
            shown = [
                entry
                for entry in entries
                if entry.name.isprintable()
                and not entry.name.startswith((".", "~$"))
                and (not entry.is_symlink() or is_under(self.root, Path(entry)))
            ]
            yield folder, [entry.name for entry in shown if entry.is_file()]
            inner = (e for e in shown if left and e.is_dir() and e.name not in _NOT_THE_USERS)
            waiting += ((Path(e), left - 1) for e in inner if is_under(self.root, Path(e)))
