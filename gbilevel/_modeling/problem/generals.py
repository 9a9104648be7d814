"""The leader's SOS, indicator, general and nonlinear constraints. They go to Gurobi as they came."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.rows import linear_terms
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import ONE, Polynomial

_KINDS = {
    getattr(GRB, f"GENCONSTR_{name.removesuffix('Adv').upper()}", None): name
    for name in "Max Min Abs And Or Norm NLAdv Indicator PWL Poly Exp ExpA Log LogA Pow Sin Cos Tan Logistic".split()
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "CONSTANT": float, "VARIABLE": float, "PLUS": lambda *parts: sum(parts), "MINUS": lambda a, b: a - b,
    "MULTIPLY": lambda *parts: math.prod(parts), "DIVIDE": lambda a, b: a / b, "UMINUS": lambda a: -a,
    "SQUARE": lambda a: a * a, "SQRT": lambda a: math.sqrt(max(a, 0)), "SIN": math.sin, "COS": math.cos,
    "TAN": math.tan, "TANH": math.tanh, "POW": math.pow, "SIGNPOW": lambda a, b: math.copysign(abs(a) ** b, a),
    "EXP": math.exp, "LOG": math.log, "LOG2": math.log2, "LOG10": math.log10, "EXPA": lambda a, base: base**a,
    "LOGA": math.log, "LOGISTIC": lambda a: (1 + math.tanh(a / 2)) / 2,
    "POLY": lambda a, factors: float(np.polyval(factors, a)),
}  # fmt: skip
_OPCODES = {getattr(GRB, f"OPCODE_{name}", None): function for name, function in _FUNCTIONS.items()}


class Column(int):
    """A variable among a constraint's arguments."""


class General(NamedTuple):
    """One such constraint, over column numbers."""

    kind: str  # "SOS", "NLConstr", or what follows addGenConstr
    name: str
    arguments: list[Any]  # gurobipy's, with a `Column` for each variable and a `Polynomial` for an expression

    @property
    def columns(self) -> set[int]:
        found: set[int] = set()
        _mapped(self.arguments, lambda column: found.add(int(column)), lambda body: found.update(body.columns))
        return found

    @property
    def binaries(self) -> set[int]:
        """The columns that Gurobi makes binary, whatever their type."""
        if self.kind == "Indicator":
            return {int(self.arguments[0])}
        return self.columns if self.kind in ("And", "Or") else set()

    @property
    def resultant(self) -> int | None:
        """The column that it defines from the others, if it does."""
        if self.kind == "NLConstr":  # as gurobipy stores "variable == expression"
            opcodes, data, _, sense, _ = self.arguments
            defines = sense == "=" and opcodes[:2] == [GRB.OPCODE_MINUS, GRB.OPCODE_VARIABLE]
            return int(data[1]) if defines else None
        if self.kind in ("SOS", "Indicator"):
            return None
        return int(self.arguments[self.kind not in ("Max", "Min", "Abs", "And", "Or", "Norm", "NLAdv")])

    def add_to(self, model: gp.Model, variables: Sequence[gp.Var]) -> None:
        def expression(body: Polynomial) -> gp.LinExpr:
            return gp.quicksum(factor if k == ONE else factor * variables[k] for (_, k), factor in body.items())

        method = {"SOS": "addSOS", "NLConstr": "addNLConstrAdv"}.get(self.kind, f"addGenConstr{self.kind}")
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # the user has had that one
            getattr(model, method)(*_mapped(self.arguments, variables.__getitem__, expression))

    def holds(self, point: np.ndarray) -> bool:
        values = _mapped(self.arguments, lambda column: float(point[column]), lambda body: body.value(point))
        try:
            excess = _excess(self.kind, *values)
        except (ValueError, OverflowError, ZeroDivisionError):
            return False
        return excess <= tolerances.NONLINEAR_PRECISION * (1 + sum(abs(point[k]) for k in self.columns))


