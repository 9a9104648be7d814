"""One side of a bilevel model, with gurobipy's methods for building it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar, overload

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.parameters import NAMES
from gbilevel._engine.rows import column_of, linear_terms
from gbilevel._errors import InputError, shown, within
from gbilevel._modeling.marks import Marker

T = TypeVar("T")
Members: TypeAlias = Mapping[Any, T] | Iterable[object] | T  # containers may be nested
Linear = float | gp.Var | gp.LinExpr | gp.MVar | gp.MLinExpr
Numbers = float | Sequence[float] | np.ndarray | Mapping[Any, float]
Words = str | Sequence[str] | np.ndarray | Mapping[Any, str]

_GUROBIS_NAMES = {name.lower() for name in (*dir(GRB.Attr), *NAMES, "Params") if not name.startswith("_")}


def refuse_gurobi_setting(holder: object, name: str, advice: str) -> None:
    """Python would store `level.ObjCon = 3` and nothing would ever read it."""
    if name.lower() in _GUROBIS_NAMES and not hasattr(type(holder), name):
        raise InputError(f"{name} cannot be set here; {advice}")


def members(items: Any) -> Iterator[Any]:
    """The single variables or constraints in any of gurobipy's containers."""
    if isinstance(items, dict):
        items = list(items.values())
    elif hasattr(type(items), "tolist"):
        items = items.tolist()
    if isinstance(items, Iterable) and not isinstance(items, str):
        for item in items:
            yield from members(item)
    else:
        yield items


