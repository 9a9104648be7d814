"""General bilevel models by enumeration and the simplex method, in exact fractions. It shares no code with gbilevel.

The leader maximises `gain` and the follower minimises `cost`. A row is `coefficients . point <= side`, or `=`.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations, product
from math import inf


@dataclass
class Variable:
    theirs: bool
    integer: bool
    lower: object  # None where there is no bound
    upper: object
    gain: Fraction = Fraction(0)
    cost: Fraction = Fraction(0)
    values: range = None  # for an integer: all that it can be in an optimal reply or a feasible plan


@dataclass
class Model:
    variables: list
    rows: list = field(default_factory=list)  # ({column: coefficient}, side, equal, the follower's)


def pivot(table, basis, r, k):
    table[r] = [value / table[r][k] for value in table[r]]
    for other, line in enumerate(table):
        if other != r and line[k]:
            table[other] = [value - line[k] * part if part else value for value, part in zip(line, table[r])]
    basis[r] = k


def climb(table, basis, width):
    """Bland's rule on the last line. False if it is unbounded."""
    while (k := next((k for k in range(width) if table[-1][k] < 0), None)) is not None:
        ratios = [(table[r][-1] / table[r][k], basis[r], r) for r in range(len(basis)) if table[r][k] > 0]
        if not ratios:
            return False
        pivot(table, basis, min(ratios)[2], k)
    return True


def maximum(objective, rows, free):
    """Over the columns `free`, which have no bounds but the rows. -inf if infeasible, and inf if unbounded."""
    lines = []
    for terms, side, equal in rows:
        line = [Fraction(terms.get(k, 0)) for k in free]
        if any(line):
            lines += [(line, side), ([-value for value in line], -side)][: 1 + equal]
        elif side < 0 or (equal and side):
            return -inf
    count, width = len(lines), 2 * len(free) + len(lines)
    table = [
        [*line, *(-value for value in line), *(Fraction(r == s) for s in range(count)), Fraction(-1), Fraction(side)]
        for r, (line, side) in enumerate(lines)
    ]
    basis = list(range(2 * len(free), width))
    if count and min(line[-1] for line in table) < 0:
        lowest = min(range(count), key=lambda r: table[r][-1])
        table.append([Fraction(0)] * width + [Fraction(1), Fraction(0)])
        pivot(table, basis, lowest, width)
        climb(table, basis, width + 1)
        if table.pop()[-1] < 0:
            return -inf
        if width in basis:
            r = basis.index(width)
            pivot(table, basis, r, next(k for k in range(width) if table[r][k]))
    gains = [Fraction(objective.get(k, 0)) for k in free]
    table.append([*(-value for value in gains), *gains, *[Fraction(0)] * (count + 2)])
    for r, k in enumerate(basis):
        pivot(table, basis, r, k)
    return table[-1][-1] if climb(table, basis, width) else inf


def at(terms, values):
    return sum(factor * values[k] for k, factor in terms.items() if k in values)


def best(objective, rows, values, free):
    """`maximum`, with the other columns at `values`."""
    moved = [(terms, side - at(terms, values), equal) for terms, side, equal in rows]
    return at(objective, values) + maximum(objective, moved, free)


