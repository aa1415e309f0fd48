"""The process of one task. It reads its orders from a pipe, and writes its news as lines of JSON.

When the pipe closes, the task was cancelled or the server has gone, and the process ends.
"""

import _thread
import json
import logging
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, TextIO

from popsyn_db._common.child_process import take_stream
from popsyn_db._common.errors import PopsynError
from popsyn_db._common.findings import FaultyInputs
from popsyn_db._common.progress import current, described

_SECONDS_BETWEEN_LOOKS = 0.25
_SECONDS_TO_TIDY = 2

Tell = Callable[[dict[str, Any]], None]


def main() -> None:
    pipe, output, lock = take_stream(0, "r"), take_stream(1, "w"), threading.Lock()
    given = json.loads(pipe.readline())

    def tell(news: dict[str, Any]) -> None:
        with lock, suppress(OSError):
            print(json.dumps(news), file=output, flush=True)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    logging.getLogger().addHandler(logging.NullHandler())
    logging.getLogger("popsyn").addHandler(_Messages(tell))
    logging.getLogger("popsyn").setLevel(logging.INFO)
    with suppress(KeyboardInterrupt):
        threading.Thread(target=_end_with, args=[pipe], daemon=True).start()
        threading.Thread(target=_watch, args=[tell], daemon=True).start()
        tell(_outcome(given))
    os._exit(0)


def _outcome(given: dict[str, Any]) -> dict[str, Any]:
    import psycopg

    from popsyn_db._store.refusals import describe
    from popsyn_db._web.jobs import JOBS

    try:
        result = JOBS[given["kind"]](Path(given["root"]), given["url"], **given["orders"])
        return {"result": result, "state": "done"}
    except FaultyInputs as faulty:
        result = {"findings": [*map(asdict, faulty.findings)]}
        return {"result": result, "failure": str(faulty), "state": "failed"}
    except (PopsynError, OSError) as error:
        return {"failure": str(error), "state": "failed"}
    except psycopg.Error as error:
        return {"failure": describe(error), "state": "failed"}
    except Exception as error:
        traceback.print_exc()
        return {"failure": f"popsyn failed: {error!r}. See its terminal.", "state": "failed"}


class _Messages(logging.Handler):
    def __init__(self, tell: Tell) -> None:
        super().__init__()
        self._tell = tell

    def emit(self, record: logging.LogRecord) -> None:
        severity = "note" if record.levelno < logging.WARNING else "warning"
        self._tell({"messages": [(severity, record.getMessage())]})


def _watch(tell: Tell) -> None:
    while True:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
        if stage := current():
            tell({"doing": described(stage), "share": stage.share if stage.total else None})


def _end_with(pipe: TextIO) -> None:
    pipe.read()
    _thread.interrupt_main()
    time.sleep(_SECONDS_TO_TIDY)
    os._exit(1)
