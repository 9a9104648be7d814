"""Evaluating a plan: the replies that the stance picks, and the leader's best point given those."""

from __future__ import annotations

import itertools
import math
from contextlib import ExitStack, suppress
from functools import cached_property, partial
from typing import NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Point, branch_and_cut
from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run
from gbilevel._errors import NumericalTrouble
from gbilevel._modeling import tolerances
from gbilevel._modeling.lower_level.candidate import ModelCandidate
from gbilevel._modeling.lower_level.follower import Follower, Reply
from gbilevel._modeling.lower_level.subproblem import Best, Subproblem
from gbilevel._modeling.lower_level.ties import Ties, slack
from gbilevel._modeling.lower_level.true_optimum import maximise
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.problem.problem import Objective
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.system import Region
from gbilevel._modeling.standard_form.unproven import leave_unbounded, leave_unproven

LOSS = -1  # stands for the leader's objective among the numbers of its rows
_MOST_LISTED = 64  # combinations of the followers' listed ties, beyond which a second problem is quicker


class Answer(NamedTuple):
    """The followers' answer to a plan."""

    replies: tuple[Reply, ...]  # by follower, up to the first that has none; empty if Gurobi's arithmetic failed
    point: np.ndarray | None = None  # the plan and an optimal reply of each follower; None if there is no such point
    worst: dict[int, np.ndarray] | None = None  # for LOSS and each row that ties bear on; None if harm has no limit


