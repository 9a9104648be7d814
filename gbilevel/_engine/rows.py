"""Inequalities as arrays over column numbers, and a Gurobi model that takes them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB
from numpy.typing import ArrayLike

from gbilevel._errors import InputError, SolverError, shown

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from gbilevel._engine.run import Run

Term = tuple[np.ndarray | float, ArrayLike]  # a coefficient or coefficients, and a column or columns

_MATRIX_FROM = 100  # variables or rows, from which gurobipy's matrix calls beat a loop
_CHUNK = 100_000  # variables, or a tenth of the coefficients, between two looks at the clock


class Row(NamedTuple):
    """sum(coefficients * columns) <= upper. A column may occur more than once."""

    columns: list[int]
    coefficients: list[float]
    upper: float

    def excess(self, values: np.ndarray) -> float:
        return float(values[self.columns] @ np.asarray(self.coefficients, float)) - self.upper


def row(*terms: Term, upper: float) -> Row:
    """A row from (coefficient or coefficients, column or columns) pairs. Column -1 stands for zero."""
    columns: list[int] = []
    coefficients: list[float] = []
    for factor, where in terms:
        places = where.ravel().tolist() if isinstance(where, np.ndarray) else np.ravel(where).tolist()
        columns += places
        if isinstance(factor, np.ndarray) and factor.ndim > 0:
            coefficients += factor.ravel().tolist()
        else:
            coefficients += [float(factor)] * len(places)
    if -1 in columns or 0.0 in coefficients:
        kept = [(c, v) for c, v in zip(columns, coefficients) if c >= 0 and v]
        columns = [c for c, _ in kept]
        coefficients = [v for _, v in kept]
    return Row(columns, coefficients, float(upper))


def other_than(columns: np.ndarray, bits: np.ndarray) -> Row:
    """The no-good row: these binaries take any values but `bits`."""
    return row((np.where(bits, 1.0, -1.0), columns), upper=bits.sum() - 1)


class Program:
    """A Gurobi model whose variables are addressed by column number.

    Given a `run`, building it obeys the time limit, and stops as soon as it is too large for the licence.
    """

    def __init__(self, model: gp.Model, run: Run | None = None) -> None:
        self.model = model
        self.run = run
        self.variables: list[gp.Var] = []
        self.units: np.ndarray | None = None  # by column, if they differ: the user's amount for one of ours
        self._rows = 0

    def check(self) -> None:
        """Raise if the time is up."""
        if self.run is not None:
            self.run.clock.check()

    def count_row(self) -> None:
        """For one that the caller adds to the model itself."""
        self._grow(0, 1)

    def _grow(self, variables: int, rows: int) -> None:
        self._rows += rows
        self.check()
        if self.run is not None:
            self.run.admit(self.model, len(self.variables) + variables, self._rows)

    def add_columns(
        self,
        count: int,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        kind: ArrayLike = "C",
        names: Sequence[str] = (),
    ) -> np.ndarray:
        first = len(self.variables)
        for start in range(0, count, _CHUNK):
            self._grow(count - start, 0)
            part = slice(start, start + _CHUNK)
            low, high, letters = (np.broadcast_to(values, count)[part] for values in (lower, upper, kind))
            if len(low) >= _MATRIX_FROM:
                made = self.model.addMVar(len(low), low.astype(float), high.astype(float), 0.0, letters.copy())
                self.variables += made.tolist()
                if names:
                    self.model.setAttr("VarName", self.variables[-len(low) :], list(names[part]))
                continue
            for one in zip(low.tolist(), high.tolist(), letters.tolist(), names[part] or [""] * len(low)):
                self.variables.append(self.model.addVar(one[0], one[1], 0.0, one[2], one[3]))
        return np.arange(first, first + count)

    def add_column(self, lower: float, upper: float, kind: str) -> int:
        self._grow(1, 0)
        self.variables.append(self.model.addVar(lower, upper, 0.0, kind))
        return len(self.variables) - 1

    def add_masked(self, mask: np.ndarray, name: str = "", **options: Any) -> np.ndarray:
        """A column wherever `mask` is set, and -1 elsewhere. Names hold numbers, never users' labels."""
        self._grow(int(mask.sum()), 0)
        names = [f"{name}[{','.join(map(str, at))}]" for at in np.argwhere(mask).tolist()] if name else ()
        options = {key: part[mask] if isinstance(part, np.ndarray) else part for key, part in options.items()}
        columns = np.full(mask.shape, -1)
        columns[mask] = self.add_columns(int(mask.sum()), names=names, **options)
        return columns

    def pick(self, columns: ArrayLike) -> list[gp.Var]:
        return [self.variables[column] for column in np.ravel(columns).tolist()]

    def expression(self, inequality: Row) -> gp.LinExpr:
        variables = self.variables
        return gp.LinExpr(inequality.coefficients, [variables[column] for column in inequality.columns])

    def add(self, inequality: Row, sense: str = GRB.LESS_EQUAL) -> gp.Constr:
        self._grow(0, 1)
        return self.model.addLConstr(self.expression(inequality), sense, inequality.upper)

    def add_all(self, inequalities: Iterable[Row]) -> list[gp.Constr]:
        made: list[gp.Constr] = []
        for batch in _batches(inequalities, self.check):
            if len(batch) < _MATRIX_FROM:
                made += [self.add(inequality) for inequality in batch]
            else:
                made += self.add_matrix(_matrix(batch, len(self.variables)), np.array([one.upper for one in batch]))
        return made

    def remove(self, rows: list[gp.Constr]) -> None:
        self.model.remove(rows)
        self._rows -= len(rows)

    def add_matrix(self, matrix: csr_array, upper: np.ndarray, equal: np.ndarray | bool = False) -> list[gp.Constr]:
        """The rows `matrix @ columns <= upper`, or `=` where flagged. The matrix spans the first columns."""
        count = len(upper)
        ends = matrix.indptr
        made = []
        senses = np.where(np.broadcast_to(equal, count), GRB.EQUAL, GRB.LESS_EQUAL)
        if count < _MATRIX_FROM:
            columns = matrix.indices.tolist()
            data = matrix.data.tolist()
            places = ends.tolist()
            for first, last, side, sense in zip(places, places[1:], upper.tolist(), senses.tolist()):
                made.append(self.add(Row(columns[first:last], data[first:last], side), sense))
            return made
        self._grow(0, count)
        cuts = np.unique(np.r_[0, np.searchsorted(ends, np.arange(0, ends[-1], 10 * _CHUNK)), count])
        for first, last in zip(cuts[:-1], cuts[1:]):
            self.check()
            part = matrix[first:last]
            used = np.flatnonzero(np.bincount(np.r_[0, part.indices]))  # gurobipy walks through every variable given
            made += self.model.addMConstr(
                part[:, used], self.pick(used), senses[first:last], upper[first:last]
            ).tolist()
        return made

    def unit(self, column: int) -> float:
        return 1.0 if self.units is None else float(self.units[column])

    def adopted(self, inequality: Row) -> Row:
        """A row over the user's variables, in our units, and scaled so that no tolerance swallows it."""
        coefficients = np.array(inequality.coefficients) * (
            1.0 if self.units is None else self.units[inequality.columns]
        )
        factor = 1 / min(1.0, abs(coefficients).max(initial=0) or 1.0)
        return Row(inequality.columns, (factor * coefficients).tolist(), factor * inequality.upper)

    def maximise(self, *terms: Term) -> None:
        self.model.setObjective(self.expression(row(*terms, upper=0)), GRB.MAXIMIZE)

    def set_bounds(self, columns: np.ndarray, lower: ArrayLike, upper: ArrayLike) -> None:
        variables = self.pick(columns)
        for attribute, values in (("LB", lower), ("UB", upper)):
            self.model.setAttr(attribute, variables, np.broadcast_to(values, len(variables)).astype(float).tolist())

    def solution(self, attribute: str = "X") -> np.ndarray:
        """Values by column, and a zero at the end, so that column -1 reads as zero."""
        return np.array([*self.model.getAttr(attribute, self.variables), 0.0])


