"""Between the heuristics' estimates and the incumbent stands the exact follower, whose problem may be very hard."""

from __future__ import annotations

from contextlib import suppress
from typing import Protocol

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._location.followers.base import Follower

_LEAST_PATIENCE = 2.0  # seconds for the exact follower


class Improver(Protocol):
    """A family's heuristic. It begins with an incumbent, unless the follower's problem is very hard."""

    evaluator: Evaluator

    def construct(self) -> None:
        """Try whatever first plans are cheap."""

    def improve(self, patience: int, moves: int, most: int = 1_000_000) -> None:
        """Until `patience` attempts bring nothing, or for `most` steps. `moves` is the effort of a first attempt."""

    def warm_up(self) -> None:
        """Call each of its kernels once."""


class Evaluator:
    """Has the exact follower answer a heuristic's plans, within a share of the time."""

    def __init__(self, follower: Follower) -> None:
        self.follower = follower
        self.game = follower.game
        self.run = follower.run
        self.known: dict[bytes, float] = {}  # by plan: its value, or a bound that is no incumbent
        self._failures: list[float] = []  # the seconds of each attempt that did not solve the follower

    @property
    def best(self) -> np.ndarray:
        """The incumbent, or a plan that seems better and whose follower is not solved yet."""
        tracker = self.run.tracker
        if tracker.unevaluated is not None and (tracker.best is None or tracker.unevaluated[0] > tracker.cutoff):
            return self.game.mask(tracker.unevaluated[1], "plan")
        return tracker.best.plan.copy()

    def evaluate(self, estimate: float, plan: np.ndarray, *, insist: bool = True) -> None:
        """Solve the plan's follower, also past the end of a phase. Failing that, the plan is kept unevaluated."""
        clock = self.run.clock
        tracker = self.run.tracker
        key = plan.tobytes()
        labels = self.game.labels(plan)
        began = clock.elapsed
        if key in self.known:
            return
        tracker.keep_unevaluated(estimate, labels)
        if not (seconds := self._allowance(insist)):
            return
        with suppress(Stopped), clock.grace(seconds), clock.phase(seconds):
            self.follower.submit(outcome := self.follower.answer(plan, tracker.value))
            self.known[key] = outcome.value
            tracker.mark_evaluated(labels)
        if key not in self.known:
            self._failures.append(clock.elapsed - began)

    def _allowance(self, insist: bool) -> float:
        """Attempts in vain get half of all time at most, unless there is no true value yet and we `insist` on one."""
        clock = self.run.clock
        seconds = max(_LEAST_PATIENCE, clock.elapsed / 2) - sum(self._failures)
        if insist and self.run.tracker.best is None:
            seconds = max(seconds, min(0.6 * clock.left, 10 * clock.elapsed))
        if seconds < 2 * max([0.05, *self._failures[-1:]]):  # it would most likely fail again
            return 0.0
        return min(seconds, clock.left + 0.5)  # a round that the limit cut short may hold the best plan
