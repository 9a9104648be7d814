"""The time limit and Ctrl-C.

A solve runs on a thread of its own while the caller's thread watches the clock. gurobipy takes
over SIGINT on the main thread only, where nested solves lose it, and a compiled kernel never sees
it at all. This way the watcher always gets it, and stops models and kernels alike.
"""

from __future__ import annotations

import contextvars
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")

# Seconds past a limit or Ctrl-C for all the work that an answer needs. The promise is two, with the accounts.
OVERTIME = 1.2


class Stopped(Exception):
    """Unwinds a method at a limit. What it found so far is in the tracker."""


class _Grace(NamedTuple):
    """How long a block outlasts Ctrl-C."""

    presses: int = 0  # one more ends it at once
    deadline: float = -math.inf
    overtime: float = 0.0


class Clock:
    """The one stop signal of a solve: Python asks `check`, kernels read `flag`, and solvers are `stopping`."""

    def __init__(self, time_limit: float | None = None) -> None:
        self._start = time.perf_counter()
        self._deadline = math.inf if time_limit is None else self._start + time_limit
        self._end = self._deadline  # the limit itself, or the first Ctrl-C: phases and graces leave it alone
        self._presses = 0
        self._grace = _Grace()
        self._failed = False
        self._aborting = False  # one of several threads has failed
        self._ends_phase: Callable[[], bool] | None = None
        self._lock = threading.RLock()
        self._stoppers: list[Callable[[], None]] = []
        self.flag = np.zeros(1, np.int64)  # kernels poll this

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return max(0.0, self._deadline - time.perf_counter())

    @property
    def left(self) -> float:
        """Until the limit itself, where `remaining` is until the phase ends."""
        return max(0.0, self._end - time.perf_counter())

    @property
    def interrupted(self) -> bool:
        return self._presses > 0

    @property
    def expired(self) -> bool:
        now = time.perf_counter()
        if self._failed or self._aborting or now >= self._deadline:
            return True
        grace = self._grace
        outlasts = self._presses <= grace.presses and now < min(grace.deadline, self._end + grace.overtime)
        return self.interrupted and not outlasts

    def check(self) -> None:
        if self.expired:
            raise Stopped

    def interrupt(self) -> None:
        self._end = min(self._end, time.perf_counter())
        self._presses += 1

    def _signal(self) -> None:
        with self._lock:
            if self._ends_phase and self._ends_phase():
                self._deadline = -math.inf
            self.flag[0] = self.expired
            if self.flag[0]:
                for stop in self._stoppers:
                    stop()

    @contextmanager
    def stopping(self, stop: Callable[[], None]) -> Iterator[None]:
        """Have `stop` called, again and again, if the time runs out inside this block."""
        with self._lock:
            self._stoppers.append(stop)
        try:
            yield
        finally:
            with self._lock:
                self._stoppers.remove(stop)

    @contextmanager
    def aside(self) -> Iterator[None]:
        """For work in a solver's callback: a phase that ends in here does not stop that solver."""
        with self._lock:
            outer = self._stoppers
            self._stoppers = []
        try:
            yield
        finally:
            with self._lock:
                self._stoppers = outer

    @contextmanager
    def _until(self, deadline: float, grace: _Grace, ends: Callable[[], bool] | None = None) -> Iterator[None]:
        with self._lock:
            before = self._deadline, self._grace, self._ends_phase
            self._deadline = deadline
            self._grace = grace
            outer = self._ends_phase
            self._ends_phase = (lambda: ends() or outer()) if ends and outer else ends or outer
            self._signal()
        try:
            yield
        finally:
            with self._lock:
                self._deadline, self._grace, self._ends_phase = before
                self._signal()

    @contextmanager
    def phase(
        self, seconds: float, until: Callable[[], bool] | None = None, *, quietly: bool = False
    ) -> Iterator[None]:
        """Run a block for at most so long, or `until` the watcher finds that true.

        Then carry on, unless the time around it is up too; `quietly`, even then.
        """
        deadline = min(self._deadline, time.perf_counter() + seconds)
        with self._until(deadline, self._grace, until), suppress(Stopped):
            yield
        if not quietly:
            self.check()

    @contextmanager
    def grace(self, seconds: float, overtime: float = OVERTIME) -> Iterator[None]:
        """Give a block so long even past a limit or Ctrl-C, while overtime lasts: for work that an answer needs."""
        deadline = min(time.perf_counter() + seconds, self._end + overtime)
        with self._until(max(deadline, self._deadline), _Grace(max(self._presses, 1), deadline, overtime)):
            yield

    def detached(self, job: Callable[[], T]) -> T:
        """Run numpy's work, which seldom looks at the clock. At a limit it is left behind, so it must share nothing."""
        answers: list[T] = []
        errors: list[BaseException] = []

        def attempt() -> None:
            try:
                answers.append(job())
            except BaseException as error:
                errors.append(error)

        thread = threading.Thread(target=attempt, daemon=True)
        thread.start()
        while thread.is_alive():
            self.check()
            thread.join(0.02)
        if errors:
            raise errors[0]
        return answers[0]

    def together(self, jobs: Sequence[Callable[[], None]]) -> None:
        """Run jobs on a thread each. An error in one stops the others and is raised here."""
        errors: list[BaseException] = []

        def attempt(job: Callable[[], None]) -> None:
            try:
                job()
            except Stopped as stop:
                errors.append(stop)
            except BaseException as error:
                errors.insert(0, error)
                self._aborting = True

        threads = [threading.Thread(target=attempt, args=(job,), daemon=True) for job in jobs[1:]]
        for thread in threads:
            thread.start()
        attempt(jobs[0])
        for thread in threads:
            thread.join()
        self._aborting = False
        if errors:
            raise errors[0]

    def watch(self, job: Callable[[], None], tick: Callable[[], None]) -> None:
        """Run `job` to its end while enforcing the limits. A third Ctrl-C abandons it."""
        errors: list[BaseException] = []
        ended = threading.Lock()
        ended.acquire()

        def attempt() -> None:
            try:
                job()
            except BaseException as error:
                errors.append(error)
            finally:
                ended.release()

        thread = threading.Thread(target=contextvars.copy_context().run, args=(attempt,), daemon=True)
        thread.start()
        while True:
            try:
                while not ended.acquire(timeout=0.02) and thread.is_alive():
                    self._signal()
                    if not self._failed:
                        tick()
                break
            except KeyboardInterrupt:
                self.interrupt()
                if self._presses > 2:
                    raise
            except BaseException as error:
                errors.insert(0, error)
                self._failed = True
        if errors:
            raise errors[0]
