"""The method for a continuous follower in the optimistic stance.

A reply is optimal exactly when multipliers exist that satisfy the Karush-Kuhn-Tucker conditions.
Each "multiplier or slack is zero" is an SOS1 pair, so no big-M is needed.
"""

from __future__ import annotations

import math
from contextlib import ExitStack

import gurobipy as gp
import numpy as np
from gurobipy import GRB
from scipy import sparse

from gbilevel._engine.callbacks import Point, branch_and_cut
from gbilevel._engine.rows import Program, Row, row
from gbilevel._engine.run import Run, without_objective
from gbilevel._modeling.follower import Evaluator
from gbilevel._modeling.standard import Standard, unit_factors

_EMPTY = (GRB.INFEASIBLE, GRB.INF_OR_UNBD)  # where the relaxation has no ray


def solve_by_kkt(form: Standard, run: Run, owner: gp.Model | None) -> None:
    tracker = run.tracker
    with ExitStack() as models:
        program, pairs = _build(form, models.enter_context(run.new_model("KKT", master=True)))
        evaluator = Evaluator(form, run, models, owner)

        def review(point: Point) -> None:
            evaluator.separate(point)
            if not point.rejected:
                values = form.rounded(point.values)
                tracker.offer(float(form.gain @ values), values, ())

        # With an unbounded relaxation, Gurobi gives up or even reports an optimum. So we branch on the
        # pairs ourselves, until each part is bounded, or is a single polyhedron and so truly unbounded.
        stack: list[list[int]] = [[]]
        bound = -math.inf

        def report(part: float) -> None:
            if not stack:
                tracker.tighten(max(bound, form.denoised(part)))

        while stack:
            zeros = stack.pop()
            _hold_at_zero(program, pairs, zeros)
            if run.has_ray(program.model):
                if (values := _any_point(run, program)) is None:
                    continue
                _hold_at_zero(program, pairs, [*zeros, *(pair[values[pair].argmin()] for pair in pairs[len(zeros) :])])
                if run.solve(program.model) == GRB.UNBOUNDED:
                    tracker.offer(math.inf, None, ())
                    return
                if len(zeros) < len(pairs):
                    stack += [[*zeros, column] for column in pairs[len(zeros)]]
            elif branch_and_cut(run, program, review, owner=owner, on_bound=report, lazy=False) not in _EMPTY:
                bound = max(bound, form.denoised(program.model.ObjBound))
        tracker.tighten(bound)


def _any_point(run: Run, program: Program) -> np.ndarray | None:
    with without_objective(program.model):
        return program.solution() if run.solve(program.model) == GRB.OPTIMAL else None


def _hold_at_zero(program: Program, pairs: np.ndarray, zeros: list[int]) -> None:
    program.set_bounds(pairs.ravel(), 0, np.where(np.isin(pairs.ravel(), zeros), 0, np.inf))
    program.model.reset()


def _build(form: Standard, model: gp.Model) -> tuple[Program, np.ndarray]:
    """The model, and its pairs of columns: a multiplier and its slack."""
    model.Params.PreSOS1BigM = model.Params.DualReductions = 0
    model.Params.FeasibilityTol = 1e-8
    program = form.build(model, ~form.own | form.equal)
    program.add_columns(1, kind=GRB.BINARY)  # a pure LP never reaches MIPSOL
    moving = np.flatnonzero(form.theirs & (form.lower < form.upper))
    identity = sparse.eye_array(form.size, format="csr")
    high, low = moving[np.isfinite(form.upper[moving])], moving[np.isfinite(form.lower[moving])]
    loose = form.own & ~form.equal
    # Follower coefficients and costs near 1 keep the multipliers clear of Gurobi's tolerances.
    factor = unit_factors(form.matrix[:, moving])
    matrix = sparse.csr_array(form.matrix * factor[:, None])
    cost = form.cost / (abs(form.cost[moving]).max(initial=0) or 1)
    rows = sparse.vstack([matrix[loose], identity[high], -identity[low]], format="csr")
    sides = np.r_[(factor * form.side)[loose], form.upper[high], -form.lower[low]]
    multipliers, slacks = (program.add_columns(len(sides), upper=np.inf) for _ in range(2))
    for r, (multiplier, slack) in enumerate(zip(multipliers, slacks)):
        entries = slice(rows.indptr[r], rows.indptr[r + 1])
        program.add(row((rows.data[entries], rows.indices[entries]), (1, slack), upper=sides[r]), GRB.EQUAL)
        model.addSOS(GRB.SOS_TYPE1, program.pick([multiplier, slack]), [1, 2])
    equalities = matrix[form.own & form.equal]
    every = np.r_[multipliers, program.add_columns(equalities.shape[0], lower=-np.inf, upper=np.inf)]
    gradient = sparse.vstack([rows, equalities], format="csc")
    for k in moving:
        entries = slice(gradient.indptr[k], gradient.indptr[k + 1])
        stationary = Row(every[gradient.indices[entries]].tolist(), gradient.data[entries].tolist(), -cost[k])
        program.add(stationary, GRB.EQUAL)
    program.maximise((form.gain, np.arange(form.size)))
    return program, np.c_[multipliers, slacks]
