"""Stating polynomials in a Gurobi model, with linear rows wherever those are exact."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.rows import Program
from gbilevel._modeling.algebra import ONE, Key, Polynomial

Bounds = tuple[np.ndarray, np.ndarray]


def expression(body: Polynomial, variables: Sequence[gp.Var] | Mapping[int, gp.Var]) -> gp.LinExpr | gp.QuadExpr:
    linear = {second: factor for (first, second), factor in body.items() if first == ONE != second}
    made = gp.LinExpr(list(linear.values()), [variables[k] for k in linear])
    made.addConstant(body.constant)
    if not (products := body.products):
        return made
    curved = gp.QuadExpr(made)
    curved.addTerms(list(products.values()), *([variables[key[k]] for key in products] for k in (0, 1)))  # type: ignore[call-overload]
    return curved


def highest(body: Polynomial, lower: Sequence[float], upper: Sequence[float]) -> float:
    """By these bounds alone."""
    total = 0.0
    for key, factor in body.items():
        first, second = ((1.0, 1.0) if k == ONE else (lower[k], upper[k]) for k in key)
        total += max(factor * a * b if a and b else 0.0 for a in first for b in second)
    return total


class Builder:
    """`least` and `most` are bounds that every feasible point keeps. Each big-M here is one of those."""

    def __init__(self, program: Program, stated: Bounds, implied: Bounds, integer: np.ndarray) -> None:
        self.program, self.model = program, program.model
        self._stated = np.column_stack(stated).tolist()
        self.least, self.most, self.integer = implied[0].tolist(), implied[1].tolist(), integer.tolist()
        self._products: dict[Key, int] = {}

    def column(self, lower: float = -math.inf, upper: float = math.inf, kind: str = GRB.CONTINUOUS) -> int:
        self._stated.append([lower, upper])
        self.least.append(lower)
        self.most.append(upper)
        self.integer.append(kind != GRB.CONTINUOUS)
        return int(self.program.add_columns(1, lower=lower, upper=upper, kind=kind)[0])

    def stated_bounds(self) -> Bounds:
        lower, upper = np.array(self._stated).reshape(-1, 2).T
        return lower, upper

    def binary(self, k: int) -> bool:
        return self.integer[k] and self.least[k] >= 0 and self.most[k] <= 1

    def highest(self, body: Polynomial) -> float:
        return highest(body, self.least, self.most)

    def propagate(self, equations: Sequence[Polynomial]) -> None:
        """Tighten the bounds by what these linear equations imply."""
        for _ in range(3):
            for body in (one.times(sign) for one in equations if not one.products for sign in (1, -1)):
                lowest = {k: f * (self.least if f > 0 else self.most)[k] for (_, k), f in body.items() if k != ONE}
                endless = [k for k, term in lowest.items() if term == -math.inf]
                finite = [term for term in lowest.values() if term > -math.inf]
                room = -body.constant - sum(finite) + 1e-13 * (abs(body.constant) + sum(map(abs, finite)))
                for k in () if len(endless) > 1 else endless or lowest:
                    limit = (room + (0.0 if endless else lowest[k])) / body[ONE, k]
                    if body[ONE, k] > 0:
                        self.most[k] = min(self.most[k], limit)
                    else:
                        self.least[k] = max(self.least[k], limit)

    def state(self, body: Polynomial, equal: bool = False) -> None:
        """`body <= 0`, or `= 0`."""
        self.program.count_row()
        made, sense = self.expression(body), GRB.EQUAL if equal else GRB.LESS_EQUAL
        if isinstance(made, gp.LinExpr):
            self.model.addLConstr(made, sense, 0.0)
        else:
            self.model.addQConstr(made, sense, 0.0)

    def state_if(self, switch: int, body: Polynomial, equal: bool = False, on: bool = True) -> None:
        """The same for a linear body, while a binary is `on`."""
        self.program.count_row()
        made = expression(body.plus(-body.constant), self.program.variables)
        sense = GRB.EQUAL if equal else GRB.LESS_EQUAL
        self.model.addGenConstrIndicator(self.program.variables[switch], on, made, sense, -body.constant)  # type: ignore[arg-type]

    def linearised(self, body: Polynomial) -> Polynomial:
        """With a column in place of each product that has a binary."""
        made = Polynomial()
        for (first, second), factor in body.items():
            if first != ONE and (self.binary(first) or self.binary(second)):
                first, second = ONE, self._product((first, second) if self.binary(first) else (second, first))
            made.put(first, second, factor)
        return made

    def expression(self, body: Polynomial) -> gp.LinExpr | gp.QuadExpr:
        return expression(self.linearised(body), self.program.variables)

    def _product(self, key: Key) -> int:
        """McCormick's rows, which are exact at a binary. Without a bound, indicators do their work."""
        switch, k = key
        if switch == k:
            return k
        if key not in self._products:
            low, high = self.least[k], self.most[k]
            made = self._products[key] = self.column(min(low, 0.0), max(high, 0.0))
            for sign, end in ((1, high), (-1, low)):
                if math.isfinite(end):
                    self.state(Polynomial.linear([made, switch], [sign, -sign * end]))
                    self.state(Polynomial.linear([k, made, switch], [sign, -sign, sign * end], -sign * end))
            if not math.isfinite(high - low):
                self.state_if(switch, Polynomial.of(made), equal=True, on=False)
                self.state_if(switch, Polynomial.linear([made, k], [1, -1]), equal=True)
        return self._products[key]
