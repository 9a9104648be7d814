"""BilevelModel: one gurobipy model whose variables, rows and objectives each belong to a level."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Callable
from typing import Any, Self

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.environment import start_env
from gbilevel._engine.rows import elementwise
from gbilevel._errors import InputError, one_of, shown
from gbilevel._modeling.api.habits import Shelf, arrays, teach
from gbilevel._modeling.api.level import Expression, Level, Members, members, refuse_gurobi_setting
from gbilevel._modeling.marks import Marker
from gbilevel._modeling.problem.extraction import Constraint, all_rows, expression, extract, polynomial
from gbilevel._modeling.problem.printing import algebra
from gbilevel._modeling.problem.problem import Problem
from gbilevel._modeling.problem.two_sided import folded
from gbilevel._modeling.reformulating import reformulate
from gbilevel._modeling.result import ModelResult
from gbilevel._result import STANCES


class BilevelModel:
    """A bilevel model. Build it through `leader` and `follower`.

    Use it in a `with` block, or call `dispose`, to release its licence. After `optimize`, gurobipy's `Status`,
    `ObjVal`, `ObjBound`, `MIPGap`, `SolCount` and `Runtime` can be read from it, `X` from its variables, and `Pi` from
    a continuous follower's rows.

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
        self._shelf = Shelf()
        self._followers = list[Level]()
        self.follower = self.addFollower("follower")
        self.leader = Level(model, "leader", self._marker, self._shelf)
        self._owned = owned
        self._arrays: list[object] = []  # the MVars and MConstrs that `from_gurobi` was shown
        self._stance: str | None = None  # set where the model is right in one stance only

    def __setattr__(self, name: str, value: object) -> None:
        refuse_gurobi_setting(self, name, "set it on model.leader, model.follower or model.gurobi")
        super().__setattr__(name, value)

    def __getattr__(self, name: str) -> Any:
        key = name.lower()
        if key in ("objval", "objbound", "mipgap"):
            result = self._shelf.solved(name)
            found = {"objval": result.objective, "objbound": result.bound, "mipgap": result.gap}[key]
            unknown = -math.inf if (key, result.sense) == ("objbound", "minimise") else math.inf
            return unknown if found is None else found
        if key in ("status", "solcount", "runtime"):
            if (last := self._shelf.result) is None:
                return GRB.LOADED if key == "status" else 0
            known = {"status": last.status.code, "solcount": int(last.objective is not None), "runtime": last.seconds}
            return known[key]
        if name in ("setParam", "getParamInfo", "getVars", "getVarByName", "getConstrs", "getConstrByName", "setAttr"):
            return getattr(self.gurobi, name)
        of_a_level = name.startswith("add") or name in ("setObjective", "getObjective", "dual")
        advice = f"say whose it is: model.leader.{name} or model.follower.{name}"
        raise AttributeError(
            f"a BilevelModel has no attribute {name!r}; "
            + (advice if of_a_level else "model.gurobi is the gurobipy model underneath")
        )

    @property
    def Params(self) -> Any:
        """Gurobi's parameters. They count like `params=` in a solve."""
        return self.gurobi.Params

    def addFollower(self, name: str) -> Level:
        """A further follower, used like `follower`. No follower's problem may have another's variables.

        Args:
            name: Its name in results and messages.
        """
        if not isinstance(name, str) or name in ("", "leader", *(level._name for level in self._followers)):
            raise InputError(f"addFollower: expected a name that no level has yet, not {shown(name)}")
        self._followers.append(Level(self.gurobi, name, self._marker, self._shelf))
        return self._followers[-1]

    def update(self) -> None:
        """Like gurobipy's. A solve does it by itself."""
        self.gurobi.update()

    def optimize(self, callback: Callable[[gp.Model, int], None] | None = None, **options: Any) -> ModelResult:
        """`gbilevel.solve`, for this model.

        Args:
            callback: An ordinary Gurobi callback.
            options: The other arguments of `solve`, such as `stance`.
        """
        import gbilevel

        self.gurobi.reset()  # a solution of its own would not be the bilevel model's
        self._teach()
        return gbilevel.solve(self, callback=callback, **options)

    def getAttr(self, attrname: str, objs: object = None) -> Any:
        """Like gurobipy's, also for `X` and `Pi`."""
        if attrname.lower() in ("x", "pi"):
            everything = self.gurobi.getVars() if attrname.lower() == "x" else self.gurobi.getConstrs()
            result = self._shelf.solved(attrname)
            found = elementwise(
                result.value if attrname.lower() == "x" else result.dual, everything if objs is None else objs
            )
            return gp.tupledict(found) if isinstance(found, dict) else found
        return getattr(self, attrname) if objs is None else self.gurobi.getAttr(attrname, objs)  # type: ignore[call-overload]

    def write(self, filename: str | os.PathLike[str]) -> None:
        """`gbilevel.write`, for this model.

        Args:
            filename: An .mps or .lp file. The .aux goes beside it.
        """
        import gbilevel

        gbilevel.write(self, filename)

    def reformulate(self, method: str = "auto", *, stance: str | None = None) -> gp.Model:
        """The single-level model, as a new gurobipy model in the same environment. The followers must be continuous.

        Your variables and rows keep their names and units. It has none of the safeguards of `solve`.

        Args:
            method: "kkt", which "auto" stands for, "strong-duality" or "dualisation".
            stance: As in `solve`.
        """
        return reformulate(self._problem(), self._checked_stance(stance), method, self.gurobi)

    def copy(self) -> Self:
        """An independent model in the same environment. Its variables are new: get them by `getVarByName`."""
        self.gurobi.update()
        twin = object.__new__(type(self))
        model = self.gurobi.copy()
        twin._adopt(model, [model])
        twin._stance = self._stance
        variables = model.getVars()
        twins = dict(zip(map(id, [*self.gurobi.getVars(), *all_rows(self.gurobi)]), [*variables, *all_rows(model)]))

        def mapped(items: list[Any]) -> list[Any]:
            return [twins[id(item)] for item in items if id(item) in twins]

        for level in self._followers[1:]:
            twin.addFollower(level._name)
        for old, new in zip((self.leader, *self._followers), (twin.leader, *twin._followers)):
            new._own_variables(mapped(old._variables), 0)
            new._constraints = mapped(old._constraints)
            new._slacks = mapped(old._slacks)
            new._sense = old._sense
            new._duals = [(pair[0], pair[1]) for both in old._duals if len(pair := mapped(list(both))) == 2]
            new._objective = expression(polynomial(old._objective), variables)
        for name, table in vars(self).items():
            if isinstance(table, gp.tupledict):  # those of a game's model
                setattr(
                    twin, name, gp.tupledict({key: twins[id(one)] for key, one in table.items() if id(one) in twins})
                )
        return twin

    def _teach(self) -> None:
        self.gurobi.update()
        for item in (
            *self.gurobi.getVars(),
            *(row for level in (self.leader, *self._followers) for row in level._constraints),
        ):
            teach(item, self._shelf)
        for array in self._arrays:
            teach(array, self._shelf)

    def _keep(self, result: ModelResult) -> ModelResult:
        """Have `x.X` answer from this result, unless the gurobipy model is the user's own."""
        self._shelf.result = result
        if self.gurobi in self._owned:
            self._teach()
        return result

    @classmethod
    def from_gurobi(
        cls,
        model: gp.Model,
        *,
        follower_variables: Members[gp.Var] | gp.MVar,
        follower_constraints: Members[Constraint] | gp.MConstr = (),
        follower_objective: Expression,
        follower_sense: int = GRB.MINIMIZE,
        leader_variables: Members[gp.Var] | gp.MVar = (),
    ) -> BilevelModel:
        """Make `model` bilevel. Its objective, and whatever is not named here, stay the leader's.

        The model is shared, not copied: its variables work in `result.value`, and solves use its
        environment and parameters.

        Args:
            model: A `gurobipy.Model`.
            follower_variables: gurobipy's objects, in any container, or their names.
            follower_constraints: The same for the follower's rows.
            follower_objective: A linear or quadratic expression.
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
            follower_constraints, all_rows(model), model.getConstrByName, "follower_constraints"
        )
        bilevel.leader._variables = _find(leader_variables, model.getVars(), model.getVarByName, "leader_variables")
        if both := {one.index for one in bilevel.leader._variables} & {
            one.index for one in bilevel.follower._variables
        }:
            raise InputError(f"leader_variables: {shown(model.getVars()[min(both)].VarName)} is the follower's too")
        bilevel._arrays = [*arrays(follower_variables), *arrays(follower_constraints), *arrays(leader_variables)]
        bilevel.follower.setObjective(follower_objective, follower_sense)
        return bilevel

    def remove(self, items: Members[gp.Var | Constraint | gp.GenConstr | gp.SOS] | gp.MVar | gp.MConstr) -> None:
        """Remove variables or constraints of either level.

        Args:
            items: One, or several in any of gurobipy's containers.
        """
        self.gurobi.update()
        self.gurobi.remove(list(members(items)))

    def _problem(self) -> Problem:
        levels = self.leader, *self._followers
        problem = extract(self.gurobi, [level._claim for level in self._followers])

        def among(variables: list[gp.Var]) -> np.ndarray:
            return np.isin(np.arange(len(problem.columns)), [variable.index for variable in variables])

        unclaimed = ~among(self.leader._variables) & ~problem.reacting
        problem = folded(problem, among([slack for level in levels for slack in level._slacks]), unclaimed)
        rows = all_rows(self.gurobi)
        theirs = np.flatnonzero(problem.follower_row).tolist()
        row_marks = dict(zip(self._marker.mark(rows[r] for r in theirs), theirs))
        return dataclasses.replace(problem, marks=self._marker.mark(self.gurobi.getVars()), row_marks=row_marks)

    def _checked_stance(self, stance: str | None) -> str:
        stance = one_of(stance or self._stance or "optimistic", STANCES, "stance")
        if self._stance not in (None, stance):
            raise InputError(
                f"stance: this model is its game in the {self._stance} stance; pass the stance to to_model"
            )
        return stance

    def __str__(self) -> str:
        return algebra(self._problem())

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
    ids = set(map(id, known))
    for item in members(items):
        member = by_name(item) if isinstance(item, str) and known else item
        if id(member) not in ids:
            what = "variables" if place.endswith("variables") else "linear or quadratic constraints"
            raise InputError(f"{place}: {shown(item)} is not one of this model's {what}")
        found.append(member)
    return found


def model_of(problem: Problem, env: gp.Env | None = None) -> BilevelModel:
    """For a linear problem with one follower."""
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
