"""Outer approximation of a follower's squares: `epigraph >= 2 a s - a²`, where s² is the square and a any number.

A tangent holds at every plan, so all models share them. Once those at the best reply with some integers are there, the
linear cost is exact for these integers (Duran and Grossmann).
"""

from __future__ import annotations

import itertools
import math
from collections import deque

import numpy as np

from gbilevel._engine.rows import Row
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import ONE, Polynomial
from gbilevel._modeling.reformulation.builder import as_row
from gbilevel._modeling.standard_form.bounds import highest
from gbilevel._modeling.standard_form.followers import FollowerProblem
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.system import numbering

_FIRST = 5  # tangents, spread over a square's range
_KEPT = 20  # of the later ones, for each square


def tangent(body: Polynomial, column: int, at: float) -> Polynomial:
    """At most zero wherever the column is at least the square of the linear `body`; zero if both are as `at`."""
    return body.times(2 * at).plus(Polynomial.linear([column], [-1], -(1 + tolerances.STORED) * at**2))


def _whole_values(body: Polynomial, form: StandardForm) -> np.ndarray:
    """Those that it takes, if it is a multiple of one integer that has few; else none."""
    k, *others = body.columns
    if others or not form.integer[k] or not 1 <= form.upper[k] - form.lower[k] <= _KEPT:
        return np.zeros(0)
    return body[ONE, k] * np.arange(form.lower[k], form.upper[k] + 1) + body.constant


class Tangents:
    """`shared` has them in the form's columns, and `own` in the follower's. Each is a new tuple after a change."""

    def __init__(self, form: StandardForm, follower: FollowerProblem, columns: np.ndarray) -> None:
        self._numbers = numbering(columns)
        self._squares = list(zip(follower.squares, follower.epigraph.tolist()))
        self._touching: list[deque[tuple[float, Row, Row]]] = [deque(maxlen=_KEPT) for _ in self._squares]
        self._first: list[tuple[float, Row, Row]] = []
        self.bounded = True  # every square has a range
        for body, column in self._squares:
            low, high = (sign * highest(body.times(sign), form.least, form.most) for sign in (-1, 1))
            if len(steps := _whole_values(body, form)):
                self._first += [self._secant(body, column, *ends) for ends in itertools.pairwise(steps.tolist())]
            elif high - low < tolerances.LARGE_BOUND:
                self._first += [self._tangent(body, column, at) for at in np.linspace(low, high, _FIRST).tolist()]
            else:
                self.bounded = False
        self._publish()

    def touch(self, point: np.ndarray, spread: float = 0.0) -> None:
        """Add those at a point in the follower's columns, or so far to either side. Its epigraph becomes exact."""
        changed = False
        for (body, column), touching in zip(self._squares, self._touching):
            value = body.renumbered(self._numbers).value(point)
            point[self._numbers[column]] = value**2
            for at in {value - spread, value + spread}:
                if all((at - known) ** 2 > tolerances.FEASIBLE / 100 for known in (0, *(one[0] for one in touching))):
                    touching.append(self._tangent(body, column, at))
                    changed = True
        if changed:
            self._publish()

    def at(self, point: np.ndarray) -> list[Row]:
        """Those at a point of the form's, in its columns."""
        return [self._tangent(body, column, body.value(point))[1] for body, column in self._squares]

    def _tangent(self, body: Polynomial, column: int, at: float) -> tuple[float, Row, Row]:
        return self._scaled(tangent(body, column, at), at)

    def _secant(self, body: Polynomial, column: int, first: float, second: float) -> tuple[float, Row, Row]:
        """Between two neighbouring values of an integer, the chord is no higher than the square at any of them."""
        at = (first + second) / 2
        return self._scaled(tangent(body, column, at).plus((first - at) ** 2), at)

    def _scaled(self, row: Polynomial, at: float) -> tuple[float, Row, Row]:
        row = row.times(1 / math.sqrt(max(1.0, abs(at))))
        return at, as_row(row), as_row(row.renumbered(self._numbers))

    def _publish(self) -> None:
        # The newest come first, as a small licence keeps only so many.
        ages = ((age, one) for touching in self._touching for age, one in enumerate(reversed(touching)))
        rows = [*(one for _, one in sorted(ages, key=lambda aged: aged[0])), *self._first]
        self.shared = tuple(one[1] for one in rows)
        self.own = tuple(one[2] for one in rows)
