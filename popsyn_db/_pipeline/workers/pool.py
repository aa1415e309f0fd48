"""The worker processes of `popsyn run`."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator

from popsyn_db._common.child_process import python_calling
from popsyn_db._common.errors import RunError
from popsyn_db._pipeline.workers.child import GAVE_UP

# The workers are the parallelism. Threads inside each would only fight over the cores.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_SECONDS_TO_STOP = 0.5
_DEATHS_A_WORKER = 5


def available_cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Pool:
    """Worker processes, started early so that they import and compile while the inputs load.

    Each reads its orders from a pipe, which keeps the URL's password out of process lists, and ends
    when the pipe closes, so that none outlives a command that was killed.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._workers: list[subprocess.Popen[str]] = []
        self._orders = ""
        self._deaths = 0

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            _end(worker)

    def start(self) -> None:
        """Start the workers, unless that is done."""
        while len(self._workers) < self.size:
            self._workers.append(_start())

    @property
    def has_orders(self) -> bool:
        return bool(self._orders)

    def work_on(self, url: str, version: int) -> None:
        """Set the workers to a version, in place of any earlier one."""
        self._orders = json.dumps({"url": url, "version": version})
        for worker in self._workers:
            _tell(worker, self._orders)

    @contextlib.contextmanager
    def ending(self) -> Iterator[None]:
        """End the workers after the block. If it went well, they get a moment to sign off."""
        with self:
            yield
            if not self.has_orders:
                return
            for worker in self._workers:
                _tell(worker, json.dumps(None))
            deadline = time.monotonic() + _SECONDS_TO_STOP
            for worker in self._workers:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    worker.wait(deadline - time.monotonic())

    def shrink(self, size: int) -> None:
        while len(self._workers) > size:
            _end(self._workers.pop())

    def move(self, url: str, version: int) -> None:
        """Start the workers anew on another URL."""
        self._orders = json.dumps({"url": url, "version": version})
        for place in range(len(self._workers)):
            self._replace(place)

    def _replace(self, place: int) -> None:
        _end(self._workers[place])
        self._workers[place] = _start()
        _tell(self._workers[place], self._orders)

    def replace_dead(self, has_progressed: bool) -> None:
        """Replace dead workers. Raises RunError if they keep dying without progress."""
        if has_progressed:
            self._deaths = 0
        for place, worker in enumerate(self._workers):
            if worker.poll() is None:
                continue
            if worker.returncode == GAVE_UP and worker.stdout:
                raise RunError(json.loads(worker.stdout.read().splitlines()[-1]))
            self._deaths += 1
            if self._deaths > _DEATHS_A_WORKER * len(self._workers):
                raise RunError(
                    f"Workers keep dying (last exit status {worker.returncode}). If the machine "
                    "is out of memory, use fewer --workers. Finished units are kept."
                )
            self._replace(place)


def _start() -> subprocess.Popen[str]:
    with _deaf_to_ctrl_c() as flags:
        return subprocess.Popen(
            python_calling(f"{__package__}.child"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            encoding="utf-8",
            errors="replace",
            creationflags=flags,
        )


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[int]:
    """Creation flags for a process that must ignore Ctrl-C even while Python is starting."""
    if sys.platform == "win32":
        yield subprocess.CREATE_NEW_PROCESS_GROUP
        return
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield 0
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def _tell(worker: subprocess.Popen[str], line: str) -> None:
    with contextlib.suppress(OSError):  # a dead worker is noticed by replace_dead
        print(line, file=worker.stdin, flush=True)


def _end(worker: subprocess.Popen[str]) -> None:
    worker.kill()
    worker.wait()
    for pipe in filter(None, (worker.stdin, worker.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()
