"""Inequalities as arrays over column numbers, and a Gurobi model that takes them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._errors import InputError, shown


class Row(NamedTuple):
    """sum(coefficients * columns) <= upper. A column may occur more than once."""

    columns: list[int]
    coefficients: list[float]
    upper: float

    def excess(self, values: np.ndarray) -> float:
        return float(values[self.columns] @ np.asarray(self.coefficients, float)) - self.upper


def row(*terms: tuple[Any, Any], upper: float) -> Row:
    """A row from (coefficient or coefficients, column or columns) pairs. Column -1 stands for zero."""
    columns: list[int] = []
    coefficients: list[float] = []
    for factor, where in terms:
        places = where.ravel().tolist() if isinstance(where, np.ndarray) else np.ravel(where).tolist()
        columns += places
        several = isinstance(factor, np.ndarray) and factor.ndim > 0
        coefficients += factor.ravel().tolist() if several else [float(factor)] * len(places)
    if -1 in columns or 0.0 in coefficients:
        kept = [(c, v) for c, v in zip(columns, coefficients) if c >= 0 and v]
        columns, coefficients = [c for c, _ in kept], [v for _, v in kept]
    return Row(columns, coefficients, float(upper))


def other_than(columns: np.ndarray, bits: np.ndarray) -> Row:
    """The no-good row: these binaries take any values but `bits`."""
    return row((np.where(bits, 1.0, -1.0), columns), upper=bits.sum() - 1)


class Program:
    """A Gurobi model whose variables are addressed by column number."""

    def __init__(self, model: gp.Model) -> None:
        self.model = model
        self.variables: list[gp.Var] = []

    def add_columns(
        self, count: int, *, lower: Any = 0.0, upper: Any = 1.0, kind: Any = "C", names: Sequence[str] = ()
    ) -> np.ndarray:
        first = len(self.variables)
        parts = [np.broadcast_to(part, count).tolist() for part in (lower, upper, kind)]
        add = self.model.addVar
        for low, high, letter, name in zip(*parts, names or [""] * count):
            self.variables.append(add(low, high, 0.0, letter, name))
        return np.arange(first, first + count)

    def add_masked(self, mask: np.ndarray, name: str = "", **options: Any) -> np.ndarray:
        """A column wherever `mask` is set, and -1 elsewhere. Names hold numbers, never users' labels."""
        names = [f"{name}[{','.join(map(str, at))}]" for at in np.argwhere(mask).tolist()] if name else ()
        options = {key: part[mask] if isinstance(part, np.ndarray) else part for key, part in options.items()}
        columns = np.full(mask.shape, -1)
        columns[mask] = self.add_columns(int(mask.sum()), names=names, **options)
        return columns

    def pick(self, columns: Any) -> list[gp.Var]:
        return [self.variables[column] for column in np.ravel(columns).tolist()]

    def expression(self, inequality: Row) -> gp.LinExpr:
        variables = self.variables
        return gp.LinExpr(inequality.coefficients, [variables[column] for column in inequality.columns])

    def add(self, inequality: Row, sense: str = GRB.LESS_EQUAL) -> gp.Constr:
        return self.model.addLConstr(self.expression(inequality), sense, inequality.upper)

    def add_all(self, inequalities: Iterable[Row]) -> list[gp.Constr]:
        return [self.add(inequality) for inequality in inequalities]

    def maximise(self, *terms: tuple[Any, Any]) -> None:
        self.model.setObjective(self.expression(row(*terms, upper=0)), GRB.MAXIMIZE)

    def set_bounds(self, columns: np.ndarray, lower: Any, upper: Any) -> None:
        variables = self.pick(columns)
        for attribute, values in (("LB", lower), ("UB", upper)):
            self.model.setAttr(attribute, variables, np.broadcast_to(values, len(variables)).astype(float).tolist())

    def solution(self, attribute: str = "X") -> np.ndarray:
        """Values by column, and a zero at the end, so that column -1 reads as zero."""
        return np.array([*self.model.getAttr(attribute, self.variables), 0.0])


def linear_terms(expression: Any) -> tuple[list[gp.Var], list[float], float]:
    """The variables, coefficients and constant of a number, a variable or a linear expression."""
    if isinstance(expression, gp.MVar | gp.MLinExpr) and expression.size == 1:
        expression = expression.item()
    if isinstance(expression, int | float | np.number):
        return [], [], float(expression)
    if isinstance(expression, gp.Var):
        return [expression], [1.0], 0.0
    if not isinstance(expression, gp.LinExpr):
        raise InputError(f"expected a linear expression, not {type(expression).__name__}")
    terms = range(expression.size())
    return ([expression.getVar(k) for k in terms], [expression.getCoeff(k) for k in terms], expression.getConstant())


def column_of(variable: gp.Var, variables: Sequence[gp.Var]) -> int:
    column = variable.index
    if not (0 <= column < len(variables) and variable.sameAs(variables[column])):
        raise InputError("a variable belongs to another model; use this model's own")
    return column


def rows_between(left: Any, sense: str, right: Any, variables: Sequence[gp.Var]) -> list[Row]:
    (ours, plus, low), (theirs, minus, high) = linear_terms(left), linear_terms(right)
    columns = [column_of(variable, variables) for variable in ours + theirs]
    coefficients = plus + [-value for value in minus]
    at_most = Row(columns, coefficients, high - low)
    at_least = Row(columns, [-value for value in coefficients], low - high)
    return {"<": [at_most], ">": [at_least], "=": [at_most, at_least]}[sense[0]]


def rows_of(inequalities: Any, variables: Sequence[gp.Var]) -> list[Row]:
    """What a user's separator returned: nothing, one gurobipy inequality, or several."""
    if inequalities is None:
        return []
    rows = []
    for item in inequalities if isinstance(inequalities, Iterable) else [inequalities]:
        if item is True:  # a sum over nothing that holds
            continue
        if not isinstance(item, gp.TempConstr) or getattr(item, "_sense", None) is None:
            raise InputError(f"a separator must return linear inequalities such as x + y <= 1, not {shown(item)}")
        # gurobipy has no public way to look inside an inequality.
        parts: Any = item
        rows += rows_between(parts._lhs, parts._sense, parts._rhs, variables)
    return rows


def evaluated(expression: Any, lookup: Callable[[gp.Var], float]) -> Any:
    """The value of a variable or linear expression, or of an array, dict or list of them."""
    if isinstance(expression, gp.MVar | gp.MLinExpr):
        cells = [evaluated(expression[at].item(), lookup) for at in np.ndindex(expression.shape)]
        return np.reshape(cells, expression.shape)
    if isinstance(expression, dict):
        return {key: evaluated(item, lookup) for key, item in expression.items()}
    if isinstance(expression, list | tuple):
        return [evaluated(item, lookup) for item in expression]
    variables, coefficients, constant = linear_terms(expression)
    return constant + sum(factor * lookup(variable) for variable, factor in zip(variables, coefficients))


def value_of(expression: Any, variables: Sequence[gp.Var], values: np.ndarray) -> Any:
    return evaluated(expression, lambda variable: float(values[column_of(variable, variables)]))
