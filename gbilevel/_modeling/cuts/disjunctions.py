"""Rows that hold unless a sum reaches one of some thresholds. A binary marks each threshold, and all rows share it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gbilevel._modeling import tolerances
from gbilevel._modeling.cuts.ranges import Ranges
from gbilevel._modeling.problem.algebra import ONE, Key, Polynomial
from gbilevel._modeling.reformulation.builder import Builder
from gbilevel._modeling.standard_form.system import Constraint


class Threshold(NamedTuple):
    """The condition `total >= level`. The total is linear, and never below `least`."""

    total: Polynomial
    level: float
    least: float = -math.inf


class Disjunction(NamedTuple):
    """`excess <= 0`, unless one of the `ways` is taken. It is never above `relief`."""

    ways: list[Threshold]
    excess: Polynomial = Polynomial.of(ONE)
    relief: float = 1.0


def other_values(columns: np.ndarray, point: np.ndarray, ranges: Ranges) -> Iterator[Threshold]:
    """The ways in which integer columns can differ from a point."""
    for k in columns.tolist():
        for sign, near, far in ((1, ranges.lower[k], ranges.upper[k]), (-1, ranges.upper[k], ranges.lower[k])):
            if sign * point[k] < sign * far:
                yield Threshold(Polynomial.of(k, sign), sign * point[k] + 1, sign * near)


def add_disjunctions(master: Builder, disjunctions: Sequence[Disjunction]) -> None:
    def key(way: Threshold) -> frozenset[tuple[Key, float]]:
        return frozenset(way.total.items())

    alike: dict[frozenset[tuple[Key, float]], list[Threshold]] = {}
    for way in (way for disjunction in disjunctions for way in disjunction.ways):
        alike.setdefault(key(way), []).append(way)
    marks = {total: _marks(master, ways) for total, ways in alike.items()}
    for ways, excess, relief in disjunctions:
        taken = {mark for way in ways for level, mark in marks[key(way)].items() if level >= way.level}
        blocked = Polynomial.linear(taken, [1.0] * len(taken))
        if not taken:
            master.state(Constraint(excess))
        elif relief <= tolerances.LARGEST_BIG_M:
            master.state(Constraint(excess.plus(blocked, -relief)))
        else:
            applies = master.switch()
            master.state(Constraint(Polynomial.linear([applies], [-1], 1).add(blocked, -1)))
            master.state_if(applies, Constraint(excess))


def _marks(master: Builder, ways: list[Threshold]) -> dict[float, int]:
    """By level: a binary that can be 1 only where the ways' common total has reached it."""
    total = ways[0].total
    least = max(way.least for way in ways)
    marks = {level: master.switch() for level in sorted({way.level for way in ways})}
    master.state(Constraint(Polynomial.linear(marks.values(), [1.0] * len(marks), -1)))
    if max(marks) - least <= 10 * tolerances.LARGEST_BIG_M:
        steps = Polynomial.linear(marks.values(), [level - least for level in marks], least)
        master.state(Constraint(steps.add(total, -1)))
    else:
        for level, mark in marks.items():
            master.state_if(mark, Constraint(total.times(-1).plus(level)))
    return marks
