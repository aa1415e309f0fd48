"""The server's processes on Windows: loopback TCP, with a generated password.

pg_ctl starts the server, because it sheds an administrator's rights, which PostgreSQL refuses.
"""

import os
import secrets
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil

from popsyn_db._db.embedded.folder import ROLE, Folder, binaries

# A hidden console of its own keeps the caller's Ctrl-C from the server.
NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)


def is_alive(folder: Folder) -> bool:
    with suppress(OSError, ValueError, psutil.Error):
        process = psutil.Process(int(folder.pid_file.read_bytes().partition(b"\n")[0]))
        return Path(process.name()).stem == "postgres" and folder.data.samefile(process.cwd())
    return False


def url(folder: Folder) -> str | None:
    """Where the server listens, once its pid file says that it is ready."""
    if not (address := folder.ready_address()):
        return None
    password = (folder.path / "password").read_text()
    return f"postgresql://{ROLE}:{password}@127.0.0.1:{address.port}/postgres?sslmode=disable"


def initdb(folder: Folder, draft: Path, options: list[str]) -> bool:
    password = folder.path / "password"
    password.write_text(secrets.token_hex(24))
    access = ["--auth=scram-sha-256", f"--pwfile={password}"]
    return _run(folder, "initdb", *options, *access, f"--pgdata={draft}")


def launch(folder: Folder, settings: dict[str, str]) -> None:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    settings = settings | {
        "listen_addresses": "127.0.0.1",
        "port": str(port),
        "unix_socket_directories": "",
    }
    options = " ".join(f"--{name}={value}" for name, value in settings.items())
    if not _run(folder, "pg_ctl", "start", f"--pgdata={folder.data}", f"--options={options}"):
        raise folder.failure("could not start")


def ask_to_stop(folder: Folder) -> None:
    _run(folder, "pg_ctl", "stop", f"--pgdata={folder.data}", "--mode=fast")


def end_unreachable(folder: Folder) -> None:
    """Nothing to do: a port, unlike a socket file, cannot be deleted from under the server."""


def clear_remains(folder: Folder) -> None:
    """Nothing to do: on Windows, PostgreSQL does not go by the id in an old pid file."""


def _run(folder: Folder, program: str, *arguments: str) -> bool:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PG")}
    with folder.log.open("ab") as log:
        done = subprocess.run(
            [binaries() / program, *arguments],
            env=inherited | {"TZ": "UTC"},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            creationflags=NO_WINDOW,
        )
    return done.returncode == 0
