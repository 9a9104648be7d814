"""The verdict on a point: it must satisfy every constraint, and hold an optimal reply of each follower."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._errors import shown
from gbilevel._modeling.problem.problem import Problem, Role
from gbilevel._modeling.verify.duals import Verdict, find_duals
from gbilevel._modeling.verify.inspection import Inspection
from gbilevel._modeling.verify.moves import Solver, better_reply, by_gurobi
from gbilevel._result import amount


def verify(problem: Problem, point: np.ndarray, run: Run, *, replies: bool = True) -> Verdict:
    """Without `replies`, no solver looks for a better one, which may take as long as the follower's own solve."""
    inspection = Inspection(problem, point)
    if faults := inspection.faults():
        return Verdict({}, f"{faults[0]} by the best plan found")
    return verify_replies(inspection, run, [partial(by_gurobi, run)] * replies)


def verify_replies(inspection: Inspection, run: Run, solvers: Sequence[Solver]) -> Verdict:
    duals: dict[int, float] = {}
    for role in inspection.problem.followers:
        verdict = _of_follower(inspection, role, run, solvers)
        if verdict.fault:
            return verdict
        duals |= verdict.duals
    return Verdict(duals)


def _of_follower(inspection: Inspection, role: Role, run: Run, solvers: Sequence[Solver]) -> Verdict:
    problem = inspection.problem
    point = inspection.point
    discrete = problem.has_integers(role)
    # Prices are rounded, and near the bottom of a convex cost a move gains only its square. Duals are then sharper.
    by_duals = not discrete and not inspection.exact
    for solver in () if by_duals else solvers:
        if (move := better_reply(inspection, role, solver)) is not None:
            gains = role.objective.slopes(point) * move * (1 if role.objective.maximise else -1)
            stored, better = (amount(role.objective.value(one)) for one in (point, point + move))
            through = f"through the coefficient of {shown(problem.columns[int(gains.argmax())])}"
            return Verdict({}, f"its reply is not optimal: it gives {stored}, and another {better}, {through}")
    if discrete:
        return Verdict({})
    verdict = find_duals(inspection, role, run)
    return verdict if by_duals or role.rows[list(problem.duals.values())].any() else verdict._replace(fault=None)