class Level:
    """The leader's or the follower's side of a model, with gurobipy's methods and arguments."""

    def __init__(self, model: gp.Model, name: str, marker: Marker) -> None:
        self._model, self._name, self._marker = model, name, marker
        self._slacks: list[gp.Var] = []  # those that gurobipy made for two-sided rows
        self._variables: list[gp.Var] = []
        self._constraints: list[gp.Constr] = []
        self._objective = gp.LinExpr()  # the follower's; the leader's is the gurobipy model's own
        self._sense: int = GRB.MINIMIZE

    def __setattr__(self, name: str, value: object) -> None:
        name = "ModelSense" if name.lower() == "modelsense" else name
        refuse_gurobi_setting(self, name, "use setObjective, or model.gurobi.Params for a parameter")
        super().__setattr__(name, value)

    @property
    def ModelSense(self) -> int:
        """GRB.MINIMIZE or GRB.MAXIMIZE: the sense of this level's objective. It can be set."""
        self._model.update()
        return self._model.ModelSense if self._name == "leader" else self._sense

    @ModelSense.setter
    def ModelSense(self, sense: int) -> None:
        if sense not in (GRB.MINIMIZE, GRB.MAXIMIZE):
            raise InputError(f"{self._name}.ModelSense: expected GRB.MINIMIZE or GRB.MAXIMIZE, not {shown(sense)}")
        if self._name == "leader":
            self._model.ModelSense = sense
        else:
            self._sense = sense

    @contextmanager
    def _noting_slacks(self, possible: bool = True) -> Iterator[None]:
        """A variable that appears while rows are added is the slack of a two-sided one."""
        if possible:
            self._model.update()
        before = self._model.NumVars
        yield
        if possible:
            self._model.update()
        if possible and self._model.NumVars > before:
            self._slacks += self._model.getVars()[before:]

    @contextmanager
    def _refusals(self, method: str) -> Iterator[None]:
        with within(f"{self._name}.{method}"):
            try:
                yield
            except gp.GurobiError as error:
                advice = "; use only variables made by this model's leader or follower"
                foreign = error.errno == GRB.Error.NOT_IN_MODEL or "addLConstr" in str(error)
                raise InputError(str(error) + advice * foreign) from None

    def _own_variables(self, made: Any, obj: Any) -> Any:
        variables = list(members(made))
        self._variables += variables
        self._marker.mark(variables)
        if self._name == "follower" and not (np.isscalar(obj) and obj == 0):
            self._model.update()
            self._objective.addTerms(self._model.getAttr("Obj", variables), variables)
            self._model.setAttr("Obj", variables, [0.0] * len(variables))
        return made

    def addVar(self, lb: float = 0.0, ub: float = np.inf, obj: float = 0.0, vtype: str = "C", name: str = "") -> gp.Var:
        """Like gurobipy's. `obj` is a coefficient of this level's objective."""
        with self._refusals("addVar"):
            return self._own_variables(self._model.addVar(lb, ub, obj, vtype, name), obj)

    def addVars(
        self,
        *indices: int | Iterable[Hashable],
        lb: Numbers = 0.0,
        ub: Numbers = np.inf,
        obj: Numbers = 0.0,
        vtype: Words = "C",
        name: Words = "",
    ) -> gp.tupledict[Any, gp.Var]:
        """Like gurobipy's, for variables of this level."""
        add: Any = self._model.addVars  # gurobipy types each way of giving the indices apart
        with self._refusals("addVars"):
            return self._own_variables(add(*indices, lb=lb, ub=ub, obj=obj, vtype=vtype, name=name), obj)

    def addMVar(
        self,
        shape: int | tuple[int, ...],
        lb: Numbers = 0.0,
        ub: Numbers = np.inf,
        obj: Numbers = 0.0,
        vtype: Words = "C",
        name: Words = "",
    ) -> gp.MVar:
        """Like gurobipy's, for variables of this level."""
        add: Any = self._model.addMVar
        with self._refusals("addMVar"):
            return self._own_variables(add(shape, lb, ub, obj, vtype, name), obj)

    def _own_constraints(self, made: Any) -> Any:
        constraints = list(members(made))
        if not all(isinstance(constraint, gp.Constr) for constraint in constraints):
            self._model.update()
            self._model.remove(constraints)
            kind = "quadratic" if any(isinstance(item, gp.QConstr) for item in constraints) else "general"
            raise InputError(f"{kind} constraints cannot be solved exactly here; write linear rows instead")
        self._constraints += constraints
        return made

    @overload
    def addConstr(self, constr: gp.TempLConstr | bool, name: str = ...) -> gp.Constr: ...
    @overload
    def addConstr(self, constr: gp.TempMConstr, name: str = ...) -> gp.MConstr: ...
    def addConstr(self, constr: gp.TempConstr | bool, name: str = "") -> gp.Constr | gp.MConstr:
        """Like gurobipy's, for a row of this level. Only the follower's rows restrain the follower."""
        # An update for every row would be slow. If gurobipy stops showing the right side, it is only slow.
        two_sided = isinstance(constr, gp.TempConstr) and isinstance(getattr(constr, "_rhs", []), list | tuple)
        with self._refusals(f"addConstr({shown(name)})" if name else "addConstr"), self._noting_slacks(two_sided):
            return self._own_constraints(self._model.addConstr(constr, name=name))  # type: ignore[call-overload]

    def addConstrs(self, generator: Iterable[gp.TempConstr | bool], name: str = "") -> gp.tupledict[Any, gp.Constr]:
        """Like gurobipy's, for rows of this level."""
        with self._refusals(f"addConstrs({shown(name)})" if name else "addConstrs"), self._noting_slacks():
            return self._own_constraints(self._model.addConstrs(generator, name=name))  # type: ignore[call-overload]

    def setObjective(self, expression: Linear, sense: int | None = None) -> None:
        """Like gurobipy's. Without `sense`, the level keeps its present one: at first, minimise."""
        with self._refusals("setObjective"):
            if sense not in (None, GRB.MINIMIZE, GRB.MAXIMIZE):
                raise InputError(f"the sense must be GRB.MINIMIZE or GRB.MAXIMIZE, not {shown(sense)}")
            if isinstance(expression, gp.QuadExpr | gp.MQuadExpr):
                raise InputError("a quadratic objective cannot be solved exactly here; write a linear one instead")
            variables, coefficients, constant = linear_terms(expression)
            self._model.update()
            known = self._model.getVars()
            for variable in variables:
                column_of(variable, known)
            objective = gp.LinExpr(coefficients, variables) + constant
            if self._name == "leader":
                self._model.setObjective(objective, sense)
            else:
                self._objective, self._sense = objective, sense or self._sense
