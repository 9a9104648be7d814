"""The method for a plain model with integer linking variables, in either stance.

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
from gbilevel._engine.run import Run
from gbilevel._errors import NumericalTrouble
from gbilevel._modeling.cuts.costs import Costs
from gbilevel._modeling.cuts.digits import Digits
from gbilevel._modeling.cuts.interdiction import recognise
from gbilevel._modeling.cuts.ranges import Ranges
from gbilevel._modeling.cuts.samples import Samples
from gbilevel._modeling.form.standard import Standard
from gbilevel._modeling.methods import sampling
from gbilevel._modeling.methods.base import Method, continuous_linking, has_integers, not_plain
from gbilevel._modeling.replies.evaluator import Answer, Evaluator


def _objection(form: Standard) -> str | None:
    because = has_integers(form) or "this method counts plans"
    return not_plain(form) or continuous_linking(form, form.linking.tolist(), because)


class _Decided(Exception):
    """The model turned out unbounded, or to have no reply for any plan."""


class _Restart(Exception):
    """There are new samples, or the record has outgrown the ceiling."""


def _solve(form: Standard, run: Run, owner: gp.Model | None) -> None:
    with ExitStack() as models, suppress(_Decided):
        ranges = Ranges(form, run, models.enter_context(run.new_model("relaxation")))
        if ranges.feasible:
            if not ranges.bound_linking():  # a record may limit them, or the samples may do without a limit
                run.tracker.ran(sampling.METHOD.name)
                sampling.solve(form, run, owner, until=ranges.bound_linking)
                if run.tracker.exhausted or run.tracker.value == math.inf or not ranges.bound_linking():
                    return
            evaluator = Evaluator(form, run, models, owner)
            if (form.lower <= form.upper).all() and (form.lower < form.upper)[form.linking].any():
                return _Rounds(evaluator, ranges).play()
            if (form.lower <= form.upper).all():
                evaluator.settle(form.lower[form.linking])
    run.tracker.tighten(-math.inf)


class _Rounds:
    def __init__(self, evaluator: Evaluator, ranges: Ranges) -> None:
        self.evaluator, self.form, self.run = evaluator, evaluator.form, evaluator.run
        form = self.form
        self.costs = Costs(form, ranges, evaluator.follower)
        self.samples = Samples(form, ranges, self.costs)
        self.binary = bool((form.upper - form.lower <= 1)[form.linking].all())
        self.interdiction = recognise(form) if len(form.tiers) == 1 else None
        self.bounded = math.isfinite(ranges.highest(form.gain))
        self.excluded: dict[bytes, np.ndarray] = {}
        self.patience = 20  # candidates before samples are considered

    def play(self) -> None:
        tracker = self.run.tracker
        while not tracker.exhausted:
            with self.run.new_model("master", master=True) as model, suppress(_Restart):
                program = self._master(model)
                model.Params.Cutoff = max(tracker.cutoff - 1e-12 * abs(tracker.cutoff), -GRB.INFINITY)
                self.told = tracker.value  # the record as Gurobi knows it
                self.seen: list[tuple[np.ndarray, Answer]] = []
                status = branch_and_cut(
                    self.run, program, self._review, owner=self.evaluator.owner, on_bound=self._bound
                )
                if status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):  # it is bounded, so it has no solution
                    return tracker.tighten(-math.inf)
                if status != GRB.OPTIMAL or tracker.exhausted or model.ObjVal <= tracker.cutoff:
                    return  # proven, or stopped by one of the user's parameters
                self._exclude(program)  # it slipped through a cut within Gurobi's tolerances

    def _bound(self, bound: float) -> None:
        if bound < self.ceiling - 1:
            self.run.tracker.tighten(self.form.denoised(bound))

    def _exclude(self, program: Program) -> None:
        plan = self.form.rounded(program.solution())[self.form.linking]
        if plan.tobytes() in self.excluded:
            raise NumericalTrouble("Gurobi returned an excluded plan")
        self.excluded[plan.tobytes()] = plan
        self.run.tracker.count_cut("plan")
        self._settle(plan)

    def _master(self, model: gp.Model) -> Program:
        form, zero_sum = self.form, self.form.opposition is not None and self.form.opposition >= 0
        # Where only its cost matters to the leader, the follower of an interdiction shrinks to that one variable.
        shrinks = zero_sum and np.isfinite(self.costs.dearest[0]) and not self.run.settings.hooked
        shrunk = self.interdiction if shrinks else None
        program = form.build(model, self.run, ~form.own if shrunk else None)
        model.Params.MIPGapAbs = 0.98 * form.scale.step
        self.costs.add_to(program, tied=not shrunk)
        if shrunk:
            program.add_all(shrunk.dominance())
            terms = (form.gain * ~form.theirs, np.arange(form.size)), (form.opposition or 0.0, self.costs.first)
            self.gain = row(*terms, upper=0)
        else:
            self.gain = form.dense(form.gain)
        model.setObjective(program.expression(self.gain), GRB.MAXIMIZE)
        self.ceiling = math.inf
        if not self.bounded and self.run.has_ray(model):
            self._cap(program)
        self.samples.add_to(program)
        self.digits = Digits(form, program)
        program.add_all(self.digits.other_than(plan) for plan in self.excluded.values())
        if np.isinf(form.upper - form.lower)[form.integer].any():
            # There are finitely many plans, but branching on an integer without bounds need not end.
            plans = program.pick(self.digits.columns)
            model.setAttr("BranchPriority", plans, [1] * len(plans))
        return program

    def _cap(self, program: Program) -> None:
        """Gurobi cannot be trusted with an unbounded relaxation, so it maximises the gain only up to a ceiling.

        A candidate at the ceiling still claims more than the record, which is all that its review needs.
        """
        record = max(self.run.tracker.value, 0.0)
        self.ceiling = 2 * record + 100 * abs(self.form.gain).max()
        capped = program.add_columns(1, lower=-np.inf, upper=self.ceiling)
        if not self.form.gain_is_wide:  # else it fits in no row, and every plan is looked at
            program.add(row((1, capped), (-np.array(self.gain.coefficients), self.gain.columns), upper=0))
        program.maximise((1, capped))

    def _beats_record(self) -> Row:
        return Row(self.gain.columns, [-value for value in self.gain.coefficients], -self.run.tracker.cutoff)

    def _settle(self, plan: np.ndarray) -> Answer:
        answer = self.evaluator.settle(plan)
        # A follower that is unbounded for one plan is so for all: they share the recession cone.
        if answer.cost == -math.inf or self.run.tracker.value == math.inf:
            raise _Decided
        if self.run.tracker.cutoff >= self.ceiling - 2:
            raise _Restart
        return answer

    def _review(self, point: Point) -> None:
        form, tracker = self.form, self.run.tracker
        self.evaluator.separate(point)
        if point.rejected or point.objective <= tracker.cutoff:
            return
        values = form.rounded(point.values)
        plan = values[form.linking]
        answer, overstated = self._settle(plan), False
        if point.objective > tracker.cutoff:
            point.cut("interdiction" if self.interdiction else "value", self._cuts(answer, plan))
            if overstated := not point.rejected:
                point.cut("plan", [self.digits.other_than(plan)])
        if tracker.value > self.told:
            self.told = tracker.value
            if not overstated:
                known = np.r_[tracker.best, self.costs.at(tracker.best)]
                point.suggest(np.arange(len(known)), known)
            elif not form.gain_is_wide:  # the record's plan is now excluded, so Gurobi would refuse it as a solution
                point.add("record", self._beats_record())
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
            return [row((1, self.costs.first), (-coefficients, np.arange(self.form.size)), upper=constant)]
        return self.samples.binary_cuts(answer, plan) if self.binary else []


METHOD = Method("value-function", _objection, _solve)
