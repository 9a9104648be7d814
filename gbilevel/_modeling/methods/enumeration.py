"""The method for a leader with few plans: evaluate them all. It has no master, and so no bound to confirm."""

from __future__ import annotations

import math

import numpy as np

from gbilevel._modeling import tolerances
from gbilevel._modeling.methods.base import Method, Task, contested_general
from gbilevel._modeling.problem.problem import signed_rows
from gbilevel._modeling.standard_form.form import StandardForm

_MOST_PLANS = 100_000
_MOST_CELLS = 10_000_000  # plans, times their values and the rows that they are tested against


def all_plans(form: StandardForm, most: float = _MOST_PLANS) -> np.ndarray | None:
    """Those that the leader's linear rows do not plainly rule out; None if there seem to be more than `most`."""
    linking = form.linking
    counts = (form.upper - form.lower)[linking] + 1
    if not form.integer[linking].all() or (counts > _MOST_PLANS).any():
        return None
    rows = ~form.own & ~form.quadratic & form.rows_with(np.isin(np.arange(form.size), linking))
    matrix = signed_rows(form.matrix, rows, rows & form.equal).tocsc()
    sides = np.r_[form.side[rows], -form.side[rows & form.equal]]
    columns = np.repeat(np.arange(form.size), np.diff(matrix.indptr))
    lowest = matrix.data * np.where(matrix.data > 0, form.least[columns], form.most[columns])
    noise = 5 * tolerances.FEASIBLE + tolerances.STORED * np.bincount(matrix.indices, abs(lowest), len(sides))
    room = (sides + noise - np.bincount(matrix.indices, lowest, len(sides)))[None]  # by partial plan
    plans = np.zeros((1, 0))
    for k, count in zip(linking.tolist(), counts.astype(int).tolist()):
        if len(plans) > most or len(plans) * count > min(_MOST_PLANS, _MOST_CELLS / (len(sides) + len(linking))):
            return None
        values = form.lower[k] + np.arange(count)
        entries = columns == k
        use = values[:, None] * np.bincount(matrix.indices[entries], matrix.data[entries], len(sides))
        room = (room[:, None] - (use - use.min(axis=0))).reshape(len(plans) * count, len(sides))
        plans = np.column_stack([np.repeat(plans, count, axis=0), np.tile(values, len(plans))])
        fits = (room >= 0).all(axis=1)
        room = room[fits]
        plans = plans[fits]
    return plans + 0.0


def _solve(task: Task) -> None:
    tracker = task.run.tracker
    plans = all_plans(task.form)
    assert plans is not None
    for plan in plans:
        if tracker.exhausted:  # it has reached a bound that was known
            return
        task.run.clock.check()
        task.evaluator.evaluate(plan)
    tracker.tighten(-math.inf)


def _too_many(form: StandardForm) -> str | None:
    if all_plans(form) is None:
        return "the leader's plans are too many to list, or not whole numbers"
    return contested_general(form)


def _depends_on_the_leader(form: StandardForm) -> str | None:
    return "the follower's problem depends on the leader" if len(form.linking) else contested_general(form)


def _little_to_choose(form: StandardForm) -> bool:
    """A completion that is not linear shows no progress on its way."""
    choices = set(np.flatnonzero(form.moving & ~form.reacting).tolist())
    return not form.nonlinear or choices <= {general.resultant for general in form.problem.generals}


METHOD = Method("enumeration", _too_many, _solve, has_master=False)
ONE_PLAN = Method(
    "one-plan", _depends_on_the_leader, _solve, has_master=False, suits=_little_to_choose, excels=lambda form: True
)
