"""The callback loop: every candidate of a master problem is reviewed at MIPSOL."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.clock import Stopped
from gbilevel._engine.parameters import with_params
from gbilevel._engine.rows import Program, Row, column_of, rows_between, rows_of
from gbilevel._engine.run import Run
from gbilevel._errors import NumericalTrouble

# Gurobi lets a point through a cut that it violates by less than this.
VIOLATED = 1e-5
_REPORT_EVERY = 0.01  # seconds; Gurobi calls at every node, and most nodes take far less
_CB = GRB.Callback
_FAILED = (GRB.NUMERIC, GRB.SUBOPTIMAL, GRB.LOADED)


class _Event:
    """A moment at which Gurobi calls back."""

    def __init__(self, run: Run, program: Program) -> None:
        self._run = run
        self._program = program

    def suggest(self, columns: np.ndarray, values: np.ndarray) -> None:
        """Hand Gurobi a solution, whole or in part. It comes back as a point."""
        with suppress(gp.GurobiError):  # a Compute Server takes none, and it is only a help
            self._program.model.cbSetSolution(self._program.pick(columns), values.astype(float).tolist())


class Point(_Event):
    """An integer point of the master, which stands unless a cut rejects it."""

    def __init__(self, run: Run, program: Program) -> None:
        super().__init__(run, program)
        model = program.model
        self.values = np.array([*model.cbGetSolution(program.variables), 0.0])
        self.objective: float = model.cbGet(_CB.MIPSOL_OBJ)
        self.incumbent: float = model.cbGet(_CB.MIPSOL_OBJBST)
        self.rejected = False

    def cut(self, family: str, rows: Iterable[Row]) -> None:
        """Add those rows that this point violates. Known ones too: Gurobi may offer a point again."""
        for inequality in rows:
            if inequality.excess(self.values) > VIOLATED:
                self.add(family, inequality)

    def add(self, family: str, inequality: Row) -> None:
        self._program.model.cbLazy(self._program.expression(inequality) <= inequality.upper)
        self._run.tracker.count_cut(family)
        self.rejected |= inequality.excess(self.values) > VIOLATED

    def separate(self, candidate: Any, variables: Sequence[gp.Var]) -> None:
        """Run the user's separators, whose inequalities are over `variables`."""
        for separator in self._run.settings.separators:
            for inequality in rows_of(separator(candidate), variables):
                self.add(getattr(separator, "__name__", "user"), self._program.adopted(inequality))


class Node(_Event):
    """A node of the master whose relaxation is solved. Gurobi is free to ignore the cuts that it gets here."""

    @property
    def is_root(self) -> bool:
        return not self._program.model.cbGet(_CB.MIPNODE_NODCNT)

    @cached_property
    def values(self) -> np.ndarray:
        return np.array([*self._program.model.cbGetNodeRel(self._program.variables), 0.0])

    def add(self, family: str, inequality: Row) -> None:
        with suppress(gp.GurobiError):  # nor does a Compute Server take these
            self._program.model.cbCut(self._program.expression(inequality) <= inequality.upper)
            self._run.tracker.count_cut(family)


class _ModelView:
    """What a user's raw callback gets as its model.

    It notices when a lazy cut rejects the point, and maps the user's variables to the master's.
    """

    def __init__(self, run: Run, program: Program, owner: gp.Model, variables: Sequence[gp.Var]) -> None:
        self.__dict__.update(_run=run, _program=program, _owner=owner, _theirs=variables, _point=None)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._program.model if name.startswith("cb") else self._owner, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._owner, name, value)

    def _ours(self, variables: Any) -> Any:
        if isinstance(variables, gp.Var):
            return self._program.variables[column_of(variables, self._theirs)]
        if isinstance(variables, gp.MVar):
            return gp.MVar.fromlist(self._ours(variables.tolist()))
        if isinstance(variables, dict):
            return gp.tupledict({key: self._ours(variable) for key, variable in variables.items()})
        return [self._ours(variable) for variable in variables]

    def _units(self, variables: Any) -> Any:
        """The master's units, shaped like `variables`."""
        if isinstance(variables, gp.Var):
            return self._program.unit(column_of(variables, self._theirs))
        if isinstance(variables, gp.MVar):
            return np.array(self._units(variables.tolist()))
        if isinstance(variables, dict):
            return {key: self._units(variable) for key, variable in variables.items()}
        return [self._units(variable) for variable in variables]

    def _converted(self, variables: Any, values: Any, power: int) -> Any:
        """Values in the user's units (`power` 1) or in the master's (-1)."""
        return values if self._program.units is None else _scaled(values, self._units(variables), power)

    def _rows(self, left: Any, sense: str | None, right: Any) -> list[Row]:
        rows = rows_of(left, self._theirs) if sense is None else rows_between(left, sense, right, self._theirs)
        return [self._program.adopted(inequality) for inequality in rows]

    def terminate(self) -> None:
        """End the whole solve as Ctrl-C does: this model may be only one of several."""
        self._run.clock.interrupt()
        self._program.model.terminate()

    def cbGetSolution(self, vars: Any) -> Any:
        return self._converted(vars, self._program.model.cbGetSolution(self._ours(vars)), 1)

    def cbGetNodeRel(self, vars: Any) -> Any:
        return self._converted(vars, self._program.model.cbGetNodeRel(self._ours(vars)), 1)

    def cbSetSolution(self, vars: Any, solution: Any) -> None:
        self._program.model.cbSetSolution(self._ours(vars), self._converted(vars, solution, -1))

    def cbCut(self, lhs: Any, sense: str | None = None, rhs: Any = None) -> None:
        for inequality in self._rows(lhs, sense, rhs):
            self._program.model.cbCut(self._program.expression(inequality) <= inequality.upper)

    def cbLazy(self, lhs: Any, sense: str | None = None, rhs: Any = None) -> None:
        for inequality in self._rows(lhs, sense, rhs):
            if self._point is not None:
                self._point.add("callback", inequality)
            else:
                self._program.model.cbLazy(self._program.expression(inequality) <= inequality.upper)