class Evaluator:
    """The one way in which a plan gets its value. Only it offers points to the tracker."""

    def __init__(self, form: StandardForm, run: Run, models: ExitStack, owner: gp.Model | None = None) -> None:
        """`owner` is the user's model, whose variables the separators and callbacks name."""
        self.form = form
        self.run = run
        self.owner = owner
        self._models = models
        self.followers = [Follower(problem, form, run, models) for problem in form.followers]
        self.incumbents: list[np.ndarray] = []  # each better than the one before
        self.evaluated: set[bytes] = set()  # the plans that are done with
        self.seconds = 0.0  # spent on evaluations that have ended
        self.busy = False
        self._answers: dict[bytes, Answer] = {}
        self._unresolved = 0.0
        self._others = form.moving & ~form.reacting  # the leader's columns that are no part of a plan
        self._others[form.linking] = False
        self.choices = np.flatnonzero(self._others & form.integer)  # with these, a completion is a search of its own
        indifferent = all(form.stake(problem) is not None for problem in form.followers)
        self._any_reply_serves = indifferent and not (
            self._others.any() or run.settings.hooked or form.problem.generals
        )

    @cached_property
    def ties(self) -> Ties:
        return Ties(self.form, self.followers)

    def _subproblem(self, name: str) -> Subproblem:
        model = self._models.enter_context(self.run.new_model(name))
        # The tolerance is looser than the followers', so that their optimum stays feasible here.
        made = Subproblem(self.ties.system, self.form, self.run, model, 2 * tolerances.FEASIBLE)
        made.tangents = self.ties.tangents
        if self.form.nonlinear and not self.form.scale.step:
            model.Params.MIPGapAbs = self.form.scale.tolerance / 10
            model.Params.MIPGap = tolerances.NONLINEAR_GAP / 10
        return made

    @cached_property
    def _adversary(self) -> Subproblem:
        return self._subproblem("tie-breaking")

    @cached_property
    def _completion(self) -> Subproblem:
        made = self._subproblem("completion")
        for general in self.form.problem.generals:
            general.add_to(made.model, made.program.variables)
            made.moves_big_ms = False
        if self.run.settings.hooked:
            made.program.add_column(0.0, 1.0, GRB.BINARY)  # a pure LP never reaches MIPSOL
            made.optimize = partial(self._with_hooks, made)
            made.moves_big_ms = False
        return made

    def _with_hooks(self, problem: Subproblem) -> int:
        problem.model.reset()
        return branch_and_cut(self.run, problem.program, self.separate, owner=self.owner, params=False)

    @cached_property
    def harms(self) -> dict[int, Polynomial]:
        """What the contested columns add to the leader's loss, and to each of its rows that has some."""
        form = self.form
        contested = np.isin(np.arange(form.size), list(form.contested))
        rows = np.flatnonzero(form.coupling & form.rows_with(contested)).tolist()
        bodies = {LOSS: form.goal.times(-1), **{r: form.body(r) for r in rows}}
        return {r: body.touching(form.contested) for r, body in bodies.items()}

    @cached_property
    def _harm_objectives(self) -> dict[int, Objective]:
        scaled = {r: harm.times(1 / abs(harm.factors).min()) for r, harm in self.harms.items() if harm}
        return {r: self.ties.objective(harm) for r, harm in scaled.items()}

    @cached_property
    def _goal(self) -> Objective:
        """In the pessimistic completion the duals are fixed, and the multipliers mean nothing."""
        if self.form.adverse:
            return Objective.of(self.form.goal, self.ties.system.size, True)
        return self.ties.objective(self.form.goal)

    def answer(self, plan: np.ndarray) -> Answer:
        """`plan` holds the values of the linking variables."""
        key = plan.tobytes()
        if key not in self._answers:
            try:
                self._answers[key] = self._answer(plan)
            except NumericalTrouble:
                self._answers[key] = Answer(())
        return self._answers[key]

    def _answer(self, plan: np.ndarray) -> Answer:
        form = self.form
        point = np.clip(0.0, form.lower, form.upper)
        point[form.linking] = plan
        replies: list[Reply] = []
        for follower in self.followers:
            replies.append(follower.reply(point[follower.problem.linking], listed=follower.problem in form.adverse))
            if replies[-1].point is None:
                return Answer(tuple(replies))
            point[follower.columns] = replies[-1].point
        answer = Answer(tuple(replies), point, {})
        return answer._replace(worst=self._worst(answer)) if form.adverse else answer

    def _worst(self, answer: Answer) -> dict[int, np.ndarray] | None:
        listed = self._listed(answer)
        worst = {}
        for r, harm in self.harms.items():
            if listed:
                worst[r] = max(listed, key=harm.value)
            elif not harm and not self.form.problem.duals:
                worst[r] = answer.point  # type: ignore[assignment]
            elif (point := self._best_tie(self._harm_objectives.get(r), answer)) is not None:
                worst[r] = point
            else:
                return None
        return worst

    def _listed(self, answer: Answer) -> list[np.ndarray]:
        """Every point with optimal replies, if the solution pool has found them all."""
        assert answer.point is not None
        adverse = [one for one in zip(self.followers, answer.replies) if one[0].problem in self.form.adverse]
        if math.prod(len(reply.tied) for _, reply in adverse) > _MOST_LISTED:
            return []
        points = []
        for choice in itertools.product(*(reply.tied for _, reply in adverse)):
            points.append(answer.point.copy())
            for (follower, _), tied in zip(adverse, choice):
                points[-1][follower.columns] = tied
        return points

    def _best_tie(self, objective: Objective | None, answer: Answer) -> np.ndarray | None:
        """The optimal replies that maximise it, whatever the leader's rows say; None if it has no limit."""
        assert answer.point is not None
        ties = self.ties
        self.run.tracker.count(second_problems=1)
        region = ties.region(answer.point[self.form.linking], answer.replies).only(~ties.leader_rows)
        region = region.fixing(np.flatnonzero(self._others), answer.point)
        objective = objective or Objective(np.zeros(ties.system.size), 0.0, True)
        best = ties.best(self._adversary, objective, region, answer.replies, -math.inf)
        if best.value == -math.inf:
            raise NumericalTrouble("Gurobi lost the followers' optimal replies")
        return None if best.point is None else best.point[: self.form.size]

    def evaluate(self, plan: np.ndarray, candidate: np.ndarray | None = None, *, quickly: bool = False) -> Answer:
        """Offer the best point with this plan as the incumbent. After that, the plan is done with.

        A master's `candidate` with this plan is evidence against Gurobi's claims. To evaluate `quickly`, the leader's
        other integers are kept as they are there; that discards nothing, as the master's claim remains.
        """
        if plan.tobytes() not in self.evaluated:
            began = self.run.clock.elapsed
            self.busy = True
            try:
                self._evaluate(self.answer(plan), candidate, quickly)
            except NumericalTrouble:
                if not quickly:
                    leave_unproven(self.form, self.run)
            except Stopped:
                if not quickly:
                    self._keep_unfinished(plan)
                raise
            finally:
                self.seconds += self.run.clock.elapsed - began
                self.busy = False
            if not quickly:
                self.evaluated.add(plan.tobytes())
        return self.answer(plan)

    def _keep_unfinished(self, plan: np.ndarray) -> None:
        """A completion that a limit has cut short may hold a good choice of the leader's other integers."""
        if len(self.choices) and "_completion" in vars(self) and self._completion.model.SolCount:
            candidate = self.form.rounded(self._completion.program.solution()[: self.form.size])
            with suppress(Stopped), self.run.clock.grace(0.3):
                self.evaluate(plan, candidate, quickly=True)

    @property
    def answered(self) -> int:
        """How many plans the followers have been shown."""
        return len(self._answers)

    def _evaluate(self, answer: Answer, candidate: np.ndarray | None, quickly: bool) -> None:
        form = self.form
        if answer.point is None:
            return self._confirm_no_reply(answer, candidate)
        if answer.worst is None:  # the follower can do unlimited harm, so the plan is of no use
            return None
        if self._any_reply_serves:
            return self._offer(answer.point) if form.holds(answer.point, form.region) else None
        self.run.tracker.count(second_problems=1)
        if form.adverse:
            region = self._under_worst_replies(answer.worst)
        else:
            region = self.ties.region(answer.point[form.linking], answer.replies)
        if quickly and candidate is not None:
            region = region.fixing(self.choices, candidate)
        best = self._complete(region, answer)
        self._unresolved = max(self._unresolved, best.unresolved)
        if best.value == math.inf:
            self.run.tracker.offer(math.inf, None, ())
        elif best.point is not None:
            self._offer(best.point[: form.size])
        if not form.adverse:
            self._confirm_completion(answer, candidate, best)

    def _complete(self, region: Region, answer: Answer) -> Best:
        problem = self._completion

        def best(region: Region) -> Best:
            if self.form.adverse:
                return maximise(problem, self._goal, region, slack(), self.run.tracker.value)
            return self.ties.best(problem, self._goal, region, answer.replies, self.run.tracker.value)

        found = best(region)
        if found.value < math.inf or problem.linear:
            return found
        # Of a nonlinear model only a far point can be shown, and not that there is no end.
        leave_unbounded(self.run)
        far = 10 * tolerances.LARGE_BOUND
        return best(region._replace(lower=np.clip(-far, *region[:2]), upper=np.clip(far, *region[:2])))

    def _under_worst_replies(self, worst: dict[int, np.ndarray]) -> Region:
        """With the worst reply in place, each coupling row leaves room for the reply that strains it most."""
        form = self.form
        point = np.pad(worst[LOSS], (0, self.ties.system.size - form.size))
        region = self.ties.system.region.only(self.ties.leader_rows)
        for r, straining in worst.items():
            if r != LOSS:
                region.side[r] -= self.harms[r].value(straining) - self.harms[r].value(point)
        return region.fixing(~np.pad(self._others, (0, len(point) - form.size)), point)

    def _confirm_no_reply(self, answer: Answer, candidate: np.ndarray | None) -> None:
        if not answer.replies:
            raise NumericalTrouble("the followers' answer is unknown")
        follower = self.followers[len(answer.replies) - 1]
        if candidate is not None and answer.replies[-1].cost == math.inf:
            if follower.system.holds(candidate[follower.columns], follower.region(candidate[follower.problem.linking])):
                raise NumericalTrouble("Gurobi finds no reply, but the master has one")

    def _confirm_completion(self, answer: Answer, candidate: np.ndarray | None, best: Best) -> None:
        """The followers' own replies are optimal. So where they satisfy the leader's rows, none can be worth less."""
        assert answer.point is not None
        form = self.form
        if form.problem.duals:
            if best.point is None and self.run.tracker.best is None:
                self._best_tie(None, answer)  # it raises if the fault lies with Gurobi, and not with the leader's rows
        elif not (self.run.settings.hooked or form.problem.generals):
            known = answer.point if candidate is None else np.where(self._others, candidate, answer.point)
            excess = form.goal.value(known) - self.run.tracker.cutoff - slack()
            if excess > 0 and form.holds(known, form.region):
                self._offer(known)
                if excess > tolerances.NONLINEAR_PRECISION * form.goal.size(known):
                    raise NumericalTrouble("Gurobi's best completion is worse than a known one")

    def _offer(self, point: np.ndarray) -> None:
        tracker = self.run.tracker
        if tracker.offer(self.form.goal.value(point), point, ()):
            self.incumbents.append(point)
            tracker.rescale(self.form.scale._replace(tolerance=self.form.gap(tracker.value)))

    @property
    def tolerance(self) -> float:
        """By how much a plan that was not looked for, or not pursued, may be better."""
        gap = self.run.tracker.scale.tolerance
        if self.form.scale.step:
            return gap
        return max(1.1 * gap if self.form.nonlinear else gap, self._unresolved)  # Gurobi is allowed a tenth more

    def separate(self, point: Point) -> None:
        """Show a point to the user's separators."""
        if self.run.settings.separators and self.owner is not None:
            variables = self.owner.getVars()
            candidate = ModelCandidate(self.form, variables, point.values, lambda plan: self.answer(plan).point)
            point.separate(candidate, variables)
