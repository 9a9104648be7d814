"""The method for bounded integer linking variables, in either stance.

The master is the high-point relaxation. Each of its candidates is *settled*: the follower answers,
and the best point with those linking values is offered as the record. A candidate that claims more
than the record is then cut off: by an interdiction or value cut if one applies, and else by
excluding its plan. There are finitely many plans, so it ends.

A sample (`samples`) can remove far more, but needs new variables. When a few samples would have
removed many of the candidates seen, the master starts again with them.
"""

from __future__ import annotations

import math
from contextlib import ExitStack, suppress

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Point, branch_and_cut
from gbilevel._engine.rows import Program, Row, row
from gbilevel._engine.run import Run, without_objective
from gbilevel._errors import SolverError
from gbilevel._modeling.digits import Digits
from gbilevel._modeling.follower import Answer, Evaluator
from gbilevel._modeling.interdiction import recognise
from gbilevel._modeling.ranges import Ranges
from gbilevel._modeling.samples import Samples
from gbilevel._modeling.standard import Standard


class _Decided(Exception):
    """The model turned out unbounded, or to have no reply for any plan."""


class _Restart(Exception):
    """There are new samples."""


def solve_by_value_function(form: Standard, run: Run, owner: gp.Model | None) -> None:
    with ExitStack() as models, suppress(_Decided):
        ranges = Ranges(form, run, models.enter_context(run.new_model("relaxation")))
        if ranges.feasible:
            ranges.bound_linking()
            evaluator = Evaluator(form, run, models, owner)
            if (form.lower <= form.upper).all() and (form.lower < form.upper)[form.linking].any():
                return _Rounds(form, run, evaluator, Samples(form, ranges)).play()
            if (form.lower <= form.upper).all():
                evaluator.settle(form.lower[form.linking])
    run.tracker.tighten(-math.inf)


class _Rounds:
    def __init__(self, form: Standard, run: Run, evaluator: Evaluator, samples: Samples) -> None:
        self.form, self.run, self.evaluator, self.samples = form, run, evaluator, samples
        self.binary = bool((form.upper - form.lower <= 1)[form.linking].all())
        self.interdiction = recognise(form)
        self.cost = form.size  # the column of the follower's cost
        self.excluded: dict[bytes, np.ndarray] = {}
        self.patience = 20  # candidates before samples are considered

    def play(self) -> None:
        tracker = self.run.tracker
        while not tracker.proven:
            with self.run.new_model("master", master=True) as model, suppress(_Restart):
                program = self._master(model)
                model.Params.Cutoff = max(tracker.floor, -GRB.INFINITY)
                self.told = tracker.value  # the record as Gurobi knows it
                self.seen: list[tuple[np.ndarray, Answer]] = []
                status = branch_and_cut(
                    self.run, program, self._review, owner=self.evaluator.owner, on_bound=self._bound
                )
                if status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):
                    self._probe(program)
                elif status != GRB.OPTIMAL or tracker.proven or model.ObjVal <= tracker.floor:
                    return  # proven, or stopped by one of the user's parameters
                else:
                    self._exclude(program)  # it slipped through a cut within Gurobi's tolerances

    def _bound(self, bound: float) -> None:
        self.run.tracker.tighten(self.form.denoised(bound))

    def _probe(self, program: Program) -> None:
        """An unbounded master proves nothing. Settle and exclude any plan that could beat the record."""
        tracker, model = self.run.tracker, program.model
        if tracker.best is not None:
            program.add(self._beats_record())
        model.Params.Cutoff = -GRB.INFINITY
        with without_objective(model):
            if self.run.solve(model) != GRB.OPTIMAL:
                return tracker.tighten(-math.inf)
            answer = self._exclude(program)
        if answer.reply is not None and len(self.excluded) < 100:
            self.samples.kept.append(answer)  # it may bound the master
            tracker.count_cut("sample")

    def _exclude(self, program: Program) -> Answer:
        plan = self.form.rounded(program.solution())[self.form.linking]
        if plan.tobytes() in self.excluded:
            raise SolverError("Gurobi returned an excluded plan; tighten the bounds of the leader's variables")
        self.excluded[plan.tobytes()] = plan
        self.run.tracker.count_cut("plan")
        return self._settle(plan)

    def _master(self, model: gp.Model) -> Program:
        form, zero_sum = self.form, self.form.opposition is not None and self.form.opposition >= 0
        model.Params.MIPGapAbs = 0.98 * form.scale.step
        # Where only its cost matters to the leader, the follower of an interdiction shrinks to that one variable.
        shrunk = (
            self.interdiction
            if zero_sum and np.isfinite(self.samples.dearest) and not self.run.settings.hooked
            else None
        )
        program = form.build(model, ~form.own if shrunk else None)
        kind = GRB.INTEGER if form.cost_gridded and shrunk else GRB.CONTINUOUS
        program.add_columns(1, lower=-np.inf, upper=self.samples.dearest, kind=kind)
        columns = np.arange(form.size)
        if shrunk:
            program.add_all(shrunk.dominance())
            self.gain = row((form.gain * ~form.theirs, columns), (form.opposition, self.cost), upper=0)
        else:
            program.add(row((form.cost, columns), (-1, self.cost), upper=0), GRB.EQUAL)
            self.gain = form.dense(form.gain)
        model.setObjective(program.expression(self.gain), GRB.MAXIMIZE)
        self.samples.add_to(program, self.cost)
        self.digits = Digits(form, program)
        program.add_all(self.digits.other_than(plan) for plan in self.excluded.values())
        return program

    def _beats_record(self) -> Row:
        return Row(self.gain.columns, [-value for value in self.gain.coefficients], -self.run.tracker.floor)

    def _settle(self, plan: np.ndarray) -> Answer:
        answer = self.evaluator.settle(plan)
        # A follower that is unbounded for one plan is so for all: they share the recession cone.
        if answer.cost == -math.inf or self.run.tracker.value == math.inf:
            raise _Decided
        return answer

    def _review(self, point: Point) -> None:
        form, tracker = self.form, self.run.tracker
        self.evaluator.separate(point)
        if point.rejected or point.objective <= tracker.floor:
            return
        values = form.rounded(point.values)
        plan = values[form.linking]
        answer, overstated = self._settle(plan), False
        if point.objective > tracker.floor:
            point.cut("interdiction" if self.interdiction else "value", self._cuts(answer, plan))
            if overstated := not point.rejected:
                point.cut("plan", [self.digits.other_than(plan)])
        if tracker.value > self.told:
            self.told = tracker.value
            if overstated:  # the record's plan is now excluded, so Gurobi would refuse it as a solution
                point.add("record", self._beats_record())
            else:
                point.suggest(np.arange(form.size + 1), np.append(tracker.best, form.cost @ tracker.best))
        if point.rejected and answer.reply is not None and not self.interdiction:
            self.seen.append((values, answer))
            if len(self.seen) >= self.patience:
                self._consider_samples()

    def _consider_samples(self) -> None:
        useful = self.samples.covering(self.seen[-1000:])
        self.patience = int(self.patience * (1.2 if useful else 2))
        if useful:
            self.samples.kept += useful
            self.run.tracker.count_cut("sample", len(useful))
            raise _Restart

    def _cuts(self, answer: Answer, plan: np.ndarray) -> list[Row]:
        if self.interdiction and answer.reply is not None:
            coefficients, constant = self.interdiction.coefficients(answer.reply)
            return [row((1, self.cost), (-coefficients, np.arange(self.form.size)), upper=constant)]
        cut = self.samples.binary_cut(answer, plan, self.cost) if self.binary else None
        return [cut] if cut else []
