"""Looking for a better reply. The follower's problem is stated again for a *move* away from the point, so that whatever
the point already pays cancels out. A solver only proposes moves; each is verified by plain sums. So a fault that is
reported is real, whichever solver found it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from gurobipy import GRB
from scipy import sparse

from gbilevel._engine.rows import Program
from gbilevel._engine.run import Run
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.problem.extraction import expression
from gbilevel._modeling.problem.problem import Objective, Role, signed_rows
from gbilevel._modeling.verify.inspection import Inspection, row_minima

_SMALL = 500  # variables, up to which Gurobi's cuts cost more than they save
_FARTHEST = 1_000_000  # of a variable's small amounts: a move needs a limit, and an endless gain shows well within it
_WHOLE_WEIGHTS = 10_000  # up to here, rows of whole numbers stay as they are


class Moves(NamedTuple):
    """Minimise `cost @ move + curvature` under `matrix @ move <= room`."""

    cost: np.ndarray
    curvature: Polynomial
    matrix: sparse.csr_array
    room: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray


Solver = Callable[[Moves], np.ndarray | None]


def by_gurobi(run: Run, moves: Moves) -> np.ndarray | None:
    with run.new_model("confirmation") as model:
        model.Params.FeasibilityTol = tolerances.FEASIBLE / 10
        model.Params.OptimalityTol = model.Params.FeasibilityTol
        model.Params.Heuristics = 0  # it starts from what should be the optimum
        model.Params.Cuts = 0 if len(moves.cost) <= _SMALL else -1
        program = Program(model, run)
        kinds = np.where(moves.integer, "I", "C")
        program.add_columns(len(moves.cost), lower=moves.lower, upper=moves.upper, kind=kinds)
        program.add_matrix(moves.matrix, moves.room)
        model.setObjective(expression(Polynomial.dense(moves.cost).add(moves.curvature), program.variables))
        model.setAttr("Start", program.variables, [0.0] * len(kinds))
        if run.optimize(model) == GRB.INTERRUPTED:
            run.clock.check()
        return program.solution()[:-1] if model.Status == GRB.OPTIMAL else None


def by_highs(run: Run, moves: Moves) -> np.ndarray | None:
    from scipy.optimize import Bounds, LinearConstraint, milp

    if moves.curvature:
        return None
    rows = [LinearConstraint(moves.matrix, ub=moves.room)] if len(moves.room) else []
    options = {"mip_rel_gap": 0, "time_limit": 5}  # a second opinion, worth only so much waiting
    bounds = Bounds(moves.lower, moves.upper)
    return run.clock.detached(
        lambda: milp(moves.cost, integrality=moves.integer, bounds=bounds, constraints=rows, options=options)
    ).x


def better_reply(inspection: Inspection, role: Role, solver: Solver) -> np.ndarray | None:
    """A move that the follower's rows allow, and that lowers its cost."""
    return _move(inspection, solver, role.columns, role.objective, role.rows, None)


def tied_reply(inspection: Inspection, role: Role, solver: Solver, stance: str) -> np.ndarray | None:
    """A move that costs the follower nothing, and that the stance would prefer. Its cost's squares do not move."""
    problem = inspection.problem
    columns = role.columns.copy()
    columns[list(role.objective.products.within(role.members).columns)] = False
    optimistic = stance == "optimistic"
    wanted = problem.objective._replace(maximise=problem.objective.maximise == optimistic)
    if wanted.products.within(role.members) or role.members & problem.general_columns:
        return None
    move = _move(inspection, solver, columns, wanted, role.rows | optimistic, _slopes(role.objective, inspection))
    quadratic_rows = optimistic and problem.products  # a move was tested against their slopes only
    return None if move is None or (quadratic_rows and Inspection(problem, inspection.point + move).faults()) else move


def _slopes(objective: Objective, inspection: Inspection) -> np.ndarray:
    """Of what is to be minimised."""
    return objective.slopes(inspection.point) * (-1 if objective.maximise else 1)