class ModelOracle:
    def __init__(self, model):
        self.variables = variables = model.variables
        self.gain = {k: one.gain for k, one in enumerate(variables)}
        self.cost = {k: one.cost for k, one in enumerate(variables) if one.theirs}
        self.saving = {k: -value for k, value in self.cost.items()}
        self.rows = {True: [], False: []}
        for terms, side, equal, theirs in model.rows:
            self.rows[theirs].append((terms, side, equal))
        for k, one in enumerate(variables):
            ends = [(sign, end) for sign, end in ((-1, one.lower), (1, one.upper)) if end is not None]
            self.rows[one.theirs] += [({k: sign}, sign * end, False) for sign, end in ends]

    def reals(self, theirs):
        moving = [k for k, one in enumerate(self.variables) if one.lower is None or one.lower != one.upper]
        return [k for k in moving if self.variables[k].theirs == theirs and not self.variables[k].integer]

    def choices(self, theirs):
        """Every assignment of one level's integer and fixed variables."""
        columns = [k for k, one in enumerate(self.variables) if one.theirs == theirs and k not in self.reals(theirs)]
        ranges = [self.variables[k].values or [self.variables[k].lower] for k in columns]
        return [dict(zip(columns, values)) for values in product(*ranges)]

    def optimum(self, stance):
        """-inf if the model is infeasible, and inf if it is unbounded."""
        linking = any(terms.get(k) for terms, _, _ in self.rows[True] for k in self.reals(False))
        ways = (
            (self.optimistic, self.by_active_sets) if stance == "optimistic" else (self.pessimistic, self.by_intervals)
        )
        worth = ways[linking]
        return max(worth(plan) for plan in self.choices(False))

    def ties(self, plan):
        """The integer parts of the optimal replies, and the rows that make the rest optimal."""
        savings = [
            (best(self.saving, self.rows[True], plan | reply, self.reals(True)), reply) for reply in self.choices(True)
        ]
        most = max(saving for saving, _ in savings)
        if abs(most) == inf:
            return [], []
        return [plan | reply for saving, reply in savings if saving == most], [
            *self.rows[True],
            (self.cost, -most, False),
        ]

    def optimistic(self, plan):
        points, optimal = self.ties(plan)
        free = self.reals(False) + self.reals(True)
        return max((best(self.gain, optimal + self.rows[False], point, free) for point in points), default=-inf)

    def harms(self, plan):
        """The worst that an optimal reply adds to the leader's loss, and to each side of its rows; None if no limit."""
        points, optimal = self.ties(plan)

        def worst(terms, sign):
            harm = {k: sign * factor for k, factor in terms.items() if self.variables[k].theirs}
            return max(best(harm, optimal, point, self.reals(True)) for point in points) if any(harm.values()) else 0

        sides = [
            (self.gain, -1),
            *((terms, sign) for terms, _, equal in self.rows[False] for sign in (1, -1)[: 1 + equal]),
        ]
        found = [worst(*side) for side in sides] if points else [inf]
        return None if inf in found else found

    def one_sided(self):
        return [
            ({k: sign * factor for k, factor in terms.items()}, sign * side)
            for terms, side, equal in self.rows[False]
            for sign in (1, -1)[: 1 + equal]
        ]

    def pessimistic(self, plan):
        if (harms := self.harms(plan)) is None:
            return -inf
        rows = [(terms, side - harm, False) for (terms, side), harm in zip(self.one_sided(), harms[1:])]
        return best(self.gain, rows, plan, self.reals(False)) - harms[0]

    def breakpoints(self, plan, k):
        """The values of column k at which some of the follower's rows meet, whatever their number."""
        (fixed,), reals, one = self.choices(True), self.reals(True), self.variables[k]
        lines = [
            [Fraction(value) for value in (*(terms.get(c, 0) for c in (*reals, k)), side - at(terms, plan | fixed))]
            for terms, side, _ in self.rows[True]
        ]
        found = {Fraction(one.lower), Fraction(one.upper)}
        for table in (list(part) for size in range(1, len(reals) + 2) for part in combinations(lines, size)):
            for c in range(len(reals)):
                if (r := next((r for r, line in enumerate(table) if line[c]), None)) is not None:
                    pivot(table, {}, r, c)
                    del table[r]
            found |= {line[-1] / line[-2] for line in table if line[-2]}
        return sorted(value for value in found if one.lower <= value <= one.upper)

    def by_intervals(self, plan):
        """Pessimistic, with one bounded continuous linking variable: between breakpoints every harm is linear in it."""
        (k,) = (k for k in self.reals(False) if any(terms.get(k) for terms, _, _ in self.rows[True]))
        known = [(x, harms) for x in self.breakpoints(plan, k) if (harms := self.harms(plan | {k: x})) is not None]
        value = -inf
        for (left, low), (right, high) in zip(known, known[1:] + known[-1:]):
            slopes = [(b - a) / (right - left) if right > left else 0 for a, b in zip(low, high)]
            rows = [({k: 1}, right, False), ({k: -1}, -left, False)] + [
                (terms | {k: terms.get(k, 0) + slope}, side - harm + slope * left, False)
                for (terms, side), harm, slope in zip(self.one_sided(), low[1:], slopes[1:])
            ]
            gain = self.gain | {k: self.gain[k] - slopes[0]}
            value = max(value, best(gain, rows, plan, self.reals(False)) - low[0] + slopes[0] * left)
        return value

    def by_active_sets(self, plan):
        """A continuous follower's reply is optimal exactly if its cost lies in the cone of some rows that it meets."""
        (fixed,), reals, rows = self.choices(True), self.reals(True), self.rows[True]
        loose = [r for r, (terms, _, equal) in enumerate(rows) if not equal and any(terms.get(k) for k in reals)]
        found, value = [], -inf
        for active in (set(part) for size in range(len(reals) + 1) for part in combinations(loose, size)):
            if any(smaller <= active for smaller in found):
                continue
            tight = [(terms, side, equal or r in active) for r, (terms, side, equal) in enumerate(rows)]
            cone = [(terms, 0, equal) for r, (terms, _, equal) in enumerate(rows) if equal or r in active]
            if maximum(self.saving, cone, reals) == 0:
                found.append(active)
                value = max(value, best(self.gain, tight + self.rows[False], plan | fixed, self.reals(False) + reals))
        return value
