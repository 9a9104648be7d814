"""Testing a point in the user's own numbers, with none of the methods' presolve, units or tolerances.

The follower's problem is stated again for a *move* away from the point, so that whatever the point
already pays cancels out. A solver only proposes moves; each is verified by plain sums. So a fault
that is reported is real, whichever solver found it.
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
from gbilevel._errors import shown
from gbilevel._modeling.problem import Problem

_SMALL = 500  # variables, up to which Gurobi's cuts cost more than they save
_FARTHEST = 1e6  # of a variable's small amounts: a move needs a limit, and an endless gain shows well within it


class Moves(NamedTuple):
    """Minimise `cost @ move` under `matrix @ move <= room`."""

    cost: np.ndarray
    matrix: sparse.csr_array
    room: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray


Solver = Callable[[Moves], np.ndarray | None]


def by_gurobi(run: Run, moves: Moves) -> np.ndarray | None:
    with run.new_model("confirmation") as model:
        model.Params.FeasibilityTol = model.Params.OptimalityTol = 1e-9
        model.Params.Heuristics = 0  # it starts from what should be the optimum
        model.Params.Cuts = 0 if len(moves.cost) <= _SMALL else -1
        program = Program(model, run)
        columns = program.add_columns(
            len(moves.cost), lower=moves.lower, upper=moves.upper, kind=np.where(moves.integer, "I", "C")
        )
        program.add_matrix(moves.matrix, moves.room)
        program.maximise((-moves.cost, columns))
        model.setAttr("Start", program.variables, [0.0] * len(columns))
        status = run.optimize(model)
        if status == GRB.INTERRUPTED:
            run.clock.check()
        return program.solution()[:-1] if status == GRB.OPTIMAL else None


def by_highs(run: Run, moves: Moves) -> np.ndarray | None:
    from scipy.optimize import Bounds, LinearConstraint, milp

    rows = [LinearConstraint(moves.matrix, ub=moves.room)] if len(moves.room) else []
    options = {"mip_rel_gap": 0, "time_limit": 5}  # a second opinion, worth only so much waiting
    bounds = Bounds(moves.lower, moves.upper)
    return run.clock.detached(
        lambda: milp(moves.cost, integrality=moves.integer, bounds=bounds, constraints=rows, options=options)
    ).x


class Inspection:
    def __init__(self, problem: Problem, point: np.ndarray) -> None:
        self.problem, self.point, self.sizes = problem, point, abs(problem.matrix)
        self.activity = problem.matrix @ point
        self.amounts = _small_amounts(problem, point)
        reals = self.amounts * ~problem.integer
        self.finest = _row_minima(self.sizes * self.amounts)  # by row: its smallest meaningful term
        self.rounding = 2e-14 * (self.sizes @ abs(point))
        self.tolerance = (
            1e-6 * self.finest + 1e-9 * (self.sizes @ np.maximum(reals, abs(point) * ~problem.integer)) + self.rounding
        )

    def faults(self) -> list[str]:
        """The bounds and rows that the point breaks."""
        problem, point, slack = self.problem, self.point, 1e-6 * self.amounts + 2e-14 * abs(self.point)
        outside = (point < problem.lower - slack) | (point > problem.upper + slack)
        outside |= problem.integer & (point != np.rint(point))
        broken = np.maximum(problem.row_lower - self.activity, self.activity - problem.row_upper) > self.tolerance
        found = [f"variable {shown(problem.columns[k])} is outside its domain" for k in np.flatnonzero(outside)[:5]]
        return found + [f"row {shown(problem.rows[r])} is violated" for r in np.flatnonzero(broken)[:5]]

    def better_reply(self, solver: Solver) -> np.ndarray | None:
        """A move that the follower's rows allow, and that lowers its cost."""
        return self._move(solver, self.problem.follower_objective.to_minimise, self.problem.follower_row, None)

    def tied_reply(self, solver: Solver, loss: np.ndarray, rows: np.ndarray) -> np.ndarray | None:
        """A move that these rows allow, that costs the follower nothing, and that lowers `loss`."""
        return self._move(solver, loss, rows, self.problem.follower_objective.to_minimise)

    def _move(self, solver: Solver, loss: np.ndarray, rows: np.ndarray, kept: np.ndarray | None) -> np.ndarray | None:
        problem = self.problem
        free = np.flatnonzero(problem.follower_column & (problem.lower < problem.upper))
        amounts, integer, point = self.amounts[free], problem.integer[free], self.point[free]
        cost = loss[free] * amounts
        if not cost.any():
            return None
        matrix, room, rounding = self._rows(rows, free, kept)
        lower, upper = (
            np.clip((end[free] - point) / amounts, -_FARTHEST, _FARTHEST) for end in (problem.lower, problem.upper)
        )
        lower, upper = np.where(integer, np.ceil(lower - 1e-9), lower), np.where(integer, np.floor(upper + 1e-9), upper)
        finest = max(abs(cost[cost != 0]).min(), 1e-12 * abs(cost).max())
        # Costs that ride on a penalty show only if the objective is large.
        unit = min(finest, abs(cost).max() / 1e6)
        if integer.all() and not (cost % 1).any():  # whole numbers let a solver round its bounds
            unit = 1.0
        moves = Moves(
            cost / unit,
            matrix,
            room + rounding * (abs(matrix) @ ~integer == 0),
            np.minimum(lower, 0),
            np.maximum(upper, 0),
            integer,
        )
        for _ in range(2):
            if (move := solver(moves)) is None:
                return None
            move = np.clip(np.where(integer, np.rint(move), move), moves.lower, moves.upper)
            noise = rounding + 1e-14 * (abs(matrix) @ abs(move))
            # Moves too small to see are the solvers' tolerance, which a penalty would turn into a gain.
            visible = np.where(abs(move) > 1e-6, move, 0.0)
            needed = (
                1e-6 * finest * (visible[~integer] != 0).any()
                + 1e-15 * abs(cost).max()
                + 1e-11 * (abs(cost) @ abs(move))
            )
            needed += 1e-13 * (abs(cost) @ (abs(point / amounts) * (move != 0) * ~integer))
            if max(math.fsum(cost * move), math.fsum(cost * visible)) >= -needed:
                return None
            if (matrix @ move <= room + noise).all():
                whole = np.zeros(len(self.point))
                whole[free] = move * amounts
                return whole
            moves = moves._replace(
                lower=np.where(integer, move, moves.lower), upper=np.where(integer, move, moves.upper)
            )
        return None

    def _rows(
        self, rows: np.ndarray, free: np.ndarray, kept: np.ndarray | None
    ) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """One-sided rows over the moves, each scaled about 1; the room in them, and its rounding error."""
        problem = self.problem
        above, below = rows & (problem.row_upper < np.inf), rows & (problem.row_lower > -np.inf)
        extra = [] if kept is None else [sparse.csr_array(kept[None])]
        matrix = sparse.vstack([problem.matrix[above], -problem.matrix[below], *extra], format="csr")[:, free]
        matrix = sparse.csr_array(matrix * self.amounts[free])
        room = np.r_[
            (problem.row_upper - self.activity)[above], (self.activity - problem.row_lower)[below], [0.0] * len(extra)
        ]
        rounding = np.r_[self.rounding[above], self.rounding[below], [0.0] * len(extra)]
        used = np.diff(matrix.indptr) > 0
        matrix, room, rounding = matrix[used], np.where(room > rounding, room, 0.0)[used], rounding[used]
        factor = np.sqrt(_row_minima(abs(matrix)) / _row_minima(abs(matrix).power(-1.0))) ** -1
        if problem.integer[free].all() and not (matrix.data % 1).any() and abs(matrix.data).max(initial=0) <= 1e4:
            factor[:] = 1.0  # a knapsack is far easier once its weights are seen to be whole
        return sparse.csr_array(matrix * factor[:, None]), room * factor, rounding * factor


