"""Recomputing a stored result from the model alone."""

from __future__ import annotations

import dataclasses
from functools import partial

import numpy as np

from gbilevel._engine.run import Run, Settings
from gbilevel._engine.tracker import Scale
from gbilevel._errors import shown
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.problem import Problem
from gbilevel._modeling.problem.refusals import refuse_unsolvable
from gbilevel._modeling.result import ModelResult
from gbilevel._modeling.solving import solve_model
from gbilevel._modeling.verify.duals import find_duals
from gbilevel._modeling.verify.inspection import Inspection
from gbilevel._modeling.verify.moves import by_gurobi, by_highs, tied_reply
from gbilevel._modeling.verify.verifier import verify_replies
from gbilevel._result import Status, amount


def check_model(problem: Problem, result: ModelResult, settings: Settings) -> list[str]:
    if result.objective is None:
        return []
    values = {**result.leader, **result.follower}
    if set(values) != set(problem.columns):
        return [f"variables: result and model differ in {shown(min(set(values) ^ set(problem.columns)))}"]
    point = np.array([values[name] for name in problem.columns], float)
    point[list(problem.slacks)] = 0.0
    point = np.where(problem.integer & (abs(point - np.rint(point)) <= tolerances.INTEGRAL), np.rint(point), point)
    refuse_unsolvable(problem)
    inspection = Inspection(problem, point)
    if found := inspection.faults():
        return found
    stored = result.follower_objectives
    for what, given, objective in (
        ("objective", result.objective, problem.objective),
        ("follower_objective", result.follower_objective or 0.0, problem.follower_objective),
        *(
            ("follower_objectives", stored[role.name], role.objective)
            for role in problem.followers[1:]
            if role.name in stored
        ),
    ):
        if abs(given - objective.value(point)) > tolerances.SOLVED * objective.body.size(point):
            found.append(_differs(what, given, objective.value(point)))
    run = Run(settings, Scale(1.0, 0.0, 0.0))
    found += run.compute(partial(_of_replies, inspection, result, run))
    return found or _by_solving(inspection, result, settings)


def _of_replies(inspection: Inspection, result: ModelResult, run: Run) -> list[str]:
    """What two solvers find without the methods: a better reply, a false dual, or a tie that the stance would pick."""
    problem = inspection.problem
    point = inspection.point
    if fault := verify_replies(inspection, run, [partial(by_gurobi, run), partial(by_highs, run)]).fault:
        return [f"follower: {fault}"]
    stated = {r: result.duals[name] for r, name in enumerate(problem.rows) if name in result.duals}
    for role in problem.followers:
        if (move := tied_reply(inspection, role, partial(by_highs, run), result.stance)) is not None:
            stored, other = (problem.objective.value(one) for one in (point, point + move))
            return [_differs(f"objective with the {result.stance} reply", stored, other)]
        if role.rows[list(stated)].any() and (fault := find_duals(inspection, role, run, stated).fault):
            return [f"duals: {fault}"]
    return []


def _differs(what: str, given: float, true: float) -> str:
    return f"{what}: the result has {amount(given)}, but recomputing gives {amount(true)}"


def _by_solving(inspection: Inspection, result: ModelResult, settings: Settings) -> list[str]:
    """The plan's value as `evaluate` finds it, which also covers the coupling rows under every reply."""
    problem = inspection.problem
    point = inspection.point
    # Rounding in the stored values must not make the plan look infeasible.
    free = problem.reacting.copy()
    reacting = set(np.flatnonzero(problem.reacting).tolist())
    free[[one.resultant for one in problem.generals if one.resultant is not None and one.columns & reacting]] = True
    eased = dataclasses.replace(
        problem,
        row_lower=np.minimum(problem.row_lower, inspection.activity),
        row_upper=np.maximum(problem.row_upper, inspection.activity),
        lower=np.where(free, problem.lower, point),
        upper=np.where(free, problem.upper, point),
        starts=(),
    )
    again = solve_model(eased, result.stance, settings, None)
    if again.status == Status.INFEASIBLE and not inspection.exact:  # a quadratic reply varies in its last digits
        room = inspection.tolerance * ~problem.follower_row
        eased = dataclasses.replace(eased, row_lower=eased.row_lower - room, row_upper=eased.row_upper + room)
        again = solve_model(eased, result.stance, settings, None)
    if again.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if again.status in (Status.FEASIBLE, Status.UNKNOWN):  # its numbers allow no verdict
        return []
    if again.objective is None or result.objective is None:
        return [f"leader: with the follower's optimal replies, this plan is {again.status}"]
    terms = problem.objective.body.size(point) - abs(problem.objective.constant)
    precision = 10 * tolerances.LINEAR_PRECISION if inspection.exact else tolerances.NONLINEAR_PRECISION
    if abs(result.objective - again.objective) > 10 * max(again.tolerance, result.tolerance) + precision * terms:
        return [_differs(f"objective with the {result.stance} reply", result.objective, again.objective)]
    return []
