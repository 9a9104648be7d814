"""Solving a general model: from the user's numbers to a method, and back to a confirmed result."""

from __future__ import annotations

import dataclasses
import math
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import gurobipy as gp
import numpy as np

from gbilevel._engine.clock import Clock, Stopped
from gbilevel._engine.parameters import with_params
from gbilevel._engine.run import Run, Settings
from gbilevel._engine.tracker import Scale
from gbilevel._errors import InputError, NumericalTrouble, shown
from gbilevel._modeling.certificate import CurvedInspection
from gbilevel._modeling.confirm import Inspection, by_gurobi
from gbilevel._modeling.form.standard import DOUBT, NO_LIMIT, Standard
from gbilevel._modeling.form.trust import FAR, distrust
from gbilevel._modeling.methods import METHODS, method_for
from gbilevel._modeling.problem import Problem
from gbilevel._modeling.replies.follower import Follower
from gbilevel._modeling.result import ModelResult
from gbilevel._modeling.structure import refuse_unsolvable
from gbilevel._result import FrozenDict, Status, listed, tidy

# Parameters in the leader's money, which a master problem has in a unit of its own.
_VALUES, _DIFFERENCES = ("Cutoff", "BestObjStop", "BestBdStop"), ("MIPGapAbs",)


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
    units, duals = np.ones(len(problem.columns)), dict[int, float]()

    def job() -> None:
        with run.clock.grace(0.3):  # a model that its bounds decide deserves its answer at any limit
            form = Standard(problem, stance == "pessimistic", run.clock.check)
        run.tracker.rescale(form.scale)
        if not form.feasible:
            return run.tracker.tighten(-math.inf)
        units[:] = form.units
        _solve(form, run, owner, method)

    run.execute(job, lambda: duals.update(_confirm(problem, units, run)))
    if settings.hooked and run.tracker.value == math.inf:
        raise InputError("the model is unbounded without your cuts, which only see solutions; give it finite bounds")
    return _result(problem, units, duals, run, stance, method if method in METHODS else "branch-and-cut")


def _solve(form: Standard, run: Run, owner: gp.Model | None, name: str) -> None:
    method = method_for(form, name, run.settings.hooked)
    distrust(form, run)
    with run.new_model("blank") as blank, with_params(blank, run.settings.params):
        pass  # now the environment's parameters are known, and the user's are checked
    if run.settings.params and not method.has_master:
        run.tracker.note("The Gurobi parameters had no effect: they are for a master problem, and none was solved.")
    run.settings = dataclasses.replace(run.settings, params=_in_our_unit(run.master_params, form.scale))
    run.tracker.ran(method.name)
    try:
        method.solve(form, run, owner)
        if run.status == Status.INFEASIBLE and form.plain:
            _blame_follower(form, run)
    except NumericalTrouble:
        form.doubt(run)
    if run.tracker.proven or NO_LIMIT in run.tracker.notes:  # the plans in doubt are no better, or only too large
        run.tracker.notes[:] = [note for note in run.tracker.notes if not note.startswith(DOUBT)]
    best = run.tracker.best
    if form.set_aside and run.tracker.proven and (best is None or abs(best[form.moving]).max(initial=0) > FAR / 1000):
        run.tracker.notes.clear()
        run.tracker.withdraw(form.set_aside)


def _in_our_unit(params: dict[str, Any], scale: Scale) -> dict[str, Any]:
    numbers = {name: value for name, value in params.items() if isinstance(value, int | float)}
    values = {name: (numbers[name] - scale.offset) / scale.unit for name in _VALUES if name in numbers}
    return params | values | {name: numbers[name] / abs(scale.unit) for name in _DIFFERENCES if name in numbers}