def _row_minima(matrix: sparse.sparray) -> np.ndarray:
    """Each row's smallest stored entry; 0 for an empty row."""
    matrix = sparse.csr_array(matrix)
    used, minima = np.diff(matrix.indptr) > 0, np.zeros(matrix.shape[0])
    if used.any():
        minima[used] = np.minimum.reduceat(matrix.data, matrix.indptr[:-1][used])
    return minima


def _small_amounts(problem: Problem, point: np.ndarray) -> np.ndarray:
    """For each variable an amount that surely matters: the least that shows in its bounds or in its rows."""
    entries = problem.matrix.tocoo()
    sizes = abs(entries.data)

    def positive(*tables: np.ndarray) -> np.ndarray:
        return np.min([np.where(abs(table) > 0, abs(table), np.inf) for table in tables], axis=0)

    amounts = np.where(problem.integer, 1.0, positive(problem.lower, problem.upper))
    constants = positive(problem.row_lower, problem.row_upper)
    lowered = np.zeros(len(point), int)
    for turn in range(100):
        smallest, hints = constants.copy(), np.full(len(point), np.inf)
        np.minimum.at(
            smallest,
            entries.row,
            np.where(problem.integer[entries.col] | (turn > 0), sizes * amounts[entries.col], np.inf),
        )
        np.minimum.at(hints, entries.col, smallest[entries.row] / sizes)
        # A demand's size must travel along a whole path of big-M rows, but not round and round a cycle.
        lower = ~problem.integer & (hints < amounts / (30 if turn else 1)) & (lowered < 2)
        amounts, lowered = np.where(lower, hints, amounts), lowered + (lower & np.isfinite(amounts) & (turn > 0))
        if turn and not lower.any():
            break
    amounts = np.where(np.isfinite(amounts), amounts, np.where(point != 0, abs(point), 1.0))
    return np.where(problem.integer, 1.0, np.maximum(amounts, 1e-6 * abs(point)))
