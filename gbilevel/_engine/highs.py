"""A linear program on SciPy's HiGHS, which needs no licence. It runs on the caller's thread, and obeys the clock."""

from __future__ import annotations

import importlib
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gbilevel._engine.clock import Clock, Stopped
from gbilevel._errors import SolverError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class LinearProgram(NamedTuple):
    """Minimise `cost @ x` with `matrix @ x <= sides` and `lower <= x <= upper`."""

    cost: np.ndarray
    matrix: csr_array
    sides: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def minimise(program: LinearProgram, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    """An optimal point, and the rows' duals."""
    clock.check()
    try:
        return _stoppably(importlib.import_module("scipy.optimize._highspy._core"), program, clock)
    except (ImportError, AttributeError, TypeError):  # that binding is private, and absent before SciPy 1.15
        return _within_the_limit(program, clock)


def _stoppably(highs: ModuleType, program: LinearProgram, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    solver = highs._Highs()
    for name, value in {"output_flag": False, "presolve": "off", "solver": "simplex", **_OPTIONS}.items():
        solver.setOptionValue(name, value)
    columns = program.matrix.tocsc()
    model = highs.HighsLp()
    model.num_row_, model.num_col_ = columns.shape
    model.a_matrix_.num_row_, model.a_matrix_.num_col_ = columns.shape
    model.a_matrix_.start_ = columns.indptr
    model.a_matrix_.index_ = columns.indices
    model.a_matrix_.value_ = columns.data
    model.col_cost_ = program.cost
    model.col_lower_ = program.lower
    model.col_upper_ = program.upper
    model.row_lower_ = np.full(len(program.sides), -np.inf)
    model.row_upper_ = program.sides
    solver.passModel(model)
    solver.setOptionValue("time_limit", clock.remaining)
    with clock.stopping(partial(solver.setOptionValue, "time_limit", 0.0)):
        solver.run()
    status = solver.getModelStatus()
    if status == highs.HighsModelStatus.kTimeLimit:
        raise Stopped
    if status != highs.HighsModelStatus.kOptimal:
        raise SolverError(f"HiGHS failed on a linear program: {solver.modelStatusToString(status)}")
    solution = solver.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


def _within_the_limit(program: LinearProgram, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    """Ctrl-C has to wait for this one. On a thread that is left behind, HiGHS would abort Python as it exits."""
    from scipy.optimize import linprog

    options = _OPTIONS | {"presolve": False, "time_limit": min(clock.remaining, 1e9)}
    bounds = np.c_[program.lower, program.upper]
    solved = linprog(program.cost, program.matrix, program.sides, bounds=bounds, method="highs-ds", options=options)
    if solved.status == 1:
        raise Stopped
    if solved.status != 0:
        raise SolverError(f"HiGHS failed on a linear program: {solved.message}")
    return solved.x, solved.ineqlin.marginals
