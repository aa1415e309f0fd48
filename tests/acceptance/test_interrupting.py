"""Ctrl-C while the command is still starting."""

import signal
import subprocess
import sys
import time

import pytest

from popsyn_db._cli.main import _Interrupter
from tests.commands import OWN_TERMINAL, press_ctrl_c

# Starts the command, and waits for Ctrl-C when it is about to import the module that is named.
PAUSING = """
import sys, time

class Pause:
    module, place = sys.argv.pop(1), sys.argv.pop(1)

    def find_spec(self, name, *_):
        if name == self.module:
            self.module = None
            getattr(self, self.place)()

    def in_an_import(self):
        print("paused", flush=True)
        for _ in range(600):
            time.sleep(0.05)

    def in_a_library(self):
        try:
            self.in_an_import()
        except KeyboardInterrupt:
            raise ImportError("numpy.core.multiarray failed to import") from None

    def in_a_finalizer(self):
        type("Garbage", (), {"__del__": lambda _: self.in_an_import()})()

sys.meta_path.insert(0, Pause())
from popsyn_db._cli.main import main
main()
"""


@pytest.mark.parametrize(
    ("module", "place"),
    [
        ("typer", "in_an_import"),
        ("pydantic", "in_a_finalizer"),
        ("scipy", "in_an_import"),  # when the workers have just been started
        ("numpy", "in_a_library"),
    ],
)
def test_ctrl_c_at_the_start_prints_no_traceback(popsyn, town, module, place):
    with subprocess.Popen(
        [sys.executable, "-c", PAUSING, module, place, "run", town.project, "--workers", "1"],
        env=popsyn.environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        **OWN_TERMINAL,
    ) as run:
        assert run.stdout.readline() == "paused\n"
        press_ctrl_c(run)
        said = run.communicate(timeout=60)[1]
    assert (run.returncode, "Traceback" in said, "same command" in said) == (1, False, True), said


def test_ctrl_c_waits_until_python_has_left_its_import_machinery():
    interrupter, steps = _Interrupter(), []
    inside = "signal.raise_signal(signal.SIGINT); steps.append('left')"
    earlier = signal.signal(signal.SIGINT, interrupter.interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            exec(compile(inside, "<frozen importlib._bootstrap>", "exec"))
            for _ in range(1000):
                time.sleep(0.01)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert steps == ["left"]
