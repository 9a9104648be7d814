"""Running a compilation in the background: in another process if there can be one, and else on a thread."""

from __future__ import annotations

import atexit
import os
import re
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path

_PYTHON = re.compile(r"(python|pypy)[\d.]*[a-z]?(\.exe)?", re.IGNORECASE)


class Cancelled(BaseException):
    """Unwinds a compiling thread. numba would take an ordinary exception for a fault in the code."""


class Compiler:
    """A process outlives the program, and leaves its work in numba's cache. A thread ends with the program."""

    def __init__(self, job: Callable[[threading.Event], None], code: str | None) -> None:
        """`job` compiles until its event is set. `code` does the same in another process, if it can hand that over."""
        self._job = job
        self._cancelled = threading.Event()
        self._lock = threading.RLock()
        self._thread: threading.Thread | None = None
        self.error: Exception | None = None  # that of the thread
        self.exit_code: int | None = None
        self._process = None if code is None else _launch(code)
        if self._process is None:
            self.compile_here()

    @property
    def running(self) -> bool:
        """The thread takes over from a process that has died."""
        with self._lock:
            if self._process is not None and self._process.poll() is not None:
                self.exit_code = self._process.returncode
                self._process = None
                if self.exit_code:
                    self.compile_here()
            return self._process is not None or self.running_here

    @property
    def running_here(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def compile_here(self) -> None:
        with self._lock:
            if not self.running_here:
                self._thread = threading.Thread(target=self._attempt, daemon=True)
                self._thread.start()
                atexit.register(self._end_thread)

    def _attempt(self) -> None:
        try:
            self._job(self._cancelled)
        except Cancelled:
            pass
        except Exception as error:
            self.error = error

    def _end_thread(self) -> None:
        """LLVM must not be at work while Python shuts down."""
        self._cancelled.set()
        if self._thread is not None:
            self._thread.join()

    def cancel(self) -> None:
        with self._lock:
            self._cancelled.set()
            if self._process is not None:
                self._process.kill()
                self._process.wait()
                self._process = None


def _launch(code: str) -> subprocess.Popen[bytes] | None:
    if (python := interpreter()) is None:
        return None
    env = os.environ | {"PYTHONPATH": os.pathsep.join(os.path.abspath(folder) for folder in sys.path)}
    nothing = subprocess.DEVNULL
    try:
        return subprocess.Popen([python, "-P", "-c", code], env=env, stdin=nothing, stdout=nothing, stderr=nothing)
    except OSError:
        return None


def interpreter() -> str | None:
    """Where Python is embedded, as in QGIS, `sys.executable` is the host. Its Python may lie beside the library."""
    if getattr(sys, "frozen", False):
        return None
    if _PYTHON.fullmatch(Path(sys.executable or "").name):
        return sys.executable
    names = (f"bin/python{sys.version_info.major}.{sys.version_info.minor}", "python.exe", "Scripts/python.exe")
    return next((str(path) for name in names if (path := Path(sys.exec_prefix, name)).is_file()), None)
