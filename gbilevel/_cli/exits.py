"""Exit codes, and ending the program with one line after a signal or a failed write."""

from __future__ import annotations

import _thread
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from types import FrameType

MISMATCH = 1
BAD_INPUT = 2
FAILURE = 3
INTERRUPTED = 130


def run_program(program: Callable[[], object]) -> None:
    pressed: list[int] = []

    def interrupt(number: int, frame: FrameType | None) -> None:
        pressed.append(number)
        raise KeyboardInterrupt

    def unraisable(event: sys.UnraisableHookArgs) -> None:
        # Ctrl-C can land in a finaliser, which swallows it. It is pressed again.
        if event.exc_type is KeyboardInterrupt:
            _thread.start_new_thread(_thread.interrupt_main, ())
        else:
            sys.__unraisablehook__(event)

    sys.unraisablehook = unraisable
    try:
        # A batch system's polite kill keeps the best plan too.
        signal.signal(signal.SIGTERM, interrupt)
        if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
            signal.signal(signal.SIGINT, interrupt)
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")  # a label must not fail on a narrow console
        program()
    except SystemExit as exit:
        # Typer words a Ctrl-C of its own, and gives it a code that we use for a mismatch.
        _leave(INTERRUPTED if pressed and exit.code else exit.code)
    except BaseException as error:
        if pressed or isinstance(error, KeyboardInterrupt):  # inside an import, it can come out as any error
            _leave(INTERRUPTED, "Interrupted.")
        if not isinstance(error, OSError):
            raise
        _leave(BAD_INPUT, f"Error: {error.filename or 'standard output'}: {error.strerror or error}")


def _leave(code: str | int | None, message: str = "") -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    try:
        sys.stdout.flush()
    except OSError as error:
        if not message and not code:
            code = BAD_INPUT
            message = f"Error: standard output: {error.strerror}"
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python tries again as it exits, aloud
    if message:
        with suppress(OSError):
            print(message, file=sys.stderr, flush=True)
    sys.exit(code)
