"""Bounds by the critical item, after Della Croce and Scatamacchia, "An exact approach for the bilevel knapsack problem
with interdiction constraints and extensions".

Unless all the items that a plan leaves fit, one of them is the first that does not. The follower can take those before
it. So for each such item c, the least that it earns is at least the optimum of

    min  profit of the items left before c
    s.t. the plan keeps the budget, and those items fit, but not together with c.

Any multipliers of these rows bound that, so nothing rests on the solver that finds them. They also tell how far a plan
of a given value can stray from the relaxation's: that gives the `Windows`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from gurobipy import GRB

from gbilevel._engine.rows import Program, row
from gbilevel._engine.run import Run
from gbilevel._modeling import tolerances
from gbilevel._modeling.methods.knapsack.items import Knapsack

_ELASTIC = 1000  # times all profit: the price of breaking a row, so that every program has multipliers


class Windows(NamedTuple):
    """Before each item and after the last: the least and the most that a plan of interest has left."""

    budget: np.ndarray
    capacity: np.ndarray  # less the weight of all items that it has not switched off


class CriticalItems:
    """`bounds[c]` holds for the plans whose critical item is c."""

    def __init__(self, sack: Knapsack, run: Run, record: int) -> None:
        """Bounds that reach the `record` are not made as high as they could be."""
        self.sack = sack
        self.profits, self.weights, self.prices = (np.array(part, float) for part in sack[:3])
        count = len(sack.profits)
        self.bounds = np.where(self.weights > 0, 0.0, np.inf)
        self._multipliers = np.zeros((count, 2))
        self._least = np.maximum(sack.capacity + 1 - self.weights, 0)  # weight before an item that does not fit
        with run.new_model("critical item") as model:
            program = Program(model, run)
            left = program.add_columns(count)
            over = program.add_columns(2, upper=np.inf)
            weight = program.add_column(0, sack.capacity, GRB.CONTINUOUS)
            spent = program.add(row((-self.prices, left), (-1, over[0]), upper=0))
            packed = program.add(row((self.weights, left), (1, over[1]), (-1, weight), upper=0), GRB.EQUAL)
            program.maximise((-self.profits, left), (-_ELASTIC * self.profits.sum(), over))
            for c in reversed(range(count)):
                program.variables[c].UB = 0
                if self.bounds[c] < record:
                    spent.RHS = sack.budget - self.prices[:c].sum()
                    program.variables[weight].LB = self._least[c]
                    if run.optimize(model) == GRB.OPTIMAL:
                        self._try(max(spent.Pi, 0.0), -packed.Pi)

    def _try(self, per_price: float, per_weight: float) -> None:
        """One pair of multipliers bounds every item's program."""
        sack = self.sack
        terms = np.minimum(self.profits - per_weight * self.weights, per_price * self.prices)
        sides = per_weight * (self._least if per_weight > 0 else sack.capacity) - per_price * sack.budget
        rounding = tolerances.SOLVED * (abs(terms).sum() + abs(sides))
        bounds = _before(terms)[:-1] + sides - rounding
        self._multipliers[bounds > self.bounds] = per_price, per_weight
        self.bounds = np.maximum(bounds, self.bounds)

    def _savings(self, c: int) -> np.ndarray:
        """By item before c: what switching it off takes from the bound."""
        per_price, per_weight = self._multipliers[c]
        return (self.profits - per_weight * self.weights - per_price * self.prices)[:c]

    def plan(self) -> np.ndarray:
        """The items that the lowest bound's relaxation switches off, as far as the budget goes."""
        savings = self._savings(int(self.bounds.argmin()))
        left = self.sack.budget
        chosen = []
        for k in np.argsort(-savings / np.maximum(self.prices[: len(savings)], 0.5)).tolist():
            if self.prices[k] <= left:
                left -= self.sack.prices[k]
                chosen.append(k)
        return np.array(chosen, int)

    def windows(self, most: int, room: int) -> Windows:
        """For the plans with a critical item that leave the follower `most` or less. There must be such a bound.

        The capacity's window gets more `room` above, for a follower that passes items over.
        """
        each = np.array([self._windows(c, most - bound) for c, bound in enumerate(self.bounds) if bound <= most])
        hull = np.stack([np.floor(each[:, :, 0].min(axis=0)), np.ceil(each[:, :, 1].max(axis=0))], axis=-1)
        hull[1, :, 1] += room
        return Windows(*(np.clip(part, 0, top).astype(int) for part, top in zip(hull, self._tops)))

    @property
    def _tops(self) -> tuple[int, int]:
        return self.sack.budget, self.sack.capacity

    def _windows(self, c: int, gap: float) -> np.ndarray:
        """By resource, end and item. What is left follows from the items before, and also from those up to c."""
        savings = self._savings(c)
        gap += tolerances.SOLVED * abs(savings).sum()
        per_price = self._multipliers[c, 0]
        at_last = (gap / per_price if per_price else np.inf), self.weights[c] - 1
        uses = (self.prices[:c], savings), (self.weights[:c], -savings)
        found = np.zeros((2, 2, len(self.bounds) + 1))
        for ends, (amounts, gains), top, spare in zip(found, uses, self._tops, at_last):
            before = _sums(amounts, gains, gap)
            after = _sums(amounts[::-1], gains[::-1], gap)[:, ::-1]
            ends[0, : c + 1] = np.maximum(top - before[1], after[0])
            ends[1, : c + 1] = np.minimum(top - before[0], after[1] + spare)
            ends[1, c + 1 :] = ends[1, c]
        return found


def _before(terms: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros((*terms.shape[:-1], 1)), terms.cumsum(axis=-1)], axis=-1)


def _sums(amounts: np.ndarray, gains: np.ndarray, gap: float) -> np.ndarray:
    """The least and the most that a choice sums to before each item, if it forgoes at most `gap` of the gains."""
    usual = gains > 0
    ratios = np.sort((amounts / np.maximum(abs(gains), tolerances.INTEGRAL))[amounts > 0])[::-1]
    rates = np.r_[0.0, ratios[2 ** np.arange(len(ratios).bit_length()) - 1]][:, None]  # each gives a valid limit
    excess = np.maximum(amounts - rates * abs(gains), 0)
    less, more = ((rates * gap + _before(excess * part)).min(axis=0) for part in (usual, ~usual))
    return _before(amounts * usual) + np.array([-less, more])
