"""What one sampled reply says about every plan (Lozano and Smith). The follower's linking variables must be integer.

Either the plan makes the reply infeasible, by pushing some row's linking part past a threshold, or the follower does
at least as well as with it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gbilevel._engine.grid import common_unit
from gbilevel._engine.rows import Row
from gbilevel._modeling import tolerances
from gbilevel._modeling.cuts.costs import Costs
from gbilevel._modeling.cuts.disjunctions import Disjunction, Threshold, other_values
from gbilevel._modeling.cuts.ranges import Ranges
from gbilevel._modeling.lower_level.evaluator import LOSS, Answer
from gbilevel._modeling.lower_level.follower import Follower
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.reformulation.builder import Builder, as_row


class Blocking(NamedTuple):
    """A reply is infeasible only at plans with some `links[r] @ plan >= levels[r]`. On the grid, it then surely is."""

    links: np.ndarray
    levels: np.ndarray
    gridded: np.ndarray


class Samples:
    """For the follower that has this `number` in an answer."""

    def __init__(self, follower: Follower, number: int, ranges: Ranges) -> None:
        form = follower.form
        self.form = form
        problem = follower.problem
        self.problem = problem
        self.number = number
        self.ranges = ranges
        self.costs = Costs(follower, ranges)
        self._linking = problem.linking
        self._mine = np.isin(np.arange(form.size), problem.columns)
        linked = problem.rows[form.rows_with(np.isin(np.arange(form.size), self._linking))[problem.rows]]
        rows = np.r_[linked, linked[form.equal[linked]]]
        signs = np.where(np.arange(len(rows)) < len(linked), 1.0, -1.0)  # an equality is two rows
        self._rows = sparse.csr_array(form.matrix[rows] * signs[:, None])
        self._sizes = abs(self._rows)
        self._sides = form.side[rows] * signs
        self._products = {
            place: form.products[r].times(signs[place]) for place, r in enumerate(rows) if form.quadratic[r]
        }
        self._links = self._rows[:, self._linking].toarray()
        self._units = np.array([_grid(part) for part in self._links])
        self._steps = _in_steps(self._links, self._units)
        self._extents: dict[bytes, tuple[float, float]] = {}
        # Telling a tie from a better reply needs a grid. Without one, plans are excluded one by one.
        self._bears_ties = problem in form.adverse and problem.gridded and not (problem.curvature or form.delicate)

    def blocking(self, point: np.ndarray) -> Blocking:
        """Of the reply in a point. Off the grid the reply's own limit is the level, which is weaker and still valid."""
        reply = point * self._mine
        units = self._units
        steps = self._steps
        if self._products:
            units = units.copy()
            steps = steps.copy()
            for place, products in self._products.items():
                links = self._links[place] + products.slopes(reply)[self._linking]
                units[place] = _grid(links)
                steps[place] = _in_steps(links[None], units[[place]])
        # The allowance is for rounding in the row's own unit. In steps of a big-M it would be a real amount.
        rounding = 2 * tolerances.ROUNDING * (abs(self._sides) + self._sizes @ abs(reply))
        room = self._sides - self._rows @ reply + tolerances.INTEGRAL + rounding
        in_steps = np.floor(room / np.where(units > 0, units, 1.0)) + 1
        return Blocking(steps, np.where(units > 0, in_steps, room - 10 * tolerances.FEASIBLE), units > 0)

    def _reachable(self, blocking: Blocking) -> list[tuple[int, float]]:
        """The rows in which some plan gets to the level, each with the least that its linking part can be."""
        found = []
        links, levels, _ = blocking
        ends = (self.ranges.lower[self._linking], self.ranges.upper[self._linking])
        most = (links * np.where(links > 0, ends[1], np.where(links < 0, ends[0], 0.0))).sum(axis=1)
        for r in np.flatnonzero(levels <= most).tolist():
            if (key := links[r].tobytes()) not in self._extents:
                self._extents[key] = self._extent(links[r], blocking.gridded[r])
            if levels[r] <= self._extents[key][1]:
                found.append((r, self._extents[key][0]))
        return found

    def _extent(self, links: np.ndarray, gridded: bool) -> tuple[float, float]:
        used = self._linking[links != 0]
        links = links[links != 0]
        ends = np.array([links * self.ranges.lower[used], links * self.ranges.upper[used]])
        least = ends.min(axis=0).sum()
        most = ends.max(axis=0).sum()
        if len(used) > 1:
            total = Polynomial.linear(used, links)
            least = max(least, -self.ranges.highest(total.times(-1)))
            most = min(most, self.ranges.highest(total))
        return (np.ceil(least) if gridded else least), most

    def _ways(self, point: np.ndarray) -> list[Threshold]:
        blocking = self.blocking(point)
        return [
            Threshold(Polynomial.linear(self._linking, blocking.links[r]), blocking.levels[r], least)
            for r, least in self._reachable(blocking)
        ]

    def _cost(self, answer: Answer, point: np.ndarray) -> Polynomial:
        return self.costs.of_reply(point, answer.replies[self.number].cost)

    def value_cuts(self, answer: Answer) -> list[Row]:
        """For linking variables with two values: the reply stays feasible unless one of a few of them flips."""
        assert answer.point is not None
        ranges = self.ranges
        linking = self._linking
        limits = self.costs.limits(self._cost(answer, answer.point))
        limits = [limit for limit in limits if limit.relief <= tolerances.LARGEST_BIG_M]
        if not limits or ((ranges.upper - ranges.lower)[linking] > 1).any():
            return []
        plan = answer.point[linking]
        direction = np.where(plan > ranges.lower[linking], -1.0, 1.0) * (ranges.upper > ranges.lower)[linking]
        blocking = self.blocking(answer.point)
        rows = [r for r, _ in self._reachable(blocking)]
        slack = np.maximum(blocking.levels - blocking.links @ plan - blocking.gridded, 0)[rows]
        push = np.maximum(blocking.links[rows] * direction, 0)
        watched = np.zeros(len(plan))
        for k in np.argsort((push / (1 + slack[:, None])).sum(axis=0), kind="stable"):
            if (push[:, k] <= slack).all():
                slack = slack - push[:, k]
            else:
                watched[k] = direction[k]
        flips = Polynomial.linear(linking[watched != 0], watched[watched != 0], -watched @ plan)
        return [as_row(excess.plus(flips, -relief)) for excess, relief in limits]

    def disjunctions(self, answer: Answer, master: Builder, *, exact: bool) -> Iterator[Disjunction]:
        """The sample. To be `exact` at its own plan off the grid too, it is stated for that plan as well."""
        assert answer.point is not None
        ways = self._ways(answer.point)
        for limit in self.costs.limits(self._cost(answer, answer.point)):
            yield Disjunction(ways, *limit)
            if exact:
                yield Disjunction(list(other_values(self._linking, answer.point, self.ranges)), *limit)
        for r, worst in self._ties(answer).items():
            yield from self._bearing(answer, r, worst, master)

    def _ties(self, answer: Answer) -> dict[int, np.ndarray]:
        return (answer.worst or {}) if self._bears_ties else {}

    def _bearing(self, answer: Answer, r: int, worst: np.ndarray, master: Builder) -> Iterator[Disjunction]:
        """Pessimistic: where the worst reply for row `r` is feasible and none is better, the leader must bear it."""
        reply = dict(zip(self.problem.columns.tolist(), worst[self.problem.columns].tolist()))
        if r == LOSS:
            gain = self.form.goal.touching(reply)
            excess = gain.plus(gain.given(reply), -1)
        else:
            excess = self.form.constraint(r).body.given(reply)
        if not (excess := master.linearised(excess)).products:
            cost = self._cost(answer, worst)
            saving = cost.plus(Polynomial.linear(self.costs.columns, [-1], -cost.constant))
            yield Disjunction([*self._ways(worst), Threshold(saving, 1 - cost.constant)], excess, math.inf)

    def removals(self, seen: Sequence[tuple[np.ndarray, Answer]]) -> np.ndarray:
        """For a master's candidates and their answers: flags which answer's sample removes which candidate."""
        points = np.array([point for point, _ in seen])
        plans = points[:, self._linking]
        activity = plans @ self._steps.T
        costs = self.problem.lifted_cost.values_at(points)
        gain = self.form.gain * self._mine
        gains = points @ gain

        def feasible(point: np.ndarray) -> np.ndarray:
            links, levels, _ = self.blocking(point)
            return ((plans @ links.T if self._products else activity) < levels).all(axis=1)

        found = np.zeros((len(seen), len(seen)), bool)
        for removed, (_, answer) in zip(found, seen):
            assert answer.point is not None
            excess = costs - self._cost(answer, answer.point).values_at(points)
            removed |= (excess > tolerances.GAP) & feasible(answer.point)
            if (worst := self._ties(answer).get(LOSS)) is not None:
                removed |= (excess >= 0) & (gains > worst @ gain + tolerances.GAP) & feasible(worst)
        return found


def covering(removals: np.ndarray) -> list[int]:
    """A few rows of `removals` that together remove most candidates; none if there are no such."""
    chosen = []
    left = np.ones(removals.shape[1], bool)
    while (counts := removals[:, left].sum(axis=1)).max() >= max(3, 0.1 * len(left)):
        chosen.append(int(counts.argmax()))
        left &= ~removals[chosen[-1]]
    return chosen if (~left).mean() >= 0.5 else []


def _grid(coefficients: np.ndarray) -> float:
    """The unit of which whole numbers times these are always multiples; 0 if there is no usable one."""
    unit = common_unit(coefficients)
    return unit if unit and 10 * abs(coefficients).max() <= tolerances.LARGEST_BIG_M * unit else 0.0


def _in_steps(links: np.ndarray, units: np.ndarray) -> np.ndarray:
    gridded = units[:, None] > 0
    return np.where(gridded, np.rint(links / np.where(gridded, units[:, None], 1.0)), links)
