"""Long work, each piece in a process of its own, with a record that outlasts the server."""

import json
import logging
import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from popsyn_db._common.child_process import python_calling
from popsyn_db._common.errors import InputError
from popsyn_db._common.fence import is_under
from popsyn_db._common.findings import Finding
from popsyn_db._common.whole_files import write_file

_MOST_KEPT = 100
_SECONDS_TO_STOP = 3
# Ctrl-C in the terminal is for the server, which then ends its tasks.
_OWN_GROUP: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    _OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}

logger = logging.getLogger("popsyn")


@dataclass
class Task:
    kind: str  # a job of `jobs.py`
    title: str
    orders: dict[str, Any]  # the job's arguments
    about: dict[str, Any]  # for the pages: the `project`, its files' `stamps`, the `run`
    id: str = field(default_factory=lambda: secrets.token_hex(6))
    began: float = field(default_factory=time.time)
    state: str = "working"  # or done, failed, cancelled or interrupted
    doing: str = "Starting"
    share: float | None = None
    messages: list[tuple[str, str]] = field(default_factory=list)  # each a severity and a text
    failure: str = ""
    result: dict[str, Any] = field(default_factory=dict)

    @property
    def findings(self) -> list[Finding]:
        return [Finding.from_stored(one) for one in self.result.get("findings", ())]


class Tasks:
    """Hands out copies of the tasks, so that none changes while its page is being made."""

    def __init__(self, root: Path, given_url: str | None, own_folder: Callable[..., Path]) -> None:
        self._root, self._given_url, self._own_folder = root, given_url, own_folder
        self._running: dict[str, tuple[subprocess.Popen[str], threading.Thread]] = {}
        self._lock = threading.RLock()
        self._tasks: dict[str, Task] = {}
        for file in own_folder(is_needed=False).glob("task-*.json"):
            with suppress(OSError, ValueError, TypeError):
                if is_under(root, file) and file.name == _file_name(task := _read(file)):
                    task.state = "interrupted" if task.state == "working" else task.state
                    self._tasks[task.id] = task

    def newest_first(self) -> list[Task]:
        with self._lock:
            return sorted(map(copy, self._tasks.values()), key=lambda task: -task.began)

    def get(self, id: str) -> Task:
        if id not in self._tasks:
            raise InputError(f"That task is not among the last {_MOST_KEPT}, which are kept.")
        return copy(self._tasks[id])

    def start(self, kind: str, title: str, orders: dict[str, Any], **about: Any) -> Task:
        """Start a job, unless the very same is under way, as after a double click."""
        task = Task(kind, title, orders, about)
        with self._lock:
            for other in self._tasks.values():
                same = (other.kind, other.orders, other.about) == (kind, orders, about)
                if same and other.state == "working":
                    return copy(other)
            self._save(task)
            process = subprocess.Popen(
                python_calling(f"{__package__}.task_process"),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                cwd=self._root,
                encoding="utf-8",
                **_OWN_GROUP,
            )
            # By the pipe, which keeps a URL's password out of the list of processes.
            given = {"kind": kind, "root": str(self._root), "url": self._given_url}
            print(json.dumps(given | {"orders": orders}), file=process.stdin, flush=True)
            follower = threading.Thread(target=self._follow, args=[task, process], daemon=True)
            self._tasks[task.id], self._running[task.id] = task, (process, follower)
            follower.start()
            for old in self.newest_first()[_MOST_KEPT:]:
                if old.state != "working":
                    (self._own_folder() / _file_name(self._tasks.pop(old.id))).unlink(True)
        return copy(task)

    def stop(self, task: Task, state: str) -> None:
        """End a task's process, which gets a moment to tidy up."""
        if not (running := self._running.get(task.id)):
            return
        process, follower = running
        if (own := self._tasks[task.id]).state == "working":
            own.state = state
        with suppress(OSError):
            assert process.stdin
            process.stdin.close()
        follower.join(_SECONDS_TO_STOP)
        process.kill()
        follower.join(_SECONDS_TO_STOP)

    def close(self) -> None:
        for task in self.newest_first():
            self.stop(task, "interrupted")

    def _follow(self, task: Task, process: subprocess.Popen[str]) -> None:
        with process:
            for line in process.stdout or ():
                with suppress(ValueError):  # a killed process may leave half a line
                    news = json.loads(line)
                    task.messages = [*task.messages, *news.pop("messages", ())]
                    vars(task).update(news)
        if task.state == "working":
            task.failure = (
                f"The work ended without a word, with status {process.returncode}. The machine "
                "may be out of memory."
            )
            task.state = "failed"
        try:
            self._save(task)
        except InputError as error:
            logger.warning("%s", error)
        del self._running[task.id]

    def _save(self, task: Task) -> None:
        text = json.dumps(asdict(task))
        write_file(self._own_folder() / _file_name(task), lambda new: new.write_text(text, "ascii"))


def _file_name(task: Task) -> str:
    return f"task-{task.id}.json"


def _read(file: Path) -> Task:
    return Task(**json.loads(file.read_bytes()))
