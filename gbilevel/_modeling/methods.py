"""Picking the method for a general model, and checking a stored result."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import gurobipy as gp
import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run, Settings
from gbilevel._errors import InputError, hint, shown
from gbilevel._modeling.follower import Evaluator
from gbilevel._modeling.kkt import solve_by_kkt
from gbilevel._modeling.problem import Problem
from gbilevel._modeling.result import ModelResult
from gbilevel._modeling.standard import Standard
from gbilevel._modeling.value_function import solve_by_value_function
from gbilevel._result import FrozenDict, amount, differs, tidy


def solve_model(problem: Problem, stance: str, settings: Settings, owner: gp.Model | None) -> ModelResult:
    form = Standard(problem, stance == "pessimistic")
    run = Run(settings, form.scale)
    moving = form.lower < form.upper
    integer_follower = (form.integer & form.theirs & moving).any()
    continuous = form.linking[(~form.integer & moving)[form.linking]]
    if len(continuous) and (integer_follower or form.pessimistic):
        because = "the follower has integer variables" if integer_follower else "the stance is pessimistic"
        raise InputError(
            f"the leader's variable {shown(problem.columns[continuous[0]])} is continuous and appears in the "
            f"follower's rows, while {because}, so an optimum need not exist; make it integer, in a finer unit "
            "if need be"
        )
    if integer_follower or form.pessimistic or not moving[form.linking].any():
        run.execute(partial(solve_by_value_function, form, run, owner))
    else:
        run.execute(partial(solve_by_kkt, form, run, owner), partial(_polish, form, run))
    if settings.hooked and run.tracker.value == math.inf:
        raise InputError("the model is unbounded without your cuts, which only see solutions; give it finite bounds")
    return _result(form, run, stance)


def _polish(form: Standard, run: Run) -> None:
    """A point of the KKT model that is not optimal may hold a tied reply that is not the leader's best."""
    point = run.tracker.best
    if point is not None and not run.tracker.proven and not run.settings.hooked:
        with suppress(Stopped), run.clock.grace(1.0), ExitStack() as models:
            Evaluator(form, run, models).settle(point[form.linking])


def _result(form: Standard, run: Run, stance: str) -> ModelResult:
    problem, point = form.problem, run.tracker.best
    fields: dict[str, Any] = run.summary(None if point is None else tidy(problem.objective.value(point)))
    if point is not None:
        for level, theirs in (("leader", False), ("follower", True)):
            members = np.flatnonzero(form.theirs == theirs)
            fields[level] = FrozenDict({problem.columns[k]: tidy(point[k]) for k in members})
        fields["follower_objective"] = tidy(problem.follower_objective.value(point))
        fields["variables"] = tuple(problem.columns)
        fields["tolerance"] = max(fields["tolerance"], float(f"{1e-9 * abs(fields['objective']):.2g}"))
    return ModelResult(**fields, stance=stance, method="branch-and-cut", name=problem.name)


def with_leader(problem: Problem, values: Mapping[Any, float]) -> Problem:
    """The problem with these variables of the leader fixed, and all others of the leader's at zero."""
    index = {name: k for k, name in enumerate(problem.columns) if not problem.follower_column[k]}
    point = np.zeros(len(problem.columns))
    for key, value in values.items():
        name = problem.columns[key.index] if isinstance(key, gp.Var) and key.index < len(point) else key
        if name not in index:
            raise InputError(f"the leader has no variable {shown(name)}; {hint(name, index)}")
        if not isinstance(value, int | float | np.number) or not math.isfinite(value):
            raise InputError(f"the value of {shown(name)} must be a finite number, not {shown(value)}")
        point[index[name]] = value
    theirs = problem.follower_column
    return dataclasses.replace(
        problem,
        lower=np.where(theirs, problem.lower, np.maximum(point, problem.lower)),
        upper=np.where(theirs, problem.upper, np.minimum(point, problem.upper)),
    )


def check_model(problem: Problem, result: ModelResult, settings: Settings) -> list[str]:
    if result.objective is None:
        return []
    values = {**result.leader, **result.follower}
    if set(values) != set(problem.columns):
        return [f"variables: result and model differ in {shown(min(set(values) ^ set(problem.columns)))}"]
    point = np.array([values[name] for name in problem.columns], float)
    activity = problem.matrix @ point
    slack = 1e-6 * (1 + abs(problem.matrix) @ abs(point) * 1e-3)
    outside = (
        (point < problem.lower - 1e-6)
        | (point > problem.upper + 1e-6)
        | (problem.integer & (abs(point - np.rint(point)) > 1e-6))
    )
    broken = (activity < problem.row_lower - slack) | (activity > problem.row_upper + slack)
    found = [f"variable {shown(problem.columns[k])} is outside its domain" for k in np.flatnonzero(outside)[:5]]
    found += [f"row {shown(problem.rows[r])} is violated" for r in np.flatnonzero(broken)[:5]]
    if found:
        return found
    # Rounding in the stored values must not make the plan look infeasible.
    eased = dataclasses.replace(
        problem, row_lower=np.minimum(problem.row_lower, activity), row_upper=np.maximum(problem.row_upper, activity)
    )
    leader = {name: values[name] for name, theirs in zip(problem.columns, problem.follower_column) if not theirs}
    again = solve_model(with_leader(eased, leader), result.stance, settings, None)
    if again.status == "interrupted":
        raise KeyboardInterrupt
    if again.objective is None or again.follower_objective is None:
        return [f"leader: with the follower's optimal replies, this plan is {again.status}"]
    for what, given, true in (
        ("objective", result.objective, problem.objective.value(point)),
        (f"objective with the {result.stance} reply", result.objective, again.objective),
        ("follower_objective", result.follower_objective or 0.0, again.follower_objective),
        ("follower's objective at the stored reply", problem.follower_objective.value(point), again.follower_objective),
    ):
        if differs(given, true, 10 * again.tolerance + 1e-6 * abs(true)):
            found.append(f"{what}: the result has {amount(given)}, but recomputing gives {amount(true)}")
    return found
