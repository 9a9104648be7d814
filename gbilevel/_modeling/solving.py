"""Solving a general model: from the user's numbers to a method, and back to a verified result."""

from __future__ import annotations

import dataclasses
import math
from contextlib import ExitStack, suppress
from numbers import Real
from typing import Any

import gurobipy as gp
import numpy as np

from gbilevel._engine.clock import Clock, Stopped
from gbilevel._engine.parameters import with_params
from gbilevel._engine.run import FAILURES, Run, Settings
from gbilevel._engine.tracker import Scale
from gbilevel._errors import InputError, shown
from gbilevel._modeling import first_plans, tolerances
from gbilevel._modeling.lower_level.evaluator import Evaluator
from gbilevel._modeling.methods import METHODS, methods_for
from gbilevel._modeling.problem.problem import Problem
from gbilevel._modeling.problem.refusals import idle_objectives, refuse_unsolvable
from gbilevel._modeling.proving import Prover
from gbilevel._modeling.result import ModelResult
from gbilevel._modeling.standard_form import unproven
from gbilevel._modeling.standard_form.form import Infeasible, StandardForm
from gbilevel._modeling.verify.verifier import Verdict, verify
from gbilevel._result import FrozenDict, Status, listed, tidy

# Parameters in the leader's money, which a master problem has in a unit of its own.
_VALUES = ("Cutoff", "BestObjStop", "BestBdStop")
_DIFFERENCES = ("MIPGapAbs",)


def solve_model(
    problem: Problem,
    stance: str,
    settings: Settings,
    owner: gp.Model | None,
    clock: Clock | None = None,
    method: str = "auto",
) -> ModelResult:
    """`owner` is the user's model, whose variables the separators and callbacks name."""
    refuse_unsolvable(problem)
    run = Run(settings, Scale(1 if problem.objective.maximise else -1, 0.0, 0.0), clock)
    solve = _Solve(problem, stance, method, settings, run, owner)
    run.execute(solve.search, solve.verify)
    if settings.hooked and run.tracker.value == math.inf:
        raise InputError("the model is unbounded without your cuts, which only see solutions; give it finite bounds")
    return solve.result()


def with_dual_bound(problem: Problem, bound: object) -> Problem:
    if bound is None:
        return problem
    if isinstance(bound, bool) or not isinstance(bound, Real) or not 0 < float(bound) < math.inf:
        raise InputError(f"dual_bound: expected a finite number above zero, not {shown(bound)}")
    if any(map(problem.has_integers, problem.followers)):
        raise InputError("dual_bound: a follower with integer variables has no duals")
    return dataclasses.replace(problem, dual_bound=float(bound))


