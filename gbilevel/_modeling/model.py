"""BilevelModel: one gurobipy model whose variables, rows and objectives each belong to a level."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.environment import start_env
from gbilevel._engine.rows import column_of, linear_terms
from gbilevel._errors import InputError, shown, within
from gbilevel._modeling.extraction import extract
from gbilevel._modeling.problem import Problem


def _members(items: Any) -> Iterator[Any]:
    """The single variables or constraints in any of gurobipy's containers."""
    if isinstance(items, dict):
        items = list(items.values())
    elif hasattr(type(items), "tolist"):
        items = items.tolist()
    if isinstance(items, Iterable) and not isinstance(items, str):
        for item in items:
            yield from _members(item)
    else:
        yield items


class Level:
    """The leader's or the follower's side of a model, with gurobipy's methods and arguments."""

    def __init__(self, model: gp.Model, name: str) -> None:
        self._model, self._name = model, name
        self._variables: list[gp.Var] = []
        self._constraints: list[gp.Constr] = []
        self._objective = gp.LinExpr()  # the follower's; the leader's is the gurobipy model's own
        self._sense: int = GRB.MINIMIZE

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
        variables = list(_members(made))
        self._variables += variables
        if self._name == "follower" and not (np.isscalar(obj) and obj == 0):
            self._model.update()
            self._objective.addTerms(self._model.getAttr("Obj", variables), variables)
            self._model.setAttr("Obj", variables, [0.0] * len(variables))
        return made

    def addVar(self, lb: float = 0.0, ub: float = np.inf, obj: float = 0.0, vtype: str = "C", name: str = "") -> gp.Var:
        """`obj` is a coefficient of this level's objective."""
        with self._refusals("addVar"):
            return self._own_variables(self._model.addVar(lb, ub, obj, vtype, name), obj)

    def addVars(
        self, *indices: Any, lb: Any = 0.0, ub: Any = np.inf, obj: Any = 0.0, vtype: Any = "C", name: Any = ""
    ) -> gp.tupledict[Any, gp.Var]:
        with self._refusals("addVars"):
            return self._own_variables(
                self._model.addVars(*indices, lb=lb, ub=ub, obj=obj, vtype=vtype, name=name), obj
            )

    def addMVar(
        self, shape: Any, lb: Any = 0.0, ub: Any = np.inf, obj: Any = 0.0, vtype: Any = "C", name: Any = ""
    ) -> gp.MVar:
        with self._refusals("addMVar"):
            return self._own_variables(self._model.addMVar(shape, lb, ub, obj, vtype, name), obj)

    def _own_constraints(self, made: Any) -> Any:
        constraints = list(_members(made))
        if not all(isinstance(constraint, gp.Constr) for constraint in constraints):
            self._model.update()
            self._model.remove(constraints)
            kind = "quadratic" if any(isinstance(item, gp.QConstr) for item in constraints) else "general"
            raise InputError(f"{kind} constraints cannot be solved exactly here; write linear rows instead")
        self._constraints += constraints
        return made

    def addConstr(self, constr: Any, name: str = "") -> Any:
        with self._refusals(f"addConstr({shown(name)})" if name else "addConstr"):
            return self._own_constraints(self._model.addConstr(constr, name=name))

    def addConstrs(self, generator: Any, name: str = "") -> Any:
        with self._refusals(f"addConstrs({shown(name)})" if name else "addConstrs"):
            return self._own_constraints(self._model.addConstrs(generator, name=name))

    def setObjective(self, expression: Any, sense: int | None = None) -> None:
        """Without `sense`, the level keeps its present one: at first, minimise."""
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


