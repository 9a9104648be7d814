"""Settling a plan: the replies that the stance picks, and the leader's best point given those."""

from __future__ import annotations

import math
from contextlib import ExitStack
from functools import cached_property, partial
from typing import NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Point, branch_and_cut
from gbilevel._engine.run import Run
from gbilevel._errors import NumericalTrouble
from gbilevel._modeling.form.standard import FEASIBLE, Standard
from gbilevel._modeling.replies.candidate import separate
from gbilevel._modeling.replies.follower import Follower, Reply
from gbilevel._modeling.replies.subproblem import Best, Box, Subproblem

# The eased rows let Gurobi claim a little more than a tie is worth. Up to this share of the finest gain,
# that goes into the result's tolerance, as ruling it out takes a solve for each integer variable.
_NEGLIGIBLE = 1e-4
LOSS = -1  # stands for the leader's objective among the coupling rows


class Answer(NamedTuple):
    """`reply` is a whole point: the linking values and an optimal reply. None if there is no such reply."""

    reply: np.ndarray | None
    cost: float
    worst: tuple[tuple[int, np.ndarray], ...] = ()  # pessimistic: the worst reply for LOSS and each coupling row
    face: Box | None = None

    @property
    def optimum(self) -> Reply:
        return Reply(self.reply, self.cost, self.face)


