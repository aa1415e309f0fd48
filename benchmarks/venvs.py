"""Installing another synthesizer from PyPI, into a venv of its own."""

import subprocess
import sys
from pathlib import Path


def python_of(venv: Path) -> Path:
    return venv / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def install(name: str, requirement: str, venv: Path) -> bool:
    """Install the requirement, once. If that fails, print why and return False."""
    if (marker := venv / "installed").exists():
        return True
    print(f"Installing {requirement} into {venv}.", file=sys.stderr)
    pip = [str(python_of(venv)), "-m", "pip", "install", "-q", "--disable-pip-version-check"]
    for command in ([sys.executable, "-m", "venv", str(venv)], [*pip, requirement]):
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            last_line = (done.stdout + done.stderr).strip().rpartition("\n")[2]
            print(f"Left out: {name}, which could not be installed. {last_line}\n")
            return False
    marker.touch()
    return True