def _batches(inequalities: Iterable[Row], check: Callable[[], None]) -> Iterator[list[Row]]:
    batch = []
    size = 0
    for inequality in inequalities:
        check()
        batch.append(inequality)
        size += len(inequality.columns) + 500  # so that a batch of short rows also meets the licence's cap soon
        if size > 10 * _CHUNK:
            yield batch
            batch = []
            size = 0
    yield batch


def _matrix(inequalities: list[Row], width: int) -> csr_array:
    from scipy.sparse import csr_array

    rows = np.repeat(np.arange(len(inequalities)), [len(one.columns) for one in inequalities])
    columns = np.fromiter(chain.from_iterable(one.columns for one in inequalities), int)
    data = np.fromiter(chain.from_iterable(one.coefficients for one in inequalities), float)
    return csr_array((data, (rows, columns)), (len(inequalities), width))


def linear_terms(expression: object) -> tuple[list[gp.Var], list[float], float]:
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


def product_terms(expression: object) -> tuple[list[tuple[gp.Var, gp.Var, float]], object]:
    """The products of a quadratic expression, and the rest; anything else is all rest."""
    if isinstance(expression, gp.MQuadExpr) and expression.size == 1:
        expression = expression.item()
    if not isinstance(expression, gp.QuadExpr):
        return [], expression
    terms = range(expression.size())
    return [
        (expression.getVar1(k), expression.getVar2(k), expression.getCoeff(k)) for k in terms
    ], expression.getLinExpr()


