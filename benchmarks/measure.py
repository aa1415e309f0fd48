"""The time, peak memory and peak disk of a command."""

import contextlib
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.markdown import Row

_SECONDS_BETWEEN_LOOKS = 0.1


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float  # the most that any one process held, leaving out PostgreSQL's
    disk_megabytes: float  # the most by which the use of the disk rose meanwhile

    def columns(self, processes: int, beside: "Cost | None" = None) -> Row:
        """The cost as columns of a table. `beside` is popsyn's cost for the same case."""
        row: Row = {"Processes": processes, "Seconds": self.seconds, "Peak MB": self.megabytes}
        return row | {"× popsyn's time": self.seconds / beside.seconds} if beside else row


def measure(
    command: Sequence[object], log: Path, environment: Mapping[str, str] | None = None
) -> Cost:
    """Run a command in the log's folder, with its output in the log. Exits if the command fails."""
    peak, has_ended = 0, threading.Event()
    used_before = most_used = shutil.disk_usage(log.parent).used

    def watch(top: psutil.Process) -> None:
        nonlocal peak, most_used
        while not has_ended.wait(_SECONDS_BETWEEN_LOOKS):
            with contextlib.suppress(psutil.Error, OSError):
                most_used = max(most_used, shutil.disk_usage(log.parent).used)
                measured = [p for p in (top, *top.children()) if "postgres" not in p.name()]
                peak = max(peak, *map(_peak_bytes, measured))

    start = time.perf_counter()
    with log.open("w") as out:
        arguments = [str(part) for part in command]
        process = subprocess.Popen(
            arguments, stdout=out, stderr=out, env=environment, cwd=log.parent
        )
        threading.Thread(target=watch, args=[psutil.Process(process.pid)], daemon=True).start()
        status = process.wait()
    seconds = time.perf_counter() - start
    has_ended.set()
    if status:
        sys.exit(f"{' '.join(arguments)} failed:\n{log.read_text()[-3000:]}")
    return Cost(seconds, peak / 1e6, (most_used - used_before) / 1e6)


def _peak_bytes(process: psutil.Process) -> int:
    """Linux keeps each process's high-water mark; elsewhere a brief peak can go unseen."""
    if sys.platform == "linux":
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024
    return int(process.memory_info().rss)
