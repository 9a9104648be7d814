"""Recomputing a stored result from the model alone."""

from __future__ import annotations

import dataclasses
from functools import partial

import numpy as np

from gbilevel._engine.run import Run, Settings
from gbilevel._engine.tracker import Scale
from gbilevel._errors import shown
from gbilevel._modeling.certificate import CurvedInspection
from gbilevel._modeling.confirm import Inspection, by_gurobi, by_highs
from gbilevel._modeling.problem import Problem
from gbilevel._modeling.result import ModelResult
from gbilevel._modeling.solving import solve_model
from gbilevel._modeling.structure import refuse_unsolvable
from gbilevel._result import Status, amount


def check_model(problem: Problem, result: ModelResult, settings: Settings) -> list[str]:
    if result.objective is None:
        return []
    values = {**result.leader, **result.follower}
    if set(values) != set(problem.columns):
        return [f"variables: result and model differ in {shown(min(set(values) ^ set(problem.columns)))}"]
    point = np.array([values[name] for name in problem.columns], float)
    point[list(problem.slacks)] = 0.0
    point = np.where(problem.integer & (abs(point - np.rint(point)) <= 1e-9), np.rint(point), point)
    refuse_unsolvable(problem)
    inspection = (CurvedInspection if problem.beyond_linear else Inspection)(problem, point)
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
        if abs(given - objective.value(point)) > 1e-12 * objective.body.size(point):
            found.append(_differs(what, given, objective.value(point)))
    run = Run(settings, Scale(1.0, 0.0, 0.0))
    found += run.compute(partial(_of_reply, inspection, result, run))
    return found or _by_solving(inspection, result, settings)


def _of_reply(inspection: Inspection, result: ModelResult, run: Run) -> list[str]:
    problem, point = inspection.problem, inspection.point
    if isinstance(inspection, CurvedInspection):
        found = [f"follower: {fault}" for role in problem.followers if (fault := inspection.verdict(role, run).fault)]
    else:
        found = _by_moves(inspection, result.stance, run)
    return found or _of_duals(problem, point, result, run)


def _of_duals(problem: Problem, point: np.ndarray, result: ModelResult, run: Run) -> list[str]:
    stated = {r: result.duals[name] for r, name in enumerate(problem.rows) if name in result.duals}
    inspection = CurvedInspection(problem, point)
    verdicts = (
        inspection.multipliers(role, run, stated)
        for role in problem.followers
        if stated and not inspection.discrete(role)
    )
    return [f"duals: {verdict.fault}" for verdict in verdicts if verdict.fault]


def _differs(what: str, given: float, true: float) -> str:
    return f"{what}: the result has {amount(given)}, but recomputing gives {amount(true)}"


def _by_moves(inspection: Inspection, stance: str, run: Run) -> list[str]:
    """What two solvers find without the methods: a better reply, or a tied one that the stance should have picked."""
    problem, point = inspection.problem, inspection.point
    for solver in (partial(by_gurobi, run), partial(by_highs, run)):
        if (move := inspection.better_reply(solver)) is not None:
            stored, better = (problem.follower_objective.value(one) for one in (point, point + move))
            return [f"follower: its reply is not optimal: it gives {amount(stored)}, and another {amount(better)}"]
    solver, loss = partial(by_highs, run), problem.objective.to_minimise
    if stance == "pessimistic":
        move = inspection.tied_reply(solver, -loss, problem.follower_row)
    else:
        move = inspection.tied_reply(solver, loss, np.ones(len(problem.rows), bool))
    if move is None:
        return []
    stored, other = (problem.objective.value(one) for one in (point, point + move))
    return [_differs(f"objective with the {stance} reply", stored, other)]


def _by_solving(inspection: Inspection, result: ModelResult, settings: Settings) -> list[str]:
    """The plan's value as `evaluate` finds it, which also covers the coupling rows under every reply."""
    problem, point = inspection.problem, inspection.point
    # Rounding in the stored values must not make the plan look infeasible.
    free, reacting = problem.reacting.copy(), set(np.flatnonzero(problem.reacting).tolist())
    free[[one.resultant for one in problem.generals if one.resultant is not None and one.columns & reacting]] = True
    eased = dataclasses.replace(
        problem,
        row_lower=np.minimum(problem.row_lower, inspection.activity),
        row_upper=np.maximum(problem.row_upper, inspection.activity),
        lower=np.where(free, problem.lower, point),
        upper=np.where(free, problem.upper, point),
    )
    again = solve_model(eased, result.stance, settings, None)
    if again.status == Status.INFEASIBLE and problem.beyond_linear:  # a quadratic reply varies in its last digits
        room = inspection.tolerance * ~problem.follower_row
        eased = dataclasses.replace(eased, row_lower=eased.row_lower - room, row_upper=eased.row_upper + room)
        again = solve_model(eased, result.stance, settings, None)
    if again.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if again.status == Status.FEASIBLE:  # its numbers allow no verdict
        return []
    if again.objective is None or result.objective is None:
        return [f"leader: with the follower's optimal replies, this plan is {again.status}"]
    terms = problem.objective.body.size(point) - abs(problem.objective.constant)
    if (
        abs(result.objective - again.objective)
        > 10 * max(again.tolerance, result.tolerance) + (1e-6 if problem.beyond_linear else 1e-8) * terms
    ):
        return [_differs(f"objective with the {result.stance} reply", result.objective, again.objective)]
    return []
