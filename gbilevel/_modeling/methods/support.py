"""The method for a leader that can flip only a few binaries in a linear program, where no limit on the duals is known.

It is implicit enumeration, as in Scaparra and Church, "A bilevel mixed-integer program for critical infrastructure
protection planning". A reply that shows a plan to be no better than the incumbent shows the same of all plans under
which it stays feasible. So a better plan flips one of the binaries that it depends on, its *support*.

In a zero-sum game any reply that is cheap enough will do, and one with a small support is looked for. Otherwise it must
be an optimal one, and each flip must take replies away: then the optimum stays, and the leader has fewer ties to pick.
"""

from __future__ import annotations

import math
from contextlib import ExitStack

import numpy as np
from gurobipy import GRB

from gbilevel._modeling import tolerances
from gbilevel._modeling.lower_level.flip_program import FlipProgram
from gbilevel._modeling.lower_level.screening import Screen, can_screen
from gbilevel._modeling.methods.base import Method, Task, has_integers
from gbilevel._modeling.standard_form.flips import Flips
from gbilevel._modeling.standard_form.form import StandardForm

_BATCH = 1000  # plans that are screened together
_SCREENED_FLIPS = 2  # the last ones of a plan
_MOST_FLIPS = 6  # that a plan may have, for `auto` to begin with this method


def _is_zero_sum(form: StandardForm) -> bool:
    return all((form.stake(follower) or 0) > 0 for follower in form.followers)


def _objection(form: StandardForm) -> str | None:
    others = form.moving & ~form.theirs
    others[form.linking] = False
    plain = not (form.goal.products or form.problem.generals or form.quadratic[~form.own].any() or form.problem.duals)
    if reason := has_integers(form):
        return reason
    if not plain or not len(form.linking) or not form.binary[form.linking].all() or form.gain[others].any():
        return "the leader has more than binaries, linear rows and a linear objective"
    if (form.rows_with(others) & form.coupling).any():
        return "a row of the leader's ties the reply to a variable that the follower does not see"
    flips = Flips(form)
    if any(follower.cost.products for follower in form.followers) or not flips.single:
        return "the leader's binaries are in the follower's objective, or several are in one of its rows"
    if (flips.gains > 0).any() or not (_is_zero_sum(form) or (flips.restrict and not form.adverse)):
        return "the game is not zero-sum, and a flip may give the leader more to choose from"
    if len(form.followers) > 1 and not _is_zero_sum(form):
        return "there are several followers, and the game is not zero-sum"
    return "its numbers are far apart" if form.delicate else None