class BilevelModel:
    """A mixed-integer bilevel linear model. Build it through `leader` and `follower`.

    Unless given `env`, it starts a silent Gurobi environment of its own, which its solves share.
    Use it in a `with` block, or call `dispose`, to release that.
    """

    def __init__(self, name: str = "", env: gp.Env | None = None) -> None:
        self._env: gp.Env | None = env or start_env()
        self._adopt(gp.Model(name, env=self._env), [self._env] * (env is None))
        self._owned.insert(0, self.gurobi)

    def _adopt(self, model: gp.Model, owned: list[Any]) -> None:
        self.gurobi = model
        self.leader, self.follower = Level(model, "leader"), Level(model, "follower")
        self._owned = owned
        self._stance: str | None = None  # set where the model is right in one stance only

    @classmethod
    def from_gurobi(
        cls,
        model: gp.Model,
        *,
        follower_variables: Any,
        follower_constraints: Any = (),
        follower_objective: Any,
        follower_sense: int = GRB.MINIMIZE,
    ) -> BilevelModel:
        """Make `model` bilevel. Its objective, and whatever is not named here, stay the leader's.

        Variables and constraints are gurobipy's objects, in any container, or their names. The
        model is shared, not copied, so its variables work in `result.value`.
        """
        model.update()
        bilevel = cls.__new__(cls)
        bilevel._env = None
        bilevel._adopt(model, [])
        bilevel.follower._variables = _find(
            follower_variables, model.getVars(), model.getVarByName, "follower_variables"
        )
        bilevel.follower._constraints = _find(
            follower_constraints, model.getConstrs(), model.getConstrByName, "follower_constraints"
        )
        bilevel.follower.setObjective(follower_objective, follower_sense)
        return bilevel

    def remove(self, items: Any) -> None:
        """Remove variables or constraints of either level."""
        self.gurobi.update()
        self.gurobi.remove(list(_members(items)))

    def _problem(self) -> Problem:
        follower = self.follower
        return extract(self.gurobi, follower._variables, follower._constraints, follower._objective, follower._sense)

    def __str__(self) -> str:
        return str(self._problem())

    def __repr__(self) -> str:
        self.gurobi.update()
        return (
            f"<BilevelModel {self.gurobi.ModelName!r}: {self.gurobi.NumVars} variables, {self.gurobi.NumConstrs} rows>"
        )

    def __enter__(self) -> BilevelModel:
        return self

    def __exit__(self, *error: object) -> None:
        self.dispose()

    def dispose(self) -> None:
        for resource in self._owned:
            resource.dispose()


def _find(items: Any, known: list[Any], by_name: Any, place: str) -> list[Any]:
    found = []
    for item in _members(items):
        member = by_name(item) if isinstance(item, str) and known else item
        linear = isinstance(member, gp.Var if place.endswith("variables") else gp.Constr)
        if not linear or not (0 <= member.index < len(known) and member.sameAs(known[member.index])):
            what = "variables" if place.endswith("variables") else "linear constraints"
            raise InputError(f"{place}: {shown(item)} is not one of this model's {what}")
        found.append(member)
    return found


def model_of(problem: Problem, env: gp.Env | None = None) -> BilevelModel:
    model = BilevelModel(problem.name, env)
    variables = [
        (model.follower if theirs else model.leader).addVar(lower, upper, 0.0, "I" if integer else "C", name)
        for name, lower, upper, integer, theirs in zip(
            problem.columns, problem.lower, problem.upper, problem.integer, problem.follower_column
        )
    ]
    matrix = problem.matrix
    for r, (name, lower, upper) in enumerate(zip(problem.rows, problem.row_lower, problem.row_upper)):
        entries = slice(matrix.indptr[r], matrix.indptr[r + 1])
        body = gp.LinExpr(matrix.data[entries].tolist(), [variables[k] for k in matrix.indices[entries]])
        sides = [("=", upper)] if lower == upper else [("<", upper), (">", lower)]
        made = [model.gurobi.addLConstr(body, sense, side, name) for sense, side in sides if np.isfinite(side)]
        (model.follower if problem.follower_row[r] else model.leader)._constraints += made
    for level, objective in ((model.leader, problem.objective), (model.follower, problem.follower_objective)):
        used = np.flatnonzero(objective.coefficients)
        body = gp.LinExpr(objective.coefficients[used].tolist(), [variables[k] for k in used])
        level.setObjective(body + objective.constant, GRB.MAXIMIZE if objective.maximise else GRB.MINIMIZE)
    return model
