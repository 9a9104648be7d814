"""Learning improving steps: solve the high-point relaxation under those that are known, and add some that its best
points can take. The value function method goes on with them."""

from __future__ import annotations

import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Point
from gbilevel._modeling.cuts.disjunctions import add_disjunctions
from gbilevel._modeling.cuts.steps import Steps
from gbilevel._modeling.methods.base import Task
from gbilevel._modeling.methods.master import new_master

_POINTS_A_ROUND = 3


def learn_steps(task: Task, steps: Steps) -> None:
    """Until there is a proof, or a round brings no new step."""
    tracker = task.run.tracker
    learnt = 1
    while learnt and not tracker.exhausted:
        learnt = 0
        for point in _best_points(task, steps):
            task.evaluator.evaluate(point[task.form.linking], point)
            learnt += steps.learn(point) if task.form.goal.value(point) > tracker.cutoff else 0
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