def _scaled(values: Any, units: Any, power: int) -> Any:
    if isinstance(values, dict):
        return gp.tupledict({key: value * units[key] ** power for key, value in values.items()})
    if isinstance(units, list | dict):
        return [_scaled(*pair, power) for pair in zip(values, units.values() if isinstance(units, dict) else units)]
    return np.where(np.equal(values, GRB.UNDEFINED), values, values * units**power)[()]


def branch_and_cut(
    run: Run,
    program: Program,
    review: Callable[[Point], None],
    *,
    owner: gp.Model | None = None,
    on_bound: Callable[[float], None] | None = None,
    params: bool = True,
    lazy: bool = True,
    at_node: Callable[[Node], None] | None = None,
) -> int:
    """Maximise `program`, passing each candidate to `review`, and return Gurobi's status.

    Gurobi prints and ignores an exception in a callback, and keeps the unchecked point. So the
    exception is stored and raised here, and nothing that Gurobi reports after it is believed.
    `owner` is the model whose variables the user's callback names, if that is another one. A
    subproblem does without the user's `params`; a `review` that never cuts, without `lazy`.
    """
    model = program.model
    settings = run.settings
    model.update()
    user = settings.callback
    view = _ModelView(run, program, owner or model, (owner or model).getVars()) if user else None
    errors: list[BaseException] = []
    resumed = model.IsMIP and model.Status in (GRB.INTERRUPTED, GRB.TIME_LIMIT)
    nodes = int(model.NodeCount) if resumed else 0
    reported = -math.inf

    def report(explored: float, bound: float) -> None:
        nonlocal nodes
        run.tracker.count(nodes=max(0, int(explored) - nodes))
        nodes = max(nodes, int(explored))
        if on_bound and abs(bound) < 1e30:
            on_bound(bound)

    def callback(_: gp.Model, where: int) -> None:
        nonlocal reported
        if errors:
            return
        try:
            point = Point(run, program) if where == _CB.MIPSOL else None
            if user:
                view.__dict__["_point"] = point
                user(view, where)
            if point and not point.rejected:
                review(point)
            elif at_node and where == _CB.MIPNODE and model.cbGet(_CB.MIPNODE_STATUS) == GRB.OPTIMAL:
                at_node(Node(run, program))
            elif where == _CB.MIP and run.clock.elapsed > reported + _REPORT_EVERY:
                reported = run.clock.elapsed
                report(model.cbGet(_CB.MIP_NODCNT), model.cbGet(_CB.MIP_OBJBND))
        except BaseException as error:
            errors.append(error)
            model.terminate()

    chosen = (run.master_params if params else {}) | {"LazyConstraints": int(lazy or settings.hooked)}
    with with_params(model, chosen | ({"PreCrush": 1} if user or (at_node and lazy) else {})):
        status = run.optimize(model, callback, None if user else [_CB.MIPSOL, _CB.MIP, *[_CB.MIPNODE] * bool(at_node)])
        cutoff = model.Params.Cutoff
    if errors:
        raise errors[0]
    if status in _FAILED:
        raise NumericalTrouble(f"Gurobi ran into numerical trouble (status {status}); try rescaling the data")
    if status not in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):
        bound = -math.inf if status in (GRB.INFEASIBLE, GRB.CUTOFF) else getattr(model, "ObjBound", math.inf)
        report(model.NodeCount, math.inf)
        if on_bound:
            on_bound(max(bound, cutoff) if abs(cutoff) < 1e30 else bound)
    if status == GRB.TIME_LIMIT or (status == GRB.INTERRUPTED and run.clock.expired):
        raise Stopped
    return status
