"""Running an earlier release beside this tree, on the packages that are installed now."""

import json
import os
import subprocess
import sys

import pytest

from tests.commands import Popsyn
from tools.releases import ROOT, extract

# The problems are tiny, so plain Python solves them sooner than numba compiles.
_UNCOMPILED = {"NUMBA_DISABLE_JIT": "1"}
_SEVERAL_COMMANDS = """
import json, runpy, sys

for arguments in json.loads(sys.argv[1]):
    sys.argv = ["popsyn", *arguments]
    try:
        runpy.run_module("popsyn_db", run_name="__main__")
    except SystemExit as end:
        if end.code:
            sys.exit(f"popsyn {arguments} exited with {end.code}")
"""


def released_tree(release, folder):
    try:
        extract(release, folder)
    except LookupError as error:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(str(error))
    return folder


class Tree(Popsyn):
    """The command `popsyn` of the code in `root`."""

    def __init__(self, root, folder, url=""):
        super().__init__(folder, PYTHONPATH=str(root), POPSYN_DATABASE_URL=url, **_UNCOMPILED)

    def each(self, *commands):
        """Run the commands in one process, which saves their imports. Returns their output."""
        return self._python("-c", _SEVERAL_COMMANDS, json.dumps([c.split() for c in commands]))

    def surface(self, *projects):
        return json.loads(self._python(ROOT / "tools" / "surface.py", *projects))

    def _python(self, *arguments):
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            encoding="utf-8",
            timeout=240,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout
