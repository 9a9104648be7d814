"""The follower's reply to fixed linking variables, and the leader's best point given that."""

from __future__ import annotations

import math
from contextlib import ExitStack
from functools import cached_property
from typing import Any, NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Point, branch_and_cut
from gbilevel._engine.pool import list_optima
from gbilevel._engine.rows import Program, value_of
from gbilevel._engine.run import Run
from gbilevel._errors import SolverError
from gbilevel._modeling.standard import Standard

_POOL = 8


class Answer(NamedTuple):
    """`reply` is a whole point: the linking values and an optimal reply. None if there is no such reply."""

    reply: np.ndarray | None
    cost: float
    worst: tuple[
        tuple[int, np.ndarray], ...
    ] = ()  # pessimistic: the worst reply for each coupling row, and for -1, the objective


class Evaluator:
    def __init__(self, form: Standard, run: Run, models: ExitStack, owner: gp.Model | None = None) -> None:
        self.form, self.run, self.owner, self._models = form, run, owner, models
        self.answers: dict[bytes, Answer] = {}
        self._settled: set[bytes] = set()
        self._fixed = ~form.theirs & (form.lower < form.upper)
        self._fixed[form.linking] = False
        self._simple = form.opposition is not None and not self._fixed.any() and not run.settings.hooked

    def _program(self, name: str, rows: np.ndarray | None, tolerance: float) -> Program:
        program = self.form.build(self._models.enter_context(self.run.new_model(name)), rows)
        program.model.Params.FeasibilityTol = tolerance
        return program

    @cached_property
    def _follower(self) -> Program:
        program = self._program("follower", self.form.own, 1e-9)
        program.model.setObjective(program.expression(self.form.dense(self.form.cost)))
        return program

    # These two get a looser tolerance than the follower, so that its optimum stays feasible in them.
    @cached_property
    def _ties(self) -> tuple[Program, gp.Constr]:
        program = self._program("tie-breaking", self.form.own, 1e-7)
        return program, program.add(self.form.dense(self.form.cost))

    @cached_property
    def _completion(self) -> tuple[Program, gp.Constr]:
        program = self._program("completion", ~self.form.own if self.form.pessimistic else None, 1e-7)
        program.model.setObjective(program.expression(self.form.dense(self.form.gain)), GRB.MAXIMIZE)
        if self.run.settings.hooked:
            program.add_columns(1, kind=GRB.BINARY)  # a pure LP never reaches MIPSOL
        return program, program.add(self.form.dense(self.form.cost))

    def answer(self, plan: np.ndarray) -> Answer:
        """`plan` holds the values of the linking variables."""
        key = plan.tobytes()
        if key not in self.answers:
            self.run.tracker.count(follower_solves=1)
            self.answers[key] = self._answer(plan)
        return self.answers[key]

    def _answer(self, plan: np.ndarray) -> Answer:
        form, program = self.form, self._follower
        program.set_bounds(form.linking, plan, plan)
        breaks_ties = form.pessimistic and form.opposition is None
        if breaks_ties and form.cost_gridded and form.integer[form.theirs].all():
            idle = np.flatnonzero(self._fixed)
            program.set_bounds(idle, *[np.clip(0, form.lower, form.upper)[idle]] * 2)
            status, solutions, complete = list_optima(self.run, program, most=_POOL, gap=0.5)
        else:
            status, complete = self.run.solve(program.model), False
            solutions = [program.solution()] if status == GRB.OPTIMAL else []
        if status != GRB.OPTIMAL:
            return Answer(None, -math.inf if status == GRB.UNBOUNDED else math.inf)
        replies = sorted((form.rounded(values) for values in solutions), key=lambda reply: form.cost @ reply)
        cost = float(form.cost @ replies[0])
        if not breaks_ties:
            return Answer(replies[0], cost, ((-1, replies[0]),) * form.pessimistic)
        tied = [reply for reply in replies if form.cost @ reply <= cost + form.leeway(cost)]
        worst = []
        for r in (-1, *np.flatnonzero(form.coupling)):
            harm = self.harm(r)
            reply = max(tied, key=harm.__matmul__) if complete else self._most(harm, plan, cost)
            if reply is None:  # the follower can do unlimited harm, so the plan is of no use
                return Answer(replies[0], cost)
            worst.append((int(r), reply))
        return Answer(worst[0][1], cost, tuple(worst))

    def harm(self, r: int) -> np.ndarray:
        """The follower's coefficients in coupling row `r` or, for -1, in the leader's loss."""
        return (-self.form.gain if r < 0 else self.form.matrix[[r]].toarray()[0]) * self.form.theirs

    def _most(self, harm: np.ndarray, plan: np.ndarray, cost: float) -> np.ndarray | None:
        program, optimal = self._ties
        self.run.tracker.count(second_problems=1)
        program.set_bounds(self.form.linking, plan, plan)
        optimal.RHS = cost + self.form.leeway(cost)
        program.model.setObjective(program.expression(self.form.dense(harm)), GRB.MAXIMIZE)
        status = self.run.solve(program.model)
        if status == GRB.INFEASIBLE:
            raise SolverError("Gurobi lost the follower's optimal replies to rounding; try rescaling the model")
        return self._sharpened(program, optimal, cost) if status == GRB.OPTIMAL else None

    def settle(self, plan: np.ndarray) -> Answer:
        """Offer the best point with these linking values as the record. After that, the plan is done with."""
        answer, form, tracker = self.answer(plan), self.form, self.run.tracker
        if plan.tobytes() in self._settled or answer.reply is None or (form.pessimistic and not answer.worst):
            return answer
        if not self._simple:
            self._complete(plan, answer)
        elif self._fits(answer.reply):
            tracker.offer(float(form.gain @ answer.reply), answer.reply, ())
        self._settled.add(plan.tobytes())
        return answer

    def _fits(self, point: np.ndarray) -> bool:
        excess = self.form.matrix @ point - self.form.side
        return bool((np.where(self.form.equal, abs(excess), excess) <= 1e-6).all())

    def _complete(self, plan: np.ndarray, answer: Answer) -> None:
        form, tracker, (program, optimal) = self.form, self.run.tracker, self._completion
        model = program.model
        self.run.tracker.count(second_problems=1)
        program.set_bounds(form.linking, plan, plan)
        optimal.RHS = math.inf if form.pessimistic else answer.cost + form.leeway(answer.cost)
        if form.pessimistic and answer.reply is not None:
            # With the worst reply in place, each coupling row leaves room for the reply that strains it most.
            program.set_bounds(np.flatnonzero(form.theirs), *[answer.reply[form.theirs]] * 2)
            rows, places = model.getConstrs(), np.cumsum(~form.own) - 1
            for r, reply in answer.worst[1:]:
                rows[places[r]].RHS = form.side[r] - self.harm(r) @ (reply - answer.reply)
        if self.run.settings.hooked:
            model.reset()
            status = branch_and_cut(self.run, program, self.separate, owner=self.owner, params=False)
        else:
            model.Params.Cutoff = max(tracker.value, -GRB.INFINITY) if form.integer.any() else -GRB.INFINITY
            status = self.run.optimize(model)
        if status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):
            model.Params.Cutoff = -GRB.INFINITY
            status = self.run.solve(model)
            if status == GRB.UNBOUNDED:
                tracker.offer(math.inf, None, ())
                return
        if status != GRB.CUTOFF and self.run.settled(model) == GRB.OPTIMAL:
            point = self._sharpened(program, optimal, math.inf if form.pessimistic else answer.cost)
            tracker.offer(float(form.gain @ point), point, ())

    def _sharpened(self, program: Program, optimal: gp.Constr, cost: float) -> np.ndarray:
        """The solution, without its use of the leeway.

        A MIP whose feasible set is razor-thin is easily declared infeasible, hence the leeway. With
        the integers fixed, what is left is an LP, which can do without it.
        """
        form, model = self.form, program.model
        point = form.rounded(program.solution())
        if form.cost @ point > cost + 2 * form.leeway(cost) + 1e-6 * abs(form.cost[~form.integer]).sum():
            raise SolverError("Gurobi took a worse reply for an optimal one; rescale the follower's objective")
        if not form.integer.all():
            optimal.RHS, model.Params.Cutoff = cost, -GRB.INFINITY
            model.update()
            with model.relax() as relaxed:
                relaxed.Params.FeasibilityTol = 1e-9
                variables = relaxed.getVars()[: form.size]
                for k in np.flatnonzero(form.integer):
                    variables[k].LB = variables[k].UB = point[k]
                if self.run.optimize(relaxed) == GRB.OPTIMAL:
                    sharp = form.rounded(np.array(relaxed.getAttr("X", variables)))
                    # A user's lazy cuts are not in the LP, so then it may only touch up the point.
                    return point if self.run.settings.hooked and abs(sharp - point).max() > 1e-4 else sharp
        return point

    def separate(self, point: Point) -> None:
        """Show a point to the user's separators."""
        if self.run.settings.separators and self.owner is not None:
            variables = self.owner.getVars()
            point.separate(ModelCandidate(self, variables, point.values), variables)


class ModelCandidate:
    """What a user's separator is shown: an integer point of the relaxation."""

    def __init__(self, evaluator: Evaluator, variables: list[gp.Var], values: np.ndarray) -> None:
        self._evaluator, self._variables = evaluator, variables
        self._point = evaluator.form.rounded(values)
        self.objective = evaluator.form.problem.objective.value(self._point)

    def value(self, expression: Any) -> Any:
        return value_of(expression, self._variables, self._point)

    def reply(self, expression: Any) -> Any:
        """The value with an optimal reply in place of the point's follower variables; None if there is none."""
        form = self._evaluator.form
        reply = self._evaluator.answer(self._point[form.linking]).reply
        return (
            None if reply is None else value_of(expression, self._variables, np.where(form.theirs, reply, self._point))
        )
