"""Running `popsyn` as a user would, in a process of its own."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

OWN_TERMINAL = (
    {"creationflags": subprocess.CREATE_NO_WINDOW}
    if sys.platform == "win32"
    else {"start_new_session": True}
)
# Windows sends Ctrl-C only within the sender's own console, so a helper joins the target's.
_CTRL_C_IN_CONSOLE = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
kernel.SetConsoleCtrlHandler(None, True)
assert kernel.GenerateConsoleCtrlEvent(0, 0)
"""


class Popsyn:
    def __init__(self, folder, **environment):
        self.folder = folder
        self.environment = os.environ | environment

    def start(self, *arguments, **options):
        return subprocess.Popen(
            [sys.executable, "-m", "popsyn_db", *map(str, arguments)],
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options},
            cwd=self.folder,
            env=self.environment,
            encoding="utf-8",
        )

    def __call__(self, *arguments, status=0):
        with self.start(*arguments) as process:
            try:
                out, err = process.communicate(timeout=240)
            finally:
                process.kill()
        assert process.returncode == status, err
        return subprocess.CompletedProcess(arguments, status, out, err)

    def sql(self, query):
        return list(csv.reader(io.StringIO(self("sql", query).stdout)))

    def status(self, run):
        return json.loads(self("status", run, "--json").stdout)[-1]


def press_ctrl_c(process):
    """To a process started with OWN_TERMINAL and to its children, as a terminal would."""
    if sys.platform == "win32":
        subprocess.run([sys.executable, "-c", _CTRL_C_IN_CONSOLE, str(process.pid)], check=True)
    else:
        os.killpg(process.pid, signal.SIGINT)


@contextmanager
def running(popsyn, *arguments):
    with popsyn.start(*arguments, **OWN_TERMINAL) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, seconds=120, pause=0.02):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
