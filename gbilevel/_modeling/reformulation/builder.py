"""Stating polynomials in a Gurobi model, with linear rows wherever those are exact."""

from __future__ import annotations

import math
from collections.abc import Sequence

import gurobipy as gp
from gurobipy import GRB

from gbilevel._engine.rows import Program, Row
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import ONE, Key, Polynomial
from gbilevel._modeling.problem.extraction import expression
from gbilevel._modeling.standard_form.bounds import highest
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.system import Constraint

_LONGEST_NAME = 240  # Gurobi takes 255 characters, and a repeated name gets a number


def as_row(body: Polynomial) -> Row:
    """`body <= 0`, for a linear one."""
    terms = {k: factor for (_, k), factor in body.items() if k != ONE}
    return Row(list(terms), list(terms.values()), -body.constant)


class Builder:
    """`least` and `most` are bounds that every feasible point keeps. Each big-M here is one of those."""

    def __init__(self, program: Program, form: StandardForm) -> None:
        self.program = program
        self.model = program.model
        self.least: list[float] = form.least.tolist()
        self.most: list[float] = form.most.tolist()
        self.integer: list[bool] = form.integer.tolist()
        self.names = [*form.problem.columns, *[""] * (form.size - len(form.problem.columns))]
        self.digits: dict[int, Polynomial] = {}  # an integer column as a sum of binaries
        self.most_when: dict[Key, float] = {}  # by a binary and a column: a bound that holds while the binary is 1
        self._named = form.as_stated
        self._products: dict[Key, int] = {}

    def column(self, lower: float = -math.inf, name: str = "", upper: float = math.inf, kind: str = "C") -> int:
        self.least.append(lower)
        self.most.append(upper)
        self.integer.append(kind != GRB.CONTINUOUS)
        self.names.append(name[:_LONGEST_NAME])
        return self.program.add_column(lower, upper, kind)

    def switch(self, name: str = "") -> int:
        """A new binary."""
        return self.column(0.0, name, 1.0, GRB.BINARY)

    def limit(self, k: int, most: float) -> None:
        self.most[k] = min(self.most[k], most)
        self.program.variables[k].UB = self.most[k]

    def highest(self, body: Polynomial) -> float:
        return highest(body, self.least, self.most)

    def propagate(self, rows: Sequence[Constraint]) -> None:
        """Tighten the bounds by what the linear ones of these rows imply."""
        linear = [row for row in rows if not row.body.products]
        bodies = [*(row.body for row in linear), *(row.body.times(-1) for row in linear if row.equal)]
        for _ in range(3):
            for body in bodies:
                lowest = {k: f * (self.least if f > 0 else self.most)[k] for (_, k), f in body.items() if k != ONE}
                endless = [k for k, term in lowest.items() if term == -math.inf]
                finite = [body.constant, *(term for term in lowest.values() if term > -math.inf)]
                room = 5 * tolerances.STORED * sum(map(abs, finite)) - sum(finite)
                for k in () if len(endless) > 1 else endless or lowest:
                    limit = (room + (0.0 if endless else lowest[k])) / body[ONE, k]
                    if body[ONE, k] > 0:
                        self.most[k] = min(self.most[k], limit)
                    else:
                        self.least[k] = max(self.least[k], limit)

    def state(self, row: Constraint) -> None:
        self.program.count_row()
        made = expression(self.linearised(row.body), self.program.variables)
        sense = GRB.EQUAL if row.equal else GRB.LESS_EQUAL
        if isinstance(made, gp.LinExpr):
            self.model.addLConstr(made, sense, 0.0, self._name(row))
        else:
            self.model.addQConstr(made, sense, 0.0, self._name(row))

    def state_if(self, switch: int, row: Constraint, on: bool = True) -> None:
        """A linear row that holds while a binary is `on`."""
        self.program.count_row()
        made = self.program.expression(linear := as_row(row.body))
        sense = GRB.EQUAL if row.equal else GRB.LESS_EQUAL
        self.model.addGenConstrIndicator(self.program.variables[switch], on, made, sense, linear.upper, self._name(row))

    def _name(self, row: Constraint) -> str:
        return row.name[:_LONGEST_NAME] if self._named else ""

    def linearised(self, body: Polynomial) -> Polynomial:
        """With columns in place of each product that has a binary, or an integer with `digits`."""
        if not body or max(body)[0] == ONE:
            return body
        made = body.where(lambda first, _: first == ONE)
        for key, factor in body.products.items():
            first, second = sorted(key, key=lambda k: (not self._binary(k), k not in self.digits))
            if self._binary(first):
                made.put(ONE, self._product(first, second), factor)
            elif first in self.digits:
                made.add(self.linearised(self.digits[first].product(Polynomial.of(second))), factor)
            else:
                made.put(first, second, factor)
        return made

    def _binary(self, k: int) -> bool:
        return self.integer[k] and self.least[k] >= 0 and self.most[k] <= 1

    def _product(self, switch: int, k: int) -> int:
        """McCormick's rows, which are exact at a binary. Without a bound, indicators do their work."""
        if switch == k:
            return k
        if (switch, k) not in self._products:
            low = self.least[k]
            high = self.most[k]
            name = f"product[{self.names[switch]},{self.names[k]}]"
            made = self.column(min(low, 0.0), name, max(high, 0.0))
            self._products[switch, k] = made
            for sign, end in ((1, high), (-1, low)):
                if math.isfinite(end):
                    near = min(end, self.most_when.get((switch, k), end)) if sign > 0 else end
                    if near or near != end:  # else the column's own bound says the same
                        off = Polynomial.linear([made, switch], [sign, -sign * near])
                        self.state(Constraint(off, name=f"off_{name}"))
                    on = Polynomial.linear([k, made, switch], [sign, -sign, sign * end], -sign * end)
                    self.state(Constraint(on, name=f"on_{name}"))
            if not math.isfinite(high - low):
                self.state_if(switch, Constraint(Polynomial.of(made), True, f"off_{name}"), on=False)
                self.state_if(switch, Constraint(Polynomial.linear([made, k], [1, -1]), True, f"on_{name}"))
        return self._products[switch, k]
