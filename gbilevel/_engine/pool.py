"""Listing a follower's optimal replies with Gurobi's solution pool."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from gurobipy import GRB

from gbilevel._engine.parameters import with_params
from gbilevel._engine.rows import Program
from gbilevel._engine.run import Run


class Pool(NamedTuple):
    """The optima that Gurobi's solution pool has listed."""

    status: int
    solutions: list[np.ndarray]  # best first; they differ in their integer columns
    complete: bool


def list_optima(run: Run, program: Program, *, most: int, gap: float, callback: Any = None) -> Pool:
    """Solutions within `gap` of the optimum, and whether they are all there are.

    A truncated pool still reports OPTIMAL, so one spare slot is requested: only if that stays
    empty is the list complete.
    """
    model = program.model
    with with_params(model, {"PoolSearchMode": 2, "PoolSolutions": most + 1, "PoolGapAbs": gap}):
        status = run.solve(model, callback)
        solutions = []
        if status == GRB.OPTIMAL and not model.IsMIP:
            solutions.append(program.solution())
        elif status == GRB.OPTIMAL:
            for number in range(model.SolCount):
                model.Params.SolutionNumber = number
                solutions.append(program.solution("PoolNX"))
    run.tracker.count_pool(len(solutions))
    return Pool(status, solutions, len(solutions) <= most)
