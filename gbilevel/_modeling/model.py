"""BilevelModel: one gurobipy model whose variables, rows and objectives each belong to a level."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.environment import start_env
from gbilevel._errors import InputError, hint, shown
from gbilevel._modeling.extraction import extract
from gbilevel._modeling.level import Level, Linear, Members, members, refuse_gurobi_setting
from gbilevel._modeling.marks import Marker, mark_of
from gbilevel._modeling.problem import Problem
from gbilevel._modeling.two_sided import folded

Plan = Mapping[gp.Var, float] | Mapping[str, float] | Mapping[gp.Var | str, float]


class BilevelModel:
    """A mixed-integer bilevel linear model. Build it through `leader` and `follower`.

    Use it in a `with` block, or call `dispose`, to release its licence.

    Args:
        name: Text for summaries and files.
        env: Your own Gurobi environment. Without one it starts a silent one, which its solves share.

    Attributes:
        leader: The leader's `Level`.
        follower: The follower's `Level`.
        gurobi: The `gurobipy.Model` underneath. Its `Params` count like `params=` in a solve.
    """

    def __init__(self, name: str = "", env: gp.Env | None = None) -> None:
        self._env = env or start_env()
        self._adopt(gp.Model(name, env=self._env), [self._env] if env is None else [])
        self._owned.insert(0, self.gurobi)

    def _adopt(self, model: gp.Model, owned: list[gp.Env | gp.Model]) -> None:
        self.gurobi = model
        self._marker = Marker(model.getVars())
        self._marker.mark(model.getVars())
        self.leader, self.follower = Level(model, "leader", self._marker), Level(model, "follower", self._marker)
        self._owned = owned
        self._stance: str | None = None  # set where the model is right in one stance only

    def __setattr__(self, name: str, value: object) -> None:
        refuse_gurobi_setting(self, name, "set it on model.leader, model.follower or model.gurobi")
        super().__setattr__(name, value)

    @classmethod
    def from_gurobi(
        cls,
        model: gp.Model,
        *,
        follower_variables: Members[gp.Var] | gp.MVar,
        follower_constraints: Members[gp.Constr] | gp.MConstr = (),
        follower_objective: Linear,
        follower_sense: int = GRB.MINIMIZE,
        leader_variables: Members[gp.Var] | gp.MVar = (),
    ) -> BilevelModel:
        """Make `model` bilevel. Its objective, and whatever is not named here, stay the leader's.

        The model is shared, not copied: its variables work in `result.value`, and solves use its
        environment and parameters.

        Args:
            model: A linear `gurobipy.Model`.
            follower_variables: gurobipy's objects, in any container, or their names.
            follower_constraints: The same for the follower's rows.
            follower_objective: A linear expression.
            follower_sense: GRB.MINIMIZE or GRB.MAXIMIZE.
            leader_variables: Needed only for one that could be taken for the slack of a two-sided row.
        """
        model.update()
        bilevel = cls.__new__(cls)
        bilevel._adopt(model, [])
        bilevel.follower._variables = _find(
            follower_variables, model.getVars(), model.getVarByName, "follower_variables"
        )
        bilevel.follower._constraints = _find(
            follower_constraints, model.getConstrs(), model.getConstrByName, "follower_constraints"
        )
        bilevel.leader._variables = _find(leader_variables, model.getVars(), model.getVarByName, "leader_variables")
        if both := {one.index for one in bilevel.leader._variables} & {
            one.index for one in bilevel.follower._variables
        }:
            raise InputError(f"leader_variables: {shown(model.getVars()[min(both)].VarName)} is the follower's too")
        bilevel.follower.setObjective(follower_objective, follower_sense)
        return bilevel

    def remove(self, items: Members[gp.Var | gp.Constr] | gp.MVar | gp.MConstr) -> None:
        """Remove variables or constraints of either level.

        Args:
            items: One, or several in any of gurobipy's containers.
        """
        self.gurobi.update()
        self.gurobi.remove(list(members(items)))

    def _problem(self) -> Problem:
        leader, follower = self.leader, self.follower
        problem = extract(self.gurobi, follower._variables, follower._constraints, follower._objective, follower._sense)

        def among(variables: list[gp.Var]) -> np.ndarray:
            return np.isin(np.arange(len(problem.columns)), [variable.index for variable in variables])

        unclaimed = ~among(leader._variables) & ~problem.follower_column
        problem = folded(problem, among(leader._slacks + follower._slacks), unclaimed)
        return dataclasses.replace(problem, marks=self._marker.mark(self.gurobi.getVars()))

    def _with_plan(self, values: Plan) -> Problem:
        """The problem with these variables of the leader fixed, and all others of the leader's at zero."""
        problem = self._problem()
        theirs, by_mark = problem.follower_column, dict(zip(problem.marks, problem.columns))
        index = {name: k for k, name in enumerate(problem.columns) if not theirs[k]}
        point = np.zeros(len(theirs))
        for key, value in values.items():
            if isinstance(key, gp.Var) and mark_of(key) not in by_mark:
                raise InputError("a variable belongs to another model, or was removed; use this model's own")
            name = by_mark[mark_of(key)] if isinstance(key, gp.Var) else key  # type: ignore[index]
            if name not in index:
                raise InputError(f"the leader has no variable {shown(name)}; {hint(name, index)}")
            if not isinstance(value, int | float | np.number) or not math.isfinite(value):
                raise InputError(f"the value of {shown(name)} must be a finite number, not {shown(value)}")
            point[index[name]] = value
        point[list(problem.slacks)] = 0.0
        return dataclasses.replace(
            problem,
            lower=np.where(theirs, problem.lower, np.maximum(point, problem.lower)),
            upper=np.where(theirs, problem.upper, np.minimum(point, problem.upper)),
        )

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
        """Free the Gurobi model and the environment, if they are its own."""
        for resource in self._owned:
            resource.dispose()


def _find(items: Any, known: list[Any], by_name: Any, place: str) -> list[Any]:
    found = []
    for item in members(items):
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
