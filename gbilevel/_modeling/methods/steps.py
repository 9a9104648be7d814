"""Learning improving steps: solve the high-point relaxation under those that are known, and add some that its best
points can take. The value function method goes on with them."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress

import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Point
from gbilevel._errors import LicenceError
from gbilevel._modeling.cuts.disjunctions import Disjunction, add_disjunctions
from gbilevel._modeling.cuts.steps import Steps
from gbilevel._modeling.methods.base import Task
from gbilevel._modeling.methods.master import new_master

_PLAIN_SECONDS = 4.0  # for a search without steps
_TRIAL = 0.2  # of them, before its pace counts
_LEARNING_SECONDS = 1.8
_POINTS_A_ROUND = 3


def while_it_keeps_pace(task: Task) -> AbstractContextManager[None]:
    """It ends a search whose bound moves too slowly to meet the incumbent within the plain seconds."""
    tracker = task.run.tracker

    def is_slow(spent: float) -> bool:
        if spent < _TRIAL * _PLAIN_SECONDS:
            return False
        first = next((step.bound for step in tracker.trace if step.bound is not None), None)
        now = tracker.snapshot()
        if first is None or now.bound is None or now.objective is None:
            return True
        return abs(now.bound - first) * _PLAIN_SECONDS < spent * abs(now.objective - first)

    return _until(task, is_slow)


def _until(task: Task, over: Callable[[float], bool]) -> AbstractContextManager[None]:
    """An evaluation is never cut short, as it would have to be repeated."""
    clock = task.run.clock
    began = clock.elapsed
    return clock.phase(math.inf, lambda: not task.evaluator.busy and over(clock.elapsed - began))


def learnt_steps(task: Task) -> list[Disjunction]:
    steps = Steps(task.form)
    steps.add_singles()
    with suppress(LicenceError), _until(task, lambda spent: spent > _LEARNING_SECONDS):
        _learn(task, steps)
    return list(steps.known.values())


def _learn(task: Task, steps: Steps) -> None:
    """Until there is a proof, or a round brings no new step."""
    tracker = task.run.tracker
    learnt = 1
    while learnt and not tracker.exhausted:
        learnt = 0
        for point in _best_points(task, steps):
            task.evaluator.evaluate(point[task.form.linking], point)
            learnt += steps.learn(point, task.run) if task.form.goal.value(point) > tracker.cutoff else 0
        tracker.count_cut("step", learnt)


def _best_points(task: Task, steps: Steps) -> list[np.ndarray]:
    form = task.form
    tracker = task.run.tracker
    points: list[np.ndarray] = []

    def keep(point: Point) -> None:
        points.append(form.rounded(point.values))

    with new_master(task, "master") as master:
        master.add_leader(rows=np.ones(len(form.side), bool))
        add_disjunctions(master, list(steps.known.values()))
        master.prepare(counts_plans=True)
        master.model.Params.Heuristics = 0
        status = master.solve(keep, tracker.tighten, tracker.cutoff)
    return sorted(points, key=form.goal.value, reverse=True)[: _POINTS_A_ROUND * (status == GRB.OPTIMAL)]