def _mapped(item: Any, column: Callable[[Any], Any], body: Callable[[Any], Any]) -> Any:
    if isinstance(item, list | tuple):
        return [_mapped(part, column, body) for part in item]
    if isinstance(item, Column | gp.Var):
        return column(item)
    return body(item) if isinstance(item, Polynomial | gp.LinExpr) else item


def read_generals(model: gp.Model) -> Iterator[General]:
    def body(expression: gp.LinExpr) -> Polynomial:
        variables, factors, constant = linear_terms(expression)
        return Polynomial.linear((variable.index for variable in variables), factors, constant)

    found: list[tuple[str, str, Any]] = [("SOS", f"SOS{k}", model.getSOS(one)) for k, one in enumerate(model.getSOSs())]
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        for one in model.getGenConstrs():
            kind = _KINDS[one.GenConstrType]
            found.append((kind, one.GenConstrName, getattr(model, f"getGenConstr{kind}")(one)))
    for row in getattr(model, "getNLConstrs", list)():  # from gurobipy 14
        found.append(("NLConstr", row.NLCName, (*model.getNLConstrLHSAdv(row), row.NLCSense, row.NLCRHS)))
    for kind, name, arguments in found:
        yield General(kind, name or kind, _mapped(arguments, lambda variable: Column(variable.index), body))


def _excess(kind: str, *parts: Any) -> float:
    """By how much a constraint is broken, given the values of its arguments."""
    whole: list[Any] = [kind, *parts]
    match whole:
        case "SOS", order, values, weights:
            sizes = abs(np.array(values))[np.argsort(weights)]
            return float(sizes.sum() - np.convolve(sizes, np.ones(order)).max())
        case "Indicator", switch, on, body, sense, side:
            return _beyond(body, sense, side) if round(switch) == on else 0.0
        case "NLConstr", opcodes, data, parents, sense, side:
            return _beyond(_tree_value(opcodes, data, parents), sense, side)
        case "NLAdv", result, *tree:
            return abs(result - _tree_value(*tree))
        case "Max" | "Min" | "And" | "Or", result, values, *constant:
            return abs(result - (max if kind in ("Max", "Or") else min)([*values, *constant]))
        case "Abs", result, value:
            return abs(result - abs(value))
        case "Norm", result, values, which:
            sizes = abs(np.array(values))
            if which == 0:
                return abs(result - (sizes > tolerances.INTEGRAL).sum())
            return abs(result - np.linalg.norm(sizes, which if which <= 2 else np.inf))
        case "PWL", x, y, xs, ys:
            return min(
                _off_segment(x, y, xs[k : k + 2], ys[k : k + 2], k == 0, k == len(xs) - 2) for k in range(len(xs) - 1)
            )
    x, y, *others = parts
    return abs(y - _FUNCTIONS[kind.upper()](x, *others))


def _beyond(value: float, sense: str, side: float) -> float:
    return {"<": value - side, ">": side - value, "=": abs(value - side)}[sense]


def _off_segment(x: float, y: float, xs: list[float], ys: list[float], first: bool, last: bool) -> float:
    """The distance to a piece, which may be a jump. The first and the last go on without end."""
    start = np.array([xs[0] - x, ys[0] - y])
    along = np.array([xs[1] - xs[0], ys[1] - ys[0]])
    share = np.clip(-start @ along / (along @ along or 1.0), -np.inf if first else 0, np.inf if last else 1)
    return float(np.linalg.norm(start + share * along))


def _tree_value(opcodes: list[int], data: list[float], parents: list[int]) -> float:
    """A node comes after its parent, so going backwards finds its children done."""
    children: list[list[float]] = [[] for _ in range(len(opcodes) + 1)]
    for node in reversed(range(len(opcodes))):
        children[parents[node]].append(_OPCODES[opcodes[node]](*(children[node][::-1] or [data[node]])))
    return children[-1][0]