@dataclasses.dataclass
class _Solve:
    """The three steps of one solve, and what each leaves to the next."""

    problem: Problem
    stance: str
    method: str
    settings: Settings
    run: Run
    owner: gp.Model | None
    evaluator: Evaluator | None = None
    point: np.ndarray | None = None  # the verified answer, in the user's units
    duals: dict[int, float] = dataclasses.field(default_factory=dict)

    def search(self) -> None:
        form = self._search_form(keeps_bounds=False)
        tracker = self.run.tracker
        if form is None or form.set_aside is None or not tracker.proven:
            return
        if tracker.best is None or 1000 * abs(tracker.best[form.moving]).max(initial=0) > tolerances.HUGE_BOUND:
            name = shown(form.name(form.set_aside))
            tracker.notes.clear()
            tracker.withdraw(f"{unproven.TOO_FAR_APART}: it depends on the huge bound of {name}.")
            tracker.reopen()
            self._search_form(keeps_bounds=True)  # at least for a plan

    def _search_form(self, keeps_bounds: bool) -> StandardForm | None:
        run = self.run
        tracker = run.tracker
        try:
            with run.clock.grace(0.3):  # a model that its bounds decide deserves its answer at any limit
                form = StandardForm(
                    self.problem, self.stance == "pessimistic", run.clock.check, keeps_bounds=keeps_bounds
                )
        except Infeasible:
            tracker.ran("presolve")
            tracker.tighten(-math.inf)
            return None
        tracker.rescale(form.scale)
        with ExitStack() as models:
            self.evaluator = Evaluator(form, run, models, self.owner)
            try:
                self._search(self.evaluator)
            except FAILURES as error:
                if tracker.best is None:
                    raise
                tracker.leave_open(tracker.bound, f"The search ended early: {str(error) or 'the memory ran out'}")
        if tracker.proven or unproven.NO_LIMIT in tracker.notes:  # the plans left open are no better, or only too large
            tracker.notes[:] = [note for note in tracker.notes if not note.startswith(unproven.ROUNDING_ERRORS)]
        return form

    def _search(self, evaluator: Evaluator) -> None:
        run = self.run
        run.settings = self.settings
        form = evaluator.form
        with run.clock.grace(0.3), run.new_model("blank") as blank, with_params(blank, run.settings.params):
            pass  # now the environment's parameters are known, and the user's are checked
        methods = methods_for(form, self.method, run.settings.hooked, run.master_params)
        first = next(methods)
        unproven.check_ranges(form, run, mild=form.nonlinear)
        if run.settings.params and not first.has_master:
            run.tracker.note("The Gurobi parameters had no effect: they are for a master problem, and none was solved.")
        run.settings = dataclasses.replace(run.settings, params=_in_our_unit(run.master_params, form.scale))
        first_plans.try_starts(evaluator, self.problem)
        Prover(evaluator, automatic=self.method not in METHODS).prove(first, methods)
        if run.status == Status.FEASIBLE and run.tracker.best is None:
            first_plans.try_relaxation(evaluator)
        if run.status == Status.FEASIBLE and run.tracker.best is None:
            first_plans.complete(evaluator, self.problem, {})
        if run.status == Status.INFEASIBLE:
            _blame_followers(evaluator)

    def verify(self) -> None:
        """The best plan that holds up in the user's own numbers. If that is not the incumbent, the proof is void."""
        tracker = self.run.tracker
        if self.evaluator is None or tracker.best is None:
            return
        form = self.evaluator.form
        # Where a tie was none, the reply that the follower itself gave may still be optimal.
        own = self.evaluator.answer(tracker.best[form.linking]).point
        for incumbent in self.evaluator.incumbents[::-1] + ([] if form.adverse or own is None else [own]):
            verdict = self._verdict(form.stated(incumbent))
            if verdict.fault is None:
                tracker.offer(form.goal.value(incumbent), incumbent, ())
                self.point = form.stated(incumbent)
                self.duals = verdict.duals
                break
            if tracker.best is not None:
                tracker.withdraw(f"{unproven.TOO_FAR_APART}: in your own units, {verdict.fault}.")
        tracker.tolerance = self.evaluator.tolerance

    def _verdict(self, point: np.ndarray) -> Verdict:
        run = self.run
        try:
            with run.clock.grace(1.0):
                return verify(self.problem, point, run, replies=not run.stopped or run.tracker.proven)
        except Stopped:
            run.stopped = True
            reason = "there was no time left"
        except FAILURES as error:
            reason = str(error).rstrip(".")
        if run.tracker.proven:
            run.tracker.leave_open(math.inf, f"The search ended, but the reply could not be confirmed: {reason}.")
        return Verdict({})

    def result(self) -> ModelResult:
        problem = self.problem
        point = self.point
        fields: dict[str, Any] = self.run.summary(None if point is None else tidy(problem.objective.value(point)))
        fields["notes"] = (*problem.notes, *idle_objectives(problem), *fields["notes"])
        if point is not None:
            fields |= _point_fields(problem, point, self.duals)
            rounding = 1000 * tolerances.SOLVED * abs(fields["objective"])
            fields["tolerance"] = max(fields["tolerance"], float(f"{rounding:.2g}"))
        elif fields["status"] == Status.FEASIBLE:
            fields["status"] = Status.UNKNOWN
        method = (self.method, *fields["methods_run"])[-1]
        result = ModelResult(**fields, stance=self.stance, method=method, name=problem.name)
        result._remember(problem)
        return result


def _point_fields(problem: Problem, point: np.ndarray, duals: dict[int, float]) -> dict[str, Any]:
    values = problem.with_slacks(point)

    def level(columns: np.ndarray) -> FrozenDict:
        return FrozenDict({problem.columns[k]: tidy(values[k]) for k in np.flatnonzero(columns)})

    return {
        "leader": level(~problem.follower_column),
        "follower": level(problem.follower_column),
        "follower_objective": tidy(problem.follower_objective.value(point)),
        "follower_objectives": FrozenDict({one.name: tidy(one.objective.value(point)) for one in problem.followers}),
        "duals": FrozenDict({problem.rows[r]: float(f"{value:.12g}") + 0.0 for r, value in sorted(duals.items())}),
        "variables": tuple(problem.columns),
    }


def _in_our_unit(params: dict[str, Any], scale: Scale) -> dict[str, Any]:
    numbers = {name: value for name, value in params.items() if isinstance(value, int | float)}
    values = {name: (numbers[name] - scale.offset) / scale.unit for name in _VALUES if name in numbers}
    return params | values | {name: numbers[name] / abs(scale.unit) for name in _DIFFERENCES if name in numbers}


def _blame_followers(evaluator: Evaluator) -> None:
    form = evaluator.form
    for follower in evaluator.followers:
        with suppress(Stopped, *FAILURES):
            if len(columns := follower.endless_gain()):
                whose = (
                    "The follower's problem"
                    if len(form.problem.followers) == 1
                    else f"The problem of {shown(follower.problem.name)}"
                )
                names = listed(tuple(shown(form.name(k)) for k in columns), 5)
                evaluator.run.tracker.note(
                    f"{whose} is unbounded wherever it is feasible, so no plan has an optimal reply: nothing limits "
                    f"its gain from {names}. Only the follower's own rows and bounds restrain it."
                )