def _move(
    inspection: Inspection,
    solver: Solver,
    columns: np.ndarray,
    objective: Objective,
    rows: np.ndarray,
    kept: np.ndarray | None,
) -> np.ndarray | None:
    """One in these columns that improves the objective under these rows, and does not raise `kept @ point`."""
    problem = inspection.problem
    free = np.flatnonzero(columns & (problem.lower < problem.upper))
    amounts = inspection.amounts[free]
    integer = problem.integer[free]
    point = inspection.point[free]
    cost = _slopes(objective, inspection)[free] * amounts
    if not cost.any():
        return None
    numbers = {k: place for place, k in enumerate(free.tolist())}
    curvature = (
        objective.loss.within(numbers).renumbered(numbers).in_units(amounts) if objective.products else Polynomial()
    )
    matrix, room, rounding = _rows(inspection, rows, free, kept)
    lower, upper = (
        np.clip((end[free] - point) / amounts, -_FARTHEST, _FARTHEST) for end in (problem.lower, problem.upper)
    )
    lower = np.minimum(np.where(integer, np.ceil(lower - tolerances.INTEGRAL), lower), 0)
    upper = np.maximum(np.where(integer, np.floor(upper + tolerances.INTEGRAL), upper), 0)
    largest = abs(cost).max()
    finest = max(abs(cost[cost != 0]).min(), largest / tolerances.WIDEST_OBJECTIVE)
    # Costs that ride on a penalty show only if the objective is large.
    unit = min(finest, largest / tolerances.DELICATE_OBJECTIVE)
    if curvature:
        unit = max(largest, abs(curvature.factors).max()) / 1024
    elif integer.all() and not (cost % 1).any():  # whole numbers let a solver round its bounds
        unit = 1.0
    eased = room + rounding * (abs(matrix) @ ~integer == 0)
    moves = Moves(cost / unit, curvature.times(1 / unit), matrix, eased, lower, upper, integer)
    # What a move must gain for each of its units, beyond the errors in the slopes.
    sizes = objective.slope_sizes(inspection.scales)[free] * amounts
    blur = 10 * tolerances.SOLVED * sizes
    if objective.products or not inspection.exact:
        reals = ~integer | (objective.products.slopes(inspection.scales * ~problem.integer, sizes=True)[free] > 0)
        blur += 10 * tolerances.NONLINEAR_PRECISION * sizes * reals
    for _ in range(2):
        if (move := solver(moves)) is None:
            return None
        move = np.clip(np.where(integer, np.rint(move), move), moves.lower, moves.upper)
        # Moves too small to see are the solvers' tolerance, which a penalty would turn into a gain.
        visible = np.where(abs(move) > tolerances.VISIBLE, move, 0.0)
        needed = (
            tolerances.VISIBLE * finest * visible[~integer].any() + tolerances.ROUNDING * largest + blur @ abs(move)
        )
        needed += 5 * tolerances.STORED * (abs(cost) @ (abs(point / amounts) * (move != 0) * ~integer))
        if max(math.fsum(cost * one) + curvature.value(one) for one in (move, visible)) >= -needed:
            return None
        if (matrix @ move <= room + rounding + tolerances.STORED * (abs(matrix) @ abs(move))).all():
            whole = np.zeros(len(inspection.point))
            whole[free] = move * amounts
            return whole
        moves = moves._replace(lower=np.where(integer, move, moves.lower), upper=np.where(integer, move, moves.upper))
    return None


def _rows(
    inspection: Inspection, rows: np.ndarray, free: np.ndarray, kept: np.ndarray | None
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """One-sided rows over the moves, each scaled about 1; the room in them, and its error."""
    problem = inspection.problem
    above = rows & (problem.row_upper < np.inf)
    below = rows & (problem.row_lower > -np.inf)
    matrix = signed_rows(inspection.jacobian, above, below)
    if kept is not None:
        matrix = sparse.csr_array(sparse.vstack([matrix, sparse.csr_array(kept[None])], format="csr"))
    matrix = matrix[:, free]
    matrix.data *= inspection.amounts[free][matrix.indices]
    used = np.diff(matrix.indptr) > 0
    matrix = matrix if used.all() else matrix[used]

    def by_side(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
        return np.r_[upper[above], lower[below], [0.0] * (kept is not None)][used]

    room = by_side(problem.row_upper - inspection.activity, inspection.activity - problem.row_lower)
    errors = inspection.rounding if inspection.exact else inspection.rounding + inspection.tolerance / 1000
    rounding = by_side(errors, errors)
    room = np.where(room > (rounding if inspection.exact else by_side(*[inspection.tolerance] * 2)), room, 0.0)
    factor = np.sqrt(row_minima(matrix, 1 / abs(matrix.data)) / row_minima(matrix, abs(matrix.data)))
    if (
        problem.integer[free].all()
        and not (matrix.data % 1).any()
        and abs(matrix.data).max(initial=0) <= _WHOLE_WEIGHTS
    ):
        factor[:] = 1.0  # a knapsack is far easier once its weights are seen to be whole
    matrix.data *= np.repeat(factor, np.diff(matrix.indptr))
    return matrix, room * factor, rounding * factor
