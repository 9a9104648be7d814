"""The best plan, the bound, the counters and the trace of one solve.

Values here are internal: every method maximises, and the scale converts for display.
"""

from __future__ import annotations

import dataclasses
import math
import threading
from collections import Counter
from typing import Any, NamedTuple

from gbilevel._engine.clock import Clock
from gbilevel._result import FrozenDict, Progress, Statistics, finite


class Scale(NamedTuple):
    """From internal values to the user's money."""

    unit: float  # the user's amount for one internal unit; negative where the user minimises
    offset: float
    tolerance: float
    step: float = 0.0  # every plan's value is a multiple of this; 0 if there is no such grid

    def to_user(self, value: float) -> float:
        return value * self.unit + self.offset

    def round_down(self, bound: float) -> float:
        return math.floor(bound / self.step + 0.005) * self.step if self.step and math.isfinite(bound) else bound

    def round_up(self, floor: float) -> float:
        return 0.0 - self.round_down(-floor)


class Tracker:
    """What a solve knows so far. Any thread may add to it."""

    def __init__(self, clock: Clock, scale: Scale) -> None:
        self._clock = clock
        self._lock = threading.RLock()
        self._plan: tuple[str, ...] = ()
        self._bound = math.inf
        self._open = -math.inf  # no bound falls below this: see `leave_open`
        self.scale = scale
        self.tolerance = scale.tolerance  # as reported; a method with looser arithmetic raises it
        self.value = -math.inf
        self.best: Any = None
        self.unevaluated: tuple[float, tuple[str, ...]] | None = None  # an estimate, and its plan
        self.improved = 0.0  # when the incumbent last changed
        self.counts: Counter[str] = Counter()
        self.cuts: Counter[str] = Counter()
        self.notes: list[str] = []
        self.methods: list[str] = []  # those that really ran, in order
        self.trace: list[Progress] = []

    @property
    def bound(self) -> float:
        return max(self._bound, self._open, self.value)

    @property
    def margin(self) -> float:
        """How far a bound may lie above a value and still leave no room for a better one."""
        return max(self.scale.tolerance, 0.99 * self.scale.step)

    @property
    def cutoff(self) -> float:
        """Plans whose bound is at most this cannot beat the incumbent."""
        return self.value + self.margin

    @property
    def exhausted(self) -> bool:
        """The method has nothing left to look at."""
        return bool(self._bound <= self.cutoff)

    @property
    def proven(self) -> bool:
        return bool(self.bound <= self.cutoff and self._open < math.inf)

    def offer(self, value: float, best: Any, plan: tuple[str, ...]) -> bool:
        """Keep a plan whose true value beats the incumbent."""
        with self._lock:
            if value <= self.value:
                return False
            self.value = value
            self.best = best
            self._plan = plan
            self.improved = self._clock.elapsed
            self.trace.append(self.snapshot())
            return True

    def keep_unevaluated(self, estimate: float, plan: tuple[str, ...]) -> None:
        """Keep a plan that may be good, in case a limit comes before its true value is known."""
        with self._lock:
            if self.unevaluated is None or estimate >= self.unevaluated[0]:
                self.unevaluated = estimate, plan

    def mark_evaluated(self, plan: tuple[str, ...]) -> None:
        """That plan's true value is known now."""
        with self._lock:
            if self.unevaluated is not None and self.unevaluated[1] == plan and self.best is not None:
                self.unevaluated = None

    def tighten(self, bound: float) -> None:
        """Take a bound that holds for every plan better than the incumbent."""
        bound = self.scale.round_down(bound)
        with self._lock:
            if bound < self._bound:
                self._bound = bound
                self.sample(0.01)

    def leave_open(self, bound: float, reason: str) -> None:
        """Give up on some plans, which are worth at most `bound`. The result says why."""
        with self._lock:
            self._open = max(self._open, bound)
        self.note(reason)

    def withdraw(self, reason: str) -> None:
        """The incumbent turned out false. What was pruned against it is open again, and the trace untrue."""
        with self._lock:
            self.value = -math.inf
            self.best = None
            self._plan = ()
            self.trace = []
        self.leave_open(math.inf, reason)

    def reopen(self) -> None:
        """Forget the bound, which has yet to be confirmed."""
        with self._lock:
            self._bound = math.inf
            self.trace = [dataclasses.replace(step, bound=None) for step in self.trace]

    def sample(self, least: float) -> None:
        """Add a trace row unless one is recent. The spacing grows, so long runs stay small."""
        with self._lock:
            now = self._clock.elapsed
            if not self.trace or now - self.trace[-1].seconds >= max(least, 0.02 * now):
                self.trace.append(self.snapshot())

    def count(self, **amounts: int) -> None:
        with self._lock:
            self.counts.update(amounts)

    def count_cut(self, family: str, amount: int = 1) -> None:
        with self._lock:
            self.cuts[family] += amount

    def count_pool(self, size: int) -> None:
        with self._lock:
            self.counts["pool_solves"] += 1
            self.counts["largest_pool"] = max(self.counts["largest_pool"], size)

    def rescale(self, scale: Scale) -> None:
        """Take the scale, where working it out was part of the timed work."""
        with self._lock:
            self.scale = scale
            self.tolerance = scale.tolerance

    def ran(self, method: str) -> None:
        if method not in self.methods:
            self.methods.append(method)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def snapshot(self) -> Progress:
        with self._lock:
            return Progress(
                self._clock.elapsed,
                finite(self.scale.to_user(self.value)),
                finite(self.scale.to_user(self.value if self.proven else self.bound)),
                self._plan,
                Statistics(**self.counts, cuts=FrozenDict(self.cuts)),
            )