def column_of(variable: gp.Var, variables: Sequence[gp.Var]) -> int:
    column = variable.index
    if not (0 <= column < len(variables) and variable.sameAs(variables[column])):
        raise InputError("a variable belongs to another model; use this model's own")
    return column


def rows_between(left: object, sense: str, right: object, variables: Sequence[gp.Var]) -> list[Row]:
    (ours, plus, low) = linear_terms(left)
    (theirs, minus, high) = linear_terms(right)
    columns = [column_of(variable, variables) for variable in ours + theirs]
    coefficients = plus + [-value for value in minus]
    at_most = Row(columns, coefficients, high - low)
    at_least = Row(columns, [-value for value in coefficients], low - high)
    return {"<": [at_most], ">": [at_least], "=": [at_most, at_least]}[sense[0]]


def inequality_parts(inequality: gp.TempConstr) -> tuple[Any, Any, Any]:
    """Left side, sense and right side. gurobipy has no public way to look inside an inequality."""
    try:
        return tuple(getattr(inequality, name) for name in ("_lhs", "_sense", "_rhs"))  # type: ignore[return-value]
    except AttributeError:
        version = ".".join(map(str, gp.gurobi.version()))
        raise SolverError(
            f"gurobipy {version} stores inequalities in a way that this gbilevel cannot read; upgrade gbilevel, "
            "or pass model.cbLazy a left side, a sense and a right side"
        ) from None


def rows_of(inequalities: object, variables: Sequence[gp.Var]) -> list[Row]:
    """What a user's separator returned: nothing, one gurobipy inequality, or several."""
    if inequalities is None:
        return []
    rows = []
    for item in inequalities if isinstance(inequalities, Iterable) else [inequalities]:
        if item is True:  # a sum over nothing that holds
            continue
        parts = inequality_parts(item) if isinstance(item, gp.TempConstr) else None
        if parts is None or parts[1] is None:
            raise InputError(f"a separator must return linear inequalities such as x + y <= 1, not {shown(item)}")
        rows += rows_between(*parts, variables)
    return rows


def elementwise(function: Callable[[Any], Any], items: Any) -> Any:
    """`function` of a single item, or of each in an array, a dict, a list or a pandas table, in that shape."""
    if isinstance(items, gp.MVar | gp.MLinExpr | gp.MQuadExpr | gp.MConstr | gp.MQConstr):
        return np.reshape([function(items[at].item()) for at in np.ndindex(items.shape)], items.shape)  # type: ignore[index]
    if isinstance(items, np.ndarray):
        return np.reshape([function(item) for item in items.ravel().tolist()], items.shape)
    if isinstance(items, dict):
        return {key: elementwise(function, item) for key, item in items.items()}
    if isinstance(items, list | tuple):
        return [elementwise(function, item) for item in items]
    return items.map(function) if type(items).__module__.startswith("pandas") else function(items)


def evaluated(expression: object, lookup: Callable[[gp.Var], float]) -> Any:
    """The value of a variable or an expression, or of each in a container."""

    def value(single: object) -> float:
        products, rest = product_terms(single)
        variables, coefficients, constant = linear_terms(rest)
        linear = sum(factor * lookup(variable) for variable, factor in zip(variables, coefficients))
        return constant + linear + sum(factor * lookup(first) * lookup(second) for first, second, factor in products)

    return elementwise(value, expression)


def value_of(expression: object, variables: Sequence[gp.Var], values: np.ndarray) -> Any:
    return evaluated(expression, lambda variable: float(values[column_of(variable, variables)]))