class Evaluator:
    def __init__(self, form: Standard, run: Run, models: ExitStack, owner: gp.Model | None = None) -> None:
        self.form, self.run, self.owner = form, run, owner
        self.follower = Follower(form, run, models)
        self._answers: dict[bytes, Answer] = {}
        self._settled: set[bytes] = set()
        others = form.moving & ~form.theirs
        others[form.linking] = False
        self._any_reply_serves = form.opposition is not None and not others.any() and not run.settings.hooked

    # These two get a looser tolerance than the follower, so that its optimum stays feasible in them.
    @cached_property
    def _ties(self) -> Subproblem:
        return self.follower.subproblem("tie-breaking", self.form.own, 2 * FEASIBLE)

    @cached_property
    def _completion(self) -> Subproblem:
        rows = ~self.form.own if self.form.pessimistic else np.ones(len(self.form.side), bool)
        made = self.follower.subproblem("completion", rows, 2 * FEASIBLE)
        if self.run.settings.hooked:
            made.program.add_columns(1, kind=GRB.BINARY)  # a pure LP never reaches MIPSOL
            made.optimize, made.moves_big_terms = partial(self._with_hooks, made), False
        return made

    def _with_hooks(self, problem: Subproblem) -> int:
        problem.model.reset()
        return branch_and_cut(self.run, problem.program, self.separate, owner=self.owner, params=False)

    def answer(self, plan: np.ndarray) -> Answer:
        """`plan` holds the values of the linking variables."""
        key = plan.tobytes()
        if key not in self._answers:
            self.run.tracker.count(follower_solves=1)
            try:
                self._answers[key] = self._answer(plan)
            except NumericalTrouble:
                self.form.doubt(self.run)
                self._answers[key] = Answer(None, math.inf)
        return self._answers[key]

    def _answer(self, plan: np.ndarray) -> Answer:
        form, follower = self.form, self.follower
        breaks_ties = form.pessimistic and form.opposition is None
        tied: list[np.ndarray] = []
        complete = False
        if breaks_ties and form.cost_gridded and not len(follower.reals) and not form.delicate:
            tied, complete = follower.listing(plan)
        reply = Reply(tied[0], float(form.cost @ tied[0])) if tied else follower.reply(plan)
        if reply.point is None or not breaks_ties:
            worst = ((LOSS, reply.point),) if form.pessimistic and reply.point is not None else ()
            return Answer(reply.point, reply.cost, worst, reply.face)
        box, found = None if complete else follower.alone(follower.ties(plan, reply)), []
        for r in (LOSS, *np.flatnonzero(form.coupling).tolist()):
            harm = self.harm(r)
            point = max(tied, key=harm.__matmul__) if box is None else self._most(harm, reply, box)
            if point is None:  # the follower can do unlimited harm, so the plan is of no use
                return Answer(reply.point, reply.cost)
            found.append((r, point))
        return Answer(found[0][1], reply.cost, tuple(found))

    def harm(self, r: int) -> np.ndarray:
        """The follower's coefficients in coupling row `r`, or in the leader's loss."""
        return (-self.form.gain if r == LOSS else self.form.matrix[[r]].toarray()[0]) * self.form.theirs

    def _most(self, harm: np.ndarray, reply: Reply, box: Box) -> np.ndarray | None:
        """The optimal reply that does the most harm; None if there is no limit to it."""
        assert reply.point is not None
        if not harm.any():
            return reply.point
        self.run.tracker.count(second_problems=1)
        finest = abs(harm[harm != 0]).min()
        best = self._best_tie(self._ties, harm / finest, reply, box, self.form.own)
        if best.value == -math.inf:
            raise NumericalTrouble("Gurobi lost the follower's optimal replies")
        return best.point

    def _best_tie(
        self,
        problem: Subproblem,
        objective: np.ndarray,
        reply: Reply,
        box: Box,
        rows: np.ndarray,
        above: float = -math.inf,
    ) -> Best:
        def judge(goal: np.ndarray, point: np.ndarray, part: Box) -> np.ndarray | None:
            tied = self.follower.tie(point, reply, part)
            eased = bool(len(self.follower.integers) and len(self.follower.reals))
            return None if tied is None else self._sharpened(problem, goal, point, tied, rows, eased)

        best = problem.maximise(objective, box, judge, _NEGLIGIBLE, above)
        if best.value == math.inf and box.side[-1] < math.inf:
            raise NumericalTrouble("a ray of the whole cost's row cannot be trusted")
        return best

    def _sharpened(
        self, problem: Subproblem, objective: np.ndarray, point: np.ndarray, box: Box, rows: np.ndarray, eased: bool
    ) -> np.ndarray | None:
        """The best point of the box with these integers. Unless rows were `eased`, Gurobi's own usually is."""
        form = self.form
        side, reals = box.side[: len(form.side)], (~form.integer & (box.lower < box.upper)).any()
        if not reals or not (eased or form.delicate):
            point = np.clip(point, box.lower, box.upper)
            if form.holds(point, rows, side):
                return point
            if not reals:
                return None
        values, value, _ = problem.solve(objective, box.fixing(form.integer, point))
        if value == math.inf or (values is not None and not form.holds(form.rounded(values), rows, side)):
            raise NumericalTrouble("a completion breaks a row")
        return None if values is None else form.rounded(values)

    def settle(self, plan: np.ndarray, keeping: np.ndarray | None = None) -> Answer:
        """Offer the best point with these linking values as the record. After that, the plan is done with.

        Given the point `keeping`, its other integers are kept too, which is quick and settles nothing for good.
        """
        answer, form = self.answer(plan), self.form
        if plan.tobytes() in self._settled or answer.reply is None or (form.pessimistic and not answer.worst):
            return answer
        try:
            if not self._any_reply_serves:
                self._complete(plan, answer, keeping)
            elif form.holds(answer.reply):
                self.run.tracker.offer(float(form.gain @ answer.reply), answer.reply, ())
        except NumericalTrouble:
            form.doubt(self.run)
        if keeping is None:
            self._settled.add(plan.tobytes())
        return answer

    def _complete(self, plan: np.ndarray, answer: Answer, keeping: np.ndarray | None) -> None:
        form, tracker, problem = self.form, self.run.tracker, self._completion
        tracker.count(second_problems=1)
        if form.pessimistic:
            box = self._under_worst_replies(plan, answer)
            judge = partial(self._sharpened, problem, rows=~form.own, eased=False)
            best = problem.maximise(form.gain, box, judge, _NEGLIGIBLE, tracker.value)
        else:
            box = self.follower.ties(plan, answer.optimum)
            box = box if keeping is None else box.fixing(form.integer, keeping)
            best = self._best_tie(problem, form.gain, answer.optimum, box, np.ones(len(form.side), bool), tracker.value)
        tracker.offer(best.value, best.point, ())
        if not form.scale.step:
            tracker.tolerance = max(tracker.tolerance, best.unresolved)

    def _under_worst_replies(self, plan: np.ndarray, answer: Answer) -> Box:
        """With the worst reply in place, each coupling row leaves room for the reply that strains it most."""
        assert answer.reply is not None
        box = self.follower.box(plan).fixing(self.form.theirs, answer.reply)
        side = box.side.copy()
        for r, reply in answer.worst[1:]:
            side[r] -= self.harm(r) @ (reply - answer.reply)
        return box._replace(side=side)

    def separate(self, point: Point) -> None:
        separate(point, self.form, self.run, self.owner, lambda plan: self.answer(plan).reply)
