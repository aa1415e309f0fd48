"""Check that popsyn installs from wheels alone, on each system and each Python that it names.

    python -m tools.wheels

The check asks uv to resolve the pinned versions for each, and installs nothing.
"""

import os
import subprocess
import sys
import tomllib
from itertools import product

from tools.releases import ROOT

SYSTEMS = {
    "Windows, x86-64": "x86_64-pc-windows-msvc",
    "macOS, Apple silicon": "aarch64-apple-darwin",
    "macOS, Intel": "x86_64-apple-darwin",
    "Linux, x86-64": "x86_64-manylinux_2_28",
}
OLDEST_MACOS = "14.0"  # pyproj's wheels for Apple silicon need it
# numba left Intel Macs before it supported this Python. docs/reference/systems.md says so.
NOT_OFFERED = {("macOS, Intel", "3.14")}


def named_pythons() -> list[str]:
    """List the versions of Python in pyproject.toml's classifiers."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return [one.split()[-1] for one in project["classifiers"] if ":: Python :: 3." in one]


def why_unresolved(platform: str, python: str) -> str | None:
    """Resolve the dependencies from wheels. Returns uv's message if that fails, else None."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "pyproject.toml"]
    command += [
        "--extra=geo",
        "--extra=web",
        "--constraints=constraints.txt",
        "--only-binary=:all:",
    ]
    command += [f"--python-platform={platform}", f"--python-version={python}"]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, encoding="utf-8")
    return " ".join(done.stderr.split()) if done.returncode else None


def main() -> None:
    has_failed = False
    for (system, platform), python in product(SYSTEMS.items(), named_pythons()):
        if (system, python) in NOT_OFFERED:
            continue
        failure = why_unresolved(platform, python)
        print(f"{system}, Python {python}: {failure or 'ok'}", flush=True)
        has_failed |= failure is not None
    sys.exit(has_failed)


if __name__ == "__main__":
    main()