def _blame_follower(form: Standard, run: Run) -> None:
    """Look for a direction in which the follower gains without end. All plans share those."""
    open_ended = form.theirs & (np.isinf(form.lower) | np.isinf(form.upper))
    if not (open_ended & (form.cost != 0)).any():
        return
    with ExitStack() as models:
        follower = Follower(form, run, models)
        box = follower.box(np.zeros(len(form.linking)))
        lower, upper = (np.where(open_ended & np.isinf(end), np.sign(end), 0.0) for end in (form.lower, form.upper))
        cone = box._replace(lower=lower, upper=upper, side=np.where(np.isfinite(box.side), 0.0, np.inf))
        ray, gain, _ = follower.subproblem("rays", form.own, 1e-9, relaxed=True).solve(-form.cost, cone)
    if ray is not None and gain > 1e-9 * form.finest_cost:
        names = tuple(shown(form.problem.columns[k]) for k in np.flatnonzero(abs(ray) > 1e-12))
        run.tracker.note(
            "The follower's problem is unbounded wherever it is feasible, so no plan has an optimal reply: "
            f"nothing limits its gain from {listed(names, 5)}. Only the follower's own rows and bounds restrain it."
        )


def _confirm(problem: Problem, units: np.ndarray, run: Run) -> dict[int, float]:
    """A plan is reported only if it fits the user's rows, and optimal only if its reply is confirmed. Gives duals."""
    tracker, duals = run.tracker, dict[int, float]()
    if tracker.best is None:
        return duals
    point = tracker.best * units
    curved = CurvedInspection(problem, point)
    inspection = curved if problem.beyond_linear else Inspection(problem, point)
    advice = "The numbers are too far apart for a proof: in the user's own units"
    if faults := inspection.faults():
        tracker.withdraw(f"{advice}, {faults[0]} by the best plan found.")
        return duals
    fault = None
    try:
        with run.clock.grace(1.0):
            if inspection is curved:
                for role in problem.followers:
                    verdict = curved.verdict(role, run)
                    duals, fault = duals | verdict.duals, fault or verdict.fault
            elif tracker.exhausted:
                fault = _better_reply(inspection, run)
    except Stopped:
        run.stopped = True
        if tracker.exhausted:
            tracker.leave_open(math.inf, "The search ended, but there was no time left to confirm the reply.")
    if fault is not None:
        tracker.withdraw(f"{advice}, {fault}.")
    elif inspection is not curved and not curved.discrete(problem.followers[0]):
        with suppress(Stopped), run.clock.grace(1.0):
            duals = curved.multipliers(problem.followers[0], run).duals
    return duals


def _better_reply(inspection: Inspection, run: Run) -> str | None:
    if (move := inspection.better_reply(partial(by_gurobi, run))) is None:
        return None
    problem = inspection.problem
    gainer = problem.columns[int((problem.follower_objective.to_minimise * move).argmin())]
    return f"the follower improves on its reply through the coefficient of {shown(gainer)}"


def _result(
    problem: Problem, units: np.ndarray, duals: dict[int, float], run: Run, stance: str, method: str
) -> ModelResult:
    point = None if run.tracker.best is None else run.tracker.best * units
    fields: dict[str, Any] = run.summary(None if point is None else tidy(problem.objective.value(point)))
    fields["notes"] = (*problem.notes, *fields["notes"])
    if point is not None:
        shown_point = problem.with_slacks(point)
        for level, theirs in (("leader", False), ("follower", True)):
            members = np.flatnonzero(problem.follower_column == theirs)
            fields[level] = FrozenDict({problem.columns[k]: tidy(shown_point[k]) for k in members})
        fields["follower_objective"] = tidy(problem.follower_objective.value(point))
        fields["follower_objectives"] = FrozenDict(
            {one.name: tidy(one.objective.value(point)) for one in problem.followers}
        )
        fields["duals"] = FrozenDict(
            {problem.rows[r]: float(f"{value:.12g}") + 0.0 for r, value in sorted(duals.items())}
        )
        fields["variables"] = tuple(problem.columns)
        fields["tolerance"] = max(fields["tolerance"], float(f"{1e-9 * abs(fields['objective']):.2g}"))
    result = ModelResult(**fields, stance=stance, method=method, name=problem.name)
    result._remember(problem)
    return result
