"""One side of a bilevel model, with gurobipy's methods for building it."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, overload

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.parameters import NAMES
from gbilevel._engine.rows import column_of, elementwise, linear_terms, product_terms
from gbilevel._errors import InputError, shown, within
from gbilevel._modeling import tolerances
from gbilevel._modeling.api.habits import Shelf, teach
from gbilevel._modeling.marks import Marker
from gbilevel._modeling.problem.extraction import Claim, Constraint

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
Members: TypeAlias = Mapping[Any, T] | Iterable[object] | T  # containers may be nested
Linear = float | gp.Var | gp.LinExpr | gp.MVar | gp.MLinExpr
Expression = Linear | gp.QuadExpr | gp.MQuadExpr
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


def _spread(given: Any, made: Any, place: str) -> list[float]:
    """A number for each variable in `made`, from one for all, or from several in that shape."""
    try:
        if hasattr(made, "keys") and hasattr(given, "keys"):
            given = [given[key] for key in made.keys()]  # noqa: SIM118 (a Series iterates over its values)
        shape = made.shape if isinstance(made, np.ndarray) else len(list(members(made)))
        return np.broadcast_to(np.asarray(given, float), shape).ravel().tolist()
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{place} must be a number, or have one for each row") from None


class Level:
    """The leader's or a follower's side of a model, with gurobipy's methods and arguments.

    The leader also has gurobipy's `addSOS`, `addNLConstr` and every `addGenConstr...`.
    """

    def __init__(self, model: gp.Model, name: str, marker: Marker, shelf: Shelf) -> None:
        self._model = model
        self._name = name
        self._marker = marker
        self._shelf = shelf
        self._follows = name != "leader"
        self._duals: list[tuple[gp.Var, Constraint]] = []
        self._slacks: list[gp.Var] = []  # those that gurobipy made for two-sided rows
        self._variables: list[gp.Var] = []
        self._constraints: list[Constraint] = []
        self._objective: gp.LinExpr | gp.QuadExpr = (
            gp.LinExpr()
        )  # a follower's; the leader's is the gurobipy model's own
        self._sense: int = GRB.MINIMIZE

    def __setattr__(self, name: str, value: object) -> None:
        name = "ModelSense" if name.lower() == "modelsense" else name
        refuse_gurobi_setting(self, name, "use setObjective, or model.gurobi.Params for a parameter")
        super().__setattr__(name, value)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith(("addGenConstr", "addNLConstr", "addSOS")) and hasattr(gp.Model, name):
            return partial(self._add_rows, name)
        advice = {
            "addFollower": "three levels cannot be solved here; model.addFollower adds an independent follower",
            "optimize": "call model.optimize(), which solves both levels",
        }.get(name, "model.gurobi is the gurobipy model underneath")
        raise AttributeError(f"a level has no attribute {name!r}; {advice}")

    @property
    def _claim(self) -> Claim:
        return Claim(self._name, self._variables, self._constraints, self._objective, self._sense, self._duals)

    @property
    def Params(self) -> object:
        """The whole model's Gurobi parameters."""
        return self._model.Params

    def update(self) -> None:
        """Like gurobipy's. A solve does it by itself."""
        self._model.update()

    @property
    def ModelSense(self) -> int:
        """GRB.MINIMIZE or GRB.MAXIMIZE: the sense of this level's objective. It can be set."""
        self._model.update()
        return self._sense if self._follows else self._model.ModelSense

    @ModelSense.setter
    def ModelSense(self, sense: int) -> None:
        if sense not in (GRB.MINIMIZE, GRB.MAXIMIZE):
            raise InputError(f"{self._name}.ModelSense: expected GRB.MINIMIZE or GRB.MAXIMIZE, not {shown(sense)}")
        if self._follows:
            self._sense = sense
        else:
            self._model.ModelSense = sense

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
        if self._follows and not (np.isscalar(obj) and obj == 0):
            self._model.update()
            self._objective.add(gp.LinExpr(self._model.getAttr("Obj", variables), variables))
            self._model.setAttr("Obj", variables, [0.0] * len(variables))
        for variable in variables:
            teach(variable, self._shelf, follows=self._follows)
        return teach(made, self._shelf)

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

    def _add_rows(self, method: str, *args: Any, two_sided: bool = False, **options: Any) -> Any:
        name = options.get("name")
        with self._refusals(f"{method}({shown(name)})" if name else method), self._noting_slacks(two_sided):
            for side in (part for one in args[:3] for part in (getattr(one, "_lhs", one), getattr(one, "_rhs", 0))):
                if isinstance(side, gp.QuadExpr):
                    _refuse_tiny_products(self._model, product_terms(side)[0])
            made = getattr(self._model, method)(*args, **options)
            constraints = list(members(made))
            rows = [one for one in constraints if isinstance(one, Constraint)]
            if self._follows and len(rows) < len(constraints):
                self._model.update()
                self._model.remove(constraints)
                raise InputError(
                    "SOS, indicator and general constraints are the leader's only; write linear rows with binaries"
                )
            self._constraints += rows
            self._marker.mark(rows if self._follows else ())
            return teach(made, self._shelf)

    @overload
    def addConstr(self, constr: gp.TempLConstr | bool, name: str = ...) -> gp.Constr: ...
    @overload
    def addConstr(self, constr: gp.TempQConstr, name: str = ...) -> gp.QConstr: ...
    @overload
    def addConstr(self, constr: gp.TempMConstr, name: str = ...) -> gp.MConstr: ...
    @overload
    def addConstr(self, constr: gp.TempConstr, name: str = ...) -> object: ...
    def addConstr(self, constr: gp.TempConstr | bool, name: str = "") -> object:
        """Like gurobipy's, for a row of this level. Only a follower's own rows restrain it."""
        # An update for every row would be slow. If gurobipy stops showing the right side, it is only slow.
        two_sided = isinstance(constr, gp.TempConstr) and isinstance(getattr(constr, "_rhs", []), list | tuple)
        return self._add_rows("addConstr", constr, name=name, two_sided=two_sided)

    def addConstrs(self, generator: Iterable[gp.TempConstr | bool], name: str = "") -> gp.tupledict[Any, gp.Constr]:
        """Like gurobipy's, for rows of this level."""
        return self._add_rows("addConstrs", generator, name=name, two_sided=True)

    def addLConstr(
        self, lhs: Linear | gp.TempLConstr, sense: str | None = None, rhs: Linear | None = None, name: str = ""
    ) -> gp.Constr:
        """Like gurobipy's."""
        two_sided = isinstance(lhs, gp.TempConstr) and isinstance(getattr(lhs, "_rhs", []), list | tuple)
        return self._add_rows("addLConstr", lhs, sense, rhs, name=name, two_sided=two_sided)

    def addQConstr(
        self, lhs: Expression | gp.TempConstr, sense: str | None = None, rhs: Expression | None = None, name: str = ""
    ) -> gp.QConstr:
        """Like gurobipy's. In a follower's row, a product is of a leader's variable and one of its own."""
        return self._add_rows("addQConstr", lhs, sense, rhs, name=name)

    def addRange(self, expr: Linear, lower: float, upper: float, name: str = "") -> gp.Constr:
        """Like gurobipy's."""
        return self._add_rows("addRange", expr, lower, upper, name=name, two_sided=True)

    def addMConstr(
        self, A: object, x: gp.MVar | Sequence[gp.Var] | None, sense: Words, b: Numbers, name: Words = ""
    ) -> gp.MConstr:
        """Like gurobipy's. For `x` None, the columns are all of the model's variables, of every level."""
        return self._add_rows("addMConstr", A, x, sense, b, name)

    def addMQConstr(self, *args: object, **options: object) -> gp.QConstr:
        """Like gurobipy's."""
        return self._add_rows("addMQConstr", *args, two_sided=False, **options)

    @overload
    def dual(self, row: Constraint | str, lb: float = ..., ub: float = ..., name: str = ...) -> gp.Var: ...
    @overload
    def dual(self, row: gp.MConstr, lb: Numbers = ..., ub: Numbers = ..., name: str = ...) -> gp.MVar: ...
    @overload
    def dual(
        self, row: Mapping[T, Constraint], lb: Numbers = ..., ub: Numbers = ..., name: str = ...
    ) -> gp.tupledict[T, gp.Var]: ...
    @overload
    def dual(
        self, row: Sequence[Constraint], lb: Numbers = ..., ub: Numbers = ..., name: str = ...
    ) -> list[gp.Var]: ...
    @overload
    def dual(self, row: pd.Series, lb: Numbers = ..., ub: Numbers = ..., name: str = ...) -> pd.Series: ...
    def dual(self, row: object, lb: Numbers = -np.inf, ub: Numbers = np.inf, name: str = "") -> object:
        """A variable for the leader's rows and objective: the dual of a continuous follower's row.

        Like Gurobi's `Pi`, it is the derivative of the follower's optimum by the row's right side. Where a row has
        several duals, the stance picks one.

        Args:
            row: A row of this follower's or its name; or a container of rows, for variables in that shape.
            lb: A lower bound, or one for each row. It restrains the leader, not the follower.
            ub: Likewise, an upper one.
            name: By default "dual[ROW]".
        """
        with self._refusals("dual"):
            if not self._follows:
                raise InputError("only a follower's rows have duals")
            self._model.update()
            own = {id(one): one for one in self._constraints}
            made = elementwise(partial(self._dual, own, name), row)
            for attribute, given, default in (("LB", lb, -np.inf), ("UB", ub, np.inf)):
                bounds = _spread(default if given is None else given, made, attribute.lower())
                self._model.setAttr(attribute, list(members(made)), bounds)
        if isinstance(row, gp.MConstr | gp.MQConstr):
            return teach(gp.MVar.fromlist(made.tolist()), self._shelf)
        return gp.tupledict(made) if isinstance(made, dict) else made

    def _dual(self, own: Mapping[int, Constraint], name: str, row: Any) -> gp.Var:
        found: Any = self._model.getConstrByName(row) if isinstance(row, str) and self._model.NumConstrs else row
        if id(found) not in own:
            raise InputError(f"{shown(row)} is not a row of this follower's; give what its addConstr returned")
        title = found.ConstrName if isinstance(found, gp.Constr) else found.QCName
        variable = teach(self._model.addVar(-np.inf, name=name or f"dual[{title[:240]}]"), self._shelf)
        self._marker.mark([variable])
        self._duals.append((variable, found))
        return variable

    def getObjective(self) -> gp.LinExpr | gp.QuadExpr:
        """A copy of this level's objective."""
        self._model.update()
        return self._objective.copy() if self._follows else self._model.getObjective()  # type: ignore[return-value]

    def setMObjective(
        self, Q: Any, c: Any, constant: float, xQ_L: Any = None, xQ_R: Any = None, xc: Any = None,
        sense: int | None = None,
    ) -> None:  # fmt: skip
        """Like gurobipy's. For None, the variables are all of the model's, of every level."""
        self._model.update()
        left, right, linear = (
            gp.MVar.fromlist(self._model.getVars() if one is None else list(members(one))) for one in (xQ_L, xQ_R, xc)
        )
        self.setObjective(constant + (0 if c is None else c @ linear) + (0 if Q is None else left @ Q @ right), sense)

    def setObjective(self, expression: Expression, sense: int | None = None) -> None:
        """Like gurobipy's. Without `sense`, the level keeps its present one: at first, minimise."""
        with self._refusals("setObjective"):
            if sense not in (None, GRB.MINIMIZE, GRB.MAXIMIZE):
                raise InputError(f"the sense must be GRB.MINIMIZE or GRB.MAXIMIZE, not {shown(sense)}")
            if isinstance(expression, gp.NLExpr):
                raise InputError(
                    "an objective is at most quadratic; the leader can give any other a variable of its own, "
                    "by addConstr(variable == expression)"
                )
            products, rest = product_terms(expression)
            variables, coefficients, constant = linear_terms(rest)
            self._model.update()
            known = self._model.getVars()
            for variable in (*variables, *(one for first, second, _ in products for one in (first, second))):
                column_of(variable, known)
            objective: gp.LinExpr | gp.QuadExpr = gp.LinExpr(coefficients, variables) + constant
            if products and not self._follows:
                _refuse_tiny_products(self._model, products)
            if products:
                objective = gp.QuadExpr(objective)
                firsts, seconds, factors = map(list, zip(*products))
                objective.addTerms(factors, firsts, seconds)
            if self._follows:
                self._objective = objective
                self._sense = sense or self._sense
            else:
                self._model.setObjective(objective, sense)


def _refuse_tiny_products(model: gp.Model, products: list[tuple[gp.Var, gp.Var, float]]) -> None:
    """gurobipy drops those without a word. That is harmless only if they are noise, at 1 and at the bounds."""
    if not any(0 < abs(factor) < tolerances.GUROBI_ZERO for _, _, factor in products):
        return
    model.update()
    sums: dict[frozenset[gp.Var], float] = {}
    reach = {}
    for first, second, factor in products:
        key = frozenset((first, second))
        sums[key] = sums.get(key, 0.0) + factor
        ends = (max(abs(one.LB), abs(one.UB)) for one in (first, second))
        reach[key] = math.prod(end if end < tolerances.GUROBI_INFINITY else 1.0 for end in ends)
    factors = np.array(list(sums.values()))
    for sizes in (abs(factors), abs(factors) * list(reach.values())):
        for factor in factors[(abs(factors) < tolerances.GUROBI_ZERO) & (sizes > tolerances.TYPED * sizes.max())]:
            raise InputError(
                f"gurobipy would drop a product's coefficient of {factor:.1e}, as it is too small; "
                "measure its variables in larger units, or multiply the whole expression by a large number"
            )