class _Search:
    """Depth first. A node is a plan, and the binaries that are still free to be flipped."""

    def __init__(self, task: Task, models: ExitStack) -> None:
        form = task.form
        self.task = task
        self.tracker = task.run.tracker
        self.flips = Flips(form)
        self.zero_sum = _is_zero_sum(form)
        gain = form.gain * form.theirs
        cost = gain if self.zero_sum else form.followers[0].cost.coefficients(form.size)
        self.replies = FlipProgram(self.flips, task.run, models, cost, None if self.zero_sum else -cost)
        # This one is never weighed, so it needs few pivots.
        self.leaves = FlipProgram(self.flips, task.run, models, cost, None) if self.zero_sum else self.replies
        self.screens = self.zero_sum and can_screen(self.flips)
        self.screen: Screen | None = None
        # It bounds the leader's best tie.
        self.ties = None if self.zero_sum else FlipProgram(self.flips, task.run, models, cost, gain, coupled=True)

    def solve(self) -> None:
        flips = self.flips
        stack = [(np.zeros(len(flips.base), bool), np.ones(len(flips.base), bool))]
        while stack and self.tracker.value < math.inf:
            self.task.pause(None)
            self.tracker.count(nodes=1)
            flipped, free = stack.pop()
            free = flips.affordable(flipped, free)
            if self.screens and flips.most - flipped.sum() <= _SCREENED_FLIPS:
                self._screen(flipped, free)
                continue
            strain = self._settle(flipped, free)
            children = []
            for k in np.argsort(-strain)[: np.count_nonzero(strain)].tolist():
                free = free.copy()
                free[k] = False
                child = flipped.copy()
                child[k] = True
                children.append((child, free))
            stack += children[::-1]
        self.tracker.tighten(-math.inf)

    def _screen(self, flipped: np.ndarray, free: np.ndarray) -> None:
        """Deal with all plans below a node."""
        flips = self.flips
        self._settle(flipped, np.zeros_like(free))
        for count in range(1, flips.most - flipped.sum() + 1):
            plans = flips.within_reach(flipped, free, count)
            self.tracker.count(nodes=len(plans))
            for first in range(0, len(plans), _BATCH):
                self._settle_all(plans[first : first + _BATCH])

    def _settle_all(self, plans: np.ndarray) -> None:
        """A better incumbent lets dearer replies do, so the rest are screened again."""
        places = np.arange(len(self.flips.base))
        screened = -math.inf
        while len(plans) and self.tracker.value < math.inf:
            self.task.pause(None)
            if screened < self.tracker.value:
                screened = self.tracker.value
                plans = self._unsettled(plans)
            else:
                self._settle(np.isin(places, plans[0]), places < 0)
                plans = plans[1:]

    def _unsettled(self, plans: np.ndarray) -> np.ndarray:
        form = self.task.form
        most = self.tracker.cutoff - form.gain[form.linking] @ self.flips.base  # no flip gains anything
        if self.screen is None or self.screen.most != most:
            self.screen = Screen(self.flips, form.gain * form.theirs, most)
        return self.screen.unsettled(plans)

    def _settle(self, flipped: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Deal with the plan itself. Returns, by binary, how much a reply that settles the others depends on it."""
        strain = self._refutation(flipped, free)
        if strain is None:
            self.task.evaluator.evaluate(self.flips.plan(flipped))
            strain = self._refutation(flipped, free)
        return 1.0 * free if strain is None else strain

    def _refutation(self, flipped: np.ndarray, free: np.ndarray) -> np.ndarray | None:
        """None if no reply is found that shows the plan to be no better than the incumbent."""
        most = self.tracker.cutoff - self.task.form.gain[self.task.form.linking] @ self.flips.plan(flipped)
        if self.ties is None:
            program = self.replies if free.any() else self.leaves
            found = most > -math.inf and program.solve(flipped, most, free) == GRB.OPTIMAL
            return program.strain(free) if found else None
        status = self.replies.solve(flipped, math.inf)
        if status != GRB.OPTIMAL:  # without a reply here, there is none with more flips
            unanswered = self.task.evaluator.answer(self.flips.plan(flipped)).replies
            return 0.0 * free if status == GRB.INFEASIBLE and unanswered and unanswered[0].cost == math.inf else None
        cost = -self.replies.value
        status = self.ties.solve(flipped, cost + tolerances.FEASIBLE * (1 + abs(cost)))
        settled = status == GRB.INFEASIBLE or (status == GRB.OPTIMAL and self.ties.value <= most)
        return self.replies.strain(free) if settled or self._is_done_with(flipped) else None

    def _is_done_with(self, flipped: np.ndarray) -> bool:
        """It was evaluated, and keeps the leader's rows, so none of its ties beats the incumbent."""
        return self.flips.plan(flipped).tobytes() in self.task.evaluator.evaluated and self.flips.allows(flipped)


def _solve(task: Task) -> None:
    with ExitStack() as models:
        _Search(task, models).solve()


METHOD = Method(
    "support", _objection, _solve, has_master=False, takes_hooks=False, takes_limits=False, races=True,
    suits=lambda form: Flips(form).most <= _MOST_FLIPS,
)  # fmt: skip
