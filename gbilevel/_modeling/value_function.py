"""The method for bounded integer linking variables, in either stance.

The master is the high-point relaxation. Each of its candidates is *settled*: the follower answers,
and the best point with those linking values is offered as the record. A candidate that overstates
its plan is then removed:

- with binary linking variables, by a lazy cut;
- otherwise by a sample (`samples`), which needs new variables and so a new round of the master.

A plan that comes back all the same is excluded outright. There are finitely many, so it ends.
"""

from __future__ import annotations

import math
from contextlib import ExitStack

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Point, branch_and_cut
from gbilevel._engine.rows import Program, Row, other_than, row
from gbilevel._engine.run import Run, without_objective
from gbilevel._modeling.follower import Answer, Evaluator
from gbilevel._modeling.interdiction import recognise
from gbilevel._modeling.ranges import Ranges
from gbilevel._modeling.samples import Samples
from gbilevel._modeling.standard import Standard


class _Decided(Exception):
    """The model turned out unbounded, or to have no reply for any plan."""


def solve_by_value_function(form: Standard, run: Run, owner: gp.Model | None) -> None:
    with ExitStack() as models:
        ranges = Ranges(form, run, models.enter_context(run.new_model("relaxation")))
        if ranges.feasible:
            ranges.bound_linking()
            evaluator = Evaluator(form, run, models, owner)
            if (form.lower < form.upper)[form.linking].any():
                try:
                    return _Rounds(form, run, evaluator, Samples(form, ranges)).play()
                except _Decided:
                    pass
            elif (form.lower <= form.upper).all():
                evaluator.settle(form.lower[form.linking])
        run.tracker.tighten(-math.inf)


class _Rounds:
    def __init__(self, form: Standard, run: Run, evaluator: Evaluator, samples: Samples) -> None:
        self.form, self.run, self.evaluator, self.samples = form, run, evaluator, samples
        self.binary = bool((form.upper - form.lower <= 1)[form.linking].all())
        self.interdiction = recognise(form)
        self.cost = form.size  # the column of the follower's cost
        self.sampled: set[bytes] = set()
        self.excluded: list[np.ndarray] = []
        self.suggested = -math.inf

    def play(self) -> None:
        tracker = self.run.tracker
        while not tracker.proven:
            with self.run.new_model("master", master=True) as model:
                program = self._master(model)
                model.Params.Cutoff = max(tracker.floor, -GRB.INFINITY)
                status = self._search(program)
                if status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):
                    self._probe(program)
                elif status != GRB.OPTIMAL or model.ObjVal <= tracker.floor:
                    return  # proven, or stopped by one of the user's parameters
                else:
                    self._learn(program, exclude=False)

    def _search(self, program: Program) -> int:
        owner, tighten = self.evaluator.owner, self.run.tracker.tighten
        return branch_and_cut(
            self.run, program, self._review, owner=owner, on_bound=tighten, lazy=self.binary
        )

    def _probe(self, program: Program) -> None:
        """An unbounded master proves nothing. Settle and exclude any plan that could beat the record."""
        tracker, model = self.run.tracker, program.model
        if tracker.best is not None:
            model.addLConstr(model.getObjective() >= tracker.floor)
        model.Params.Cutoff = -GRB.INFINITY
        with without_objective(model):
            if self.run.solve(model) == GRB.OPTIMAL:
                self._learn(program, exclude=True)
            else:
                tracker.tighten(-math.inf)

    def _master(self, model: gp.Model) -> Program:
        form = self.form
        model.Params.MIPGapAbs = 0.98 * form.scale.step
        # Where only its cost matters to the leader, the follower shrinks to that one variable.
        shrunk = form.opposition is not None and form.opposition >= 0 and not self.run.settings.hooked
        shrunk = shrunk and self.interdiction is not None and np.isfinite(form.lower[form.theirs]).all()
        shrunk = shrunk and np.isfinite(self.samples.dearest)
        program = form.build(model, ~form.own if shrunk else None)
        kind = GRB.INTEGER if form.cost_gridded and shrunk else GRB.CONTINUOUS
        program.add_columns(1, lower=-np.inf, upper=self.samples.dearest, kind=kind)
        columns = np.arange(form.size)
        if shrunk:
            program.maximise((form.gain * ~form.theirs, columns), (form.opposition, self.cost))
        else:
            program.add(row((form.cost, columns), (-1, self.cost), upper=0), GRB.EQUAL)
            program.maximise((form.gain, columns))
        self.samples.add_to(program, self.cost)
        if self.excluded:
            self._exclude(program)
        return program

    def _exclude(self, program: Program) -> None:
        """No-good rows over the binary digits of the linking variables."""
        form = self.form
        lower = form.lower[form.linking]
        digits = [np.arange(int(width).bit_length()) for width in form.upper[form.linking] - lower]
        bits = [program.add_columns(len(places), kind=GRB.BINARY) for places in digits]
        for column, low, places, own in zip(form.linking, lower, digits, bits):
            program.add(row((1, column), (-(2.0**places), own), upper=low), GRB.EQUAL)
        for plan in self.excluded:
            pattern = [(int(value) >> places) & 1 for value, places in zip(plan - lower, digits)]
            program.add(other_than(np.concatenate(bits), np.concatenate(pattern) > 0))

    def _settle(self, plan: np.ndarray) -> Answer:
        answer = self.evaluator.settle(plan)
        # A follower that is unbounded for one plan is so for all: they share the recession cone.
        if answer.cost == -math.inf or self.run.tracker.value == math.inf:
            raise _Decided
        return answer

    def _learn(self, program: Program, exclude: bool) -> None:
        plan = self.form.rounded(program.solution())[self.form.linking]
        answer = self._settle(plan)
        fresh = plan.tobytes() not in self.sampled and answer.reply is not None
        if fresh:
            self.sampled.add(plan.tobytes())
            self.samples.kept.append(answer)
            self.run.tracker.count_cut("sample")
        if exclude or not fresh:
            self.excluded.append(plan)
            self.run.tracker.count_cut("plan")

    def _review(self, point: Point) -> None:
        form, tracker = self.form, self.run.tracker
        self.evaluator.separate(point)
        if point.rejected or not self.binary:
            return
        plan = form.rounded(point.values)[form.linking]
        answer = self._settle(plan)
        if point.objective > tracker.value + form.scale.tolerance:
            point.cut("interdiction" if self.interdiction else "value", self._cuts(answer, plan))
            if not point.rejected:
                free = (form.lower < form.upper)[form.linking]
                ones, lower = (plan > form.lower[form.linking])[free], form.lower[form.linking][free]
                cut = other_than(form.linking[free], ones)
                point.cut("plan", [cut._replace(upper=cut.upper + np.dot(cut.coefficients, lower))])
        if tracker.value > max(self.suggested, point.incumbent):
            self.suggested = tracker.value
            point.suggest(np.arange(form.size + 1), np.append(tracker.best, form.cost @ tracker.best))

    def _cuts(self, answer: Answer, plan: np.ndarray) -> list[Row]:
        if self.interdiction and answer.reply is not None:
            coefficients, constant = self.interdiction.coefficients(answer.reply)
            return [row((1, self.cost), (-coefficients, np.arange(self.form.size)), upper=constant)]
        cut = self.samples.binary_cut(answer, plan, self.cost)
        return [cut] if cut else []
