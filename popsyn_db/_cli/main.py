"""Where the command `popsyn` starts. It takes charge of Ctrl-C before it imports anything slow."""

import os
import signal
import sys

from popsyn_db._signals import STOP_SIGNALS

_STOPPED = "Stopped. Finished units are kept: run the same command to go on."


def main() -> None:
    has_stopped = False

    def interrupt(*_: object) -> None:
        nonlocal has_stopped
        has_stopped = True
        raise KeyboardInterrupt

    try:
        _handle_stop_signals(interrupt)
        sys.unraisablehook = _repeat_lost_interrupt
        from popsyn_db._cli.app import run_command

        status = run_command()
        _handle_stop_signals(lambda *_: os._exit(status))
    except BaseException as error:
        # A library that is being imported may turn the interruption into an error of its own.
        if not (has_stopped or isinstance(error, KeyboardInterrupt)):
            raise
        status = 1
        _handle_stop_signals(lambda *_: os._exit(1))
        _say_stopped()
    sys.exit(status)


def _handle_stop_signals(handler: "signal._HANDLER") -> None:
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as in a shell's background job
            signal.signal(number, handler)


def _repeat_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Python prints and drops an exception in a finalizer, and imports run many of those."""
    if lost.exc_type is not KeyboardInterrupt:
        sys.__unraisablehook__(lost)
        return
    import _thread
    import time

    def repeat() -> None:
        time.sleep(0.01)
        _thread.interrupt_main()

    _thread.start_new_thread(repeat, ())


def _say_stopped() -> None:
    import logging

    logger = logging.getLogger("popsyn")
    if logger.hasHandlers() and logger.isEnabledFor(logging.INFO):
        logger.info(_STOPPED)  # which may be a line of JSON
    else:
        print(_STOPPED, file=sys.stderr)
