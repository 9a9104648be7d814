"""Huff's rule: a customer splits its demand between the firms in proportion to their pull."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gbilevel._location.choice.base import Choice, Customers, Gains, Shares, Threat
from gbilevel._location.data.instance import Market
from gbilevel._location.traits import Trait

_FLOOR_STEPS = 30
_CHUNK = 100_000  # pairs, whose planes stay in the processor's cache


class Proportional(Choice):
    """A firm's pull is the sum of its stores' utilities if it is `additive`, and else that of the best."""

    trait = Trait.PROPORTIONAL

    def __init__(self, utilities: np.ndarray, additive: bool) -> None:
        self.utilities = utilities  # customers by sites, each row in a unit of its own
        self.additive = additive

    def among(self, rows: slice, sites: np.ndarray | slice = slice(None)) -> Proportional:
        return Proportional(self.utilities[rows][:, sites], self.additive)

    def pull(self, stores: np.ndarray) -> np.ndarray:
        """By customer."""
        chosen = self.utilities[:, stores]
        return chosen.sum(axis=1) if self.additive else chosen.max(axis=1, initial=0)

    def ranking(self, market: Market, rows: slice) -> np.ndarray:
        return np.argsort(-self.utilities[rows], axis=1)

    def sales(self, customers: Customers, plan: np.ndarray, rival: np.ndarray) -> tuple[Shares, Shares]:
        part = self.among(customers.rows)
        return part._shares(plan, rival), part._shares(rival, plan)

    def _shares(self, stores: np.ndarray, others: np.ndarray) -> Shares:
        chosen = self.utilities[:, stores]
        if chosen.size:
            if not self.additive:
                chosen = chosen * (np.arange(chosen.shape[1]) == chosen.argmax(axis=1)[:, None])
            chosen = chosen / (self.pull(stores) + self.pull(others))[:, None]
        customers, places = np.nonzero(chosen)
        return Shares(customers, np.flatnonzero(stores)[places], chosen[customers, places])

    def leader_income(self, customers: Customers, plan: np.ndarray, rival: np.ndarray) -> float:
        return self.among(customers.rows)._income(customers.income, plan, rival)

    def follower_income(self, customers: Customers, plan: np.ndarray, rival: np.ndarray) -> float:
        return self.among(customers.rows)._income(customers.follower_income, rival, plan)

    def _income(self, income: np.ndarray, stores: np.ndarray, others: np.ndarray) -> float:
        if income.shape[1] > 1 or not stores.any():
            return float(self._shares(stores, others).earnings(income).sum())
        ours = self.pull(stores)
        return float(income[:, 0] @ (ours / (ours + self.pull(others))))

    def gains(self, customers: Customers, plan: np.ndarray) -> Gains:
        if customers.follower_income.shape[1] > 1 or not plan.any():
            return super().gains(customers, plan)
        part = self.among(customers.rows)
        against = part.pull(plan)
        demand = customers.follower_income[:, 0]
        join = np.add if self.additive else np.maximum

        def gains(rival: np.ndarray, sites: np.ndarray) -> np.ndarray:
            now = part.pull(rival)
            pulls = join(part.utilities[:, sites], now[:, None])
            return demand @ (pulls / (pulls + against[:, None])) - demand @ (now / (now + against))

        return gains

    def floors(self, customers: Customers, plan: np.ndarray, threat: Threat) -> Iterator[float]:
        """All demand, less the highest point of a plane above the follower's share. Steps are Frank and Wolfe's."""
        if customers.income.shape[1] > 1 or not plan.any() or not 0 < threat.most < threat.options.sum():
            yield from super().floors(customers, plan, threat)
            return
        demand = customers.income[:, 0]
        whole = self.among(customers.rows)
        base = whole.pull(threat.existing)
        against = whole.pull(plan)
        fractions = 1.0 * (threat.likely & threat.options)
        size = max(1, _CHUNK // len(plan))
        yield 0.0
        for step in range(_FLOOR_STEPS):
            kept = demand.sum()
            slopes = np.zeros(len(plan))
            for first in range(0, len(demand), size):
                threat.check()
                rows = slice(first, first + size)
                part = whole.among(rows)
                constants, coefficients = part.planes(base[rows], against[rows], part.levels(fractions))
                kept -= demand[rows] @ constants
                slopes += demand[rows] @ coefficients
            chosen = np.where(threat.options, slopes, -np.inf).argpartition(-threat.most)[-threat.most :]
            yield float(kept - slopes[chosen].sum())
            fractions += (np.bincount(chosen, minlength=len(plan)) - fractions) / (step + 3)

    def origins(self, own: np.ndarray, rival: np.ndarray, won: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.additive:
            return own, rival
        displaced = np.minimum(own / np.maximum(won, 1e-300), 1)  # a new site that pulls at all displaces ours whole
        return displaced, (1 - displaced) * (own + rival > 0)

    def planes(self, base: np.ndarray, against: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By customer: a constant, and a coefficient for each site, whose sum over a firm's new sites bounds its share.

        `base` is the pull of its existing stores. If utilities add up, `level` is counted from there. The proof is in
        `cuts/tangent.py`.
        """
        start = base if self.additive else np.zeros(len(base))
        level = level if self.additive else np.maximum(level, base)
        whole = start + level + against
        lost = against / whole
        beyond = np.maximum(self.utilities - level[:, None], 0) / (self.utilities + (start + against)[:, None])
        if not self.additive:
            return level / whole, lost[:, None] * beyond
        within = np.minimum(self.utilities, level[:, None]) / whole[:, None]
        return (start + level) / whole - lost * (level / whole), lost[:, None] * (beyond + within)

    def levels(self, fractions: np.ndarray, whole: float = 1 - 1e-6) -> np.ndarray:
        """Those at which the planes are lowest at these fractions of the new sites.

        If only the best store counts, that is where the fractions, from the best down, add up to `whole`.
        """
        used = np.flatnonzero(fractions > 1e-9)
        utilities = self.utilities[:, used]
        weights = fractions[used]
        if self.additive:
            level = utilities @ weights
            for _ in range(5):
                level = np.minimum(utilities, level[:, None]) @ weights
            return level
        order = np.argsort(-utilities, axis=1)
        reached = np.cumsum(weights[order], axis=1) >= whole
        return (np.take_along_axis(utilities, order, 1) * reached).max(axis=1, initial=0)


def proportional(choice: Choice) -> Proportional:
    """For code that assumes `Trait.PROPORTIONAL`."""
    assert isinstance(choice, Proportional)
    return choice
