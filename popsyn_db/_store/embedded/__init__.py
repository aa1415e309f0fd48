"""The PostgreSQL that popsyn keeps in POPSYN_HOME, for users who name no server of their own.

Start at `lifetime.use`. `server.py` starts and stops the server through `posix.py` or `windows.py`,
which have the same functions.
"""

from popsyn_db._store.embedded.folder import home
from popsyn_db._store.embedded.lifetime import (
    exists,
    free_bytes,
    lack_of_space,
    replacement,
    running_url,
    start,
    stop,
    use,
    was_stopped,
)
from popsyn_db._store.embedded.programs import binaries

__all__ = [
    "binaries",
    "exists",
    "free_bytes",
    "home",
    "lack_of_space",
    "replacement",
    "running_url",
    "start",
    "stop",
    "use",
    "was_stopped",
]
