"""Where several methods take a model, the first runs on, and the others get turns of growing length in its pauses.

They all offer their plans and bounds to one tracker. Gurobi cannot be left and taken up again from within another
solve, so each turn starts afresh.
"""

from __future__ import annotations

import itertools
from collections import deque

from gbilevel._engine.callbacks import Node
from gbilevel._engine.run import FAILURES
from gbilevel._modeling.lower_level.evaluator import Evaluator
from gbilevel._modeling.methods import methods_for
from gbilevel._modeling.methods.base import Method, Task
from gbilevel._modeling.scouting import Scout

_FIRST_TURN = 1.0  # seconds that the first method has to itself
_GROWTH = 2.5
_SHARE = 1 / 3  # of the time so far, for one turn
_SHARE_BESIDE_A_FAVOURITE = 1 / 10
_MOST_RIVALS = 2


class Won(Exception):
    """A rival has a proof."""

    def __init__(self, method: Method, task: Task) -> None:
        self.method = method
        self.task = task


class Race:
    """`pause` is for the first method's task."""

    def __init__(self, evaluator: Evaluator, first: Method, *, automatic: bool) -> None:
        self.evaluator = evaluator
        self.run = evaluator.run
        self.first = first
        self._scout = Scout(evaluator)
        self._began = self.run.clock.elapsed
        self._due = _FIRST_TURN
        self._rivals: deque[Method] | None = None if automatic and not evaluator.form.delicate else deque()

    def pause(self, node: Node | None) -> None:
        self.run.clock.check()
        if node is not None:
            self._scout.visit(node)
        if (spent := self.run.clock.elapsed - self._began) < self._due:
            return
        form = self.evaluator.form
        if self._rivals is None:
            others = (one for one in methods_for(form, "auto", hooked=False) if one.races and one is not self.first)
            self._rivals = deque(itertools.islice(others, _MOST_RIVALS))
        self._due = _GROWTH * spent
        if self._rivals:
            favourite = self.first.excels is not None and self.first.excels(form)
            self._turn(self._rivals, spent * (_SHARE_BESIDE_A_FAVOURITE if favourite else _SHARE))

    def _turn(self, rivals: deque[Method], seconds: float) -> None:
        tracker = self.run.tracker
        clock = self.run.clock
        method = rivals.popleft()
        task = Task(self.evaluator)
        known = tracker.bound
        finished = False
        failed = False
        try:
            with clock.aside(), clock.phase(seconds, quietly=True):
                method.solve(task)
                finished = True
        except FAILURES:
            failed = True
        if finished and tracker.proven:
            raise Won(method, task)
        if failed or task.delicate or tracker.exhausted:  # such a bound has yet to be confirmed
            tracker.reopen()
            tracker.tighten(known)
        if not failed and not finished:
            rivals.append(method)
        clock.check()
