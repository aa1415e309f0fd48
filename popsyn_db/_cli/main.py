"""The entry point of `popsyn`, which takes charge of Ctrl-C before importing anything slow."""

import _thread
import os
import signal
import sys
import time
from types import FrameType

from popsyn_db._common.signals import STOP_SIGNALS

_STOPPED = "Stopped. Finished units are kept: run the same command to go on."


def main() -> None:
    interrupter = _Interrupter()
    try:
        _handle_stop_signals(interrupter.interrupt)
        sys.unraisablehook = interrupter.repeat_if_dropped
        from popsyn_db._cli.app import run_command

        status = run_command()
        _handle_stop_signals(lambda *_: os._exit(status))
    except BaseException as error:
        # A library that is being imported may turn the interruption into an error of its own.
        if not (interrupter.received or isinstance(error, KeyboardInterrupt)):
            raise
        status = 1
        _handle_stop_signals(lambda *_: os._exit(1))
        _say_stopped()
    sys.exit(status)


class _Interrupter:
    """Turns a stop signal into KeyboardInterrupt, at a place where Python can take one."""

    received: signal.Signals | None = None

    def interrupt(self, number: int, frame: FrameType | None) -> None:
        self.received = signal.Signals(number)
        # Raised inside the import machinery, the exception can leave the import lock held, and
        # other threads would wait for ever.
        if frame and frame.f_code.co_filename.startswith("<frozen importlib"):
            self._repeat_soon()
        else:
            raise KeyboardInterrupt

    def repeat_if_dropped(self, dropped: "sys.UnraisableHookArgs") -> None:
        """Repeat an interruption that was raised in a finalizer, where Python drops it."""
        if dropped.exc_type is KeyboardInterrupt:
            self._repeat_soon()
        else:
            sys.__unraisablehook__(dropped)

    def _repeat_soon(self) -> None:
        def repeat() -> None:
            time.sleep(0.005)
            _thread.interrupt_main(self.received or signal.SIGINT)

        _thread.start_new_thread(repeat, ())


def _handle_stop_signals(handler: "signal._HANDLER") -> None:
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as in a shell's background job
            signal.signal(number, handler)


def _say_stopped() -> None:
    import logging

    logger = logging.getLogger("popsyn")
    if logger.hasHandlers() and logger.isEnabledFor(logging.INFO):
        logger.info(_STOPPED)  # the log may be JSON
    else:
        print(_STOPPED, file=sys.stderr)
