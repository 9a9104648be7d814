"""All or nothing: a customer goes wholly to the firm that has its favourite open site."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gbilevel._location.choice.base import Choice, Customers, Gains, Shares, Threat
from gbilevel._location.traits import Trait

_PRICE_STEPS = 150


def top_rank(rank: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The rank of each customer's favourite among `chosen`; the number of sites if there is none."""
    return rank[:, chosen].min(axis=1, initial=rank.shape[1])


def lowest_usable(customers: Customers, plan: np.ndarray, rival: np.ndarray) -> np.ndarray:
    """For each customer, the last rank from which the leader may serve it."""
    return top_rank(customers.rank, rival | plan if customers.strict else rival)


class Favourite(Choice):
    """That firm serves it from the best-paying site that it may use."""

    trait = Trait.ALL_OR_NOTHING
    exact = True

    def sales(self, customers: Customers, plan: np.ndarray, rival: np.ndarray) -> tuple[Shares, Shares]:
        ours = _served(customers, customers.income, plan, lowest_usable(customers, plan, rival))
        return ours, _served(customers, customers.follower_income, rival, top_rank(customers.rank, plan) - 1)

    def leader_income(self, customers: Customers, plan: np.ndarray, rival: np.ndarray) -> float:
        return _earned(customers.rank, customers.income, plan, lowest_usable(customers, plan, rival)).sum()

    def follower_income(self, customers: Customers, plan: np.ndarray, rival: np.ndarray) -> float:
        return _earned(customers.rank, customers.follower_income, rival, top_rank(customers.rank, plan) - 1).sum()

    def gains(self, customers: Customers, plan: np.ndarray) -> Gains:
        wins = np.ascontiguousarray((customers.rank < top_rank(customers.rank, plan)[:, None]).T)
        pays = customers.follower_income.T.astype(np.float32, order="C")

        def gains(rival: np.ndarray, sites: np.ndarray) -> np.ndarray:
            if len(pays) == 1:
                return wins[sites] @ (pays[0] * ~wins[rival].any(axis=0))
            earned = (wins[rival] * pays[rival]).max(axis=0, initial=0)
            return np.maximum(wins[sites] * pays[sites] - earned, 0).sum(axis=1)

        return gains

    def floors(self, customers: Customers, plan: np.ndarray, threat: Threat) -> Iterator[float]:
        """Put a price on each customer. The leader keeps their sum, less that at the sites where it is largest."""
        from scipy.sparse import csr_array

        yield from super().floors(customers, plan, threat)
        if not 0 < threat.most < threat.options.sum():
            return
        rank = customers.rank
        held = _earned(rank, customers.income, plan, top_rank(rank, plan | threat.existing))
        wins = csr_array(rank[:, threat.options] < top_rank(rank, plan)[:, None], dtype=float)
        goal = self.leader_income(customers, plan, threat.likely)
        prices = held / 2
        for step in range(_PRICE_STEPS):
            threat.check()
            sums = prices @ wins
            chosen = sums.argpartition(-threat.most)[-threat.most :]
            yield (floor := float(prices.sum() - sums[chosen].sum()))
            slope = 1 - wins @ np.bincount(chosen, minlength=len(sums))
            slope[((slope > 0) & (prices >= held)) | ((slope < 0) & (prices <= 0))] = 0
            if not (norm := slope**2 @ held):
                return
            prices = np.clip(prices + 1.5 * 0.98**step * (goal - floor) / norm * slope * held, 0, held)


def _earned(rank: np.ndarray, income: np.ndarray, sites: np.ndarray, lowest: np.ndarray) -> np.ndarray:
    """For each customer, the most that one of `sites` earns from it at a rank of at most `lowest`."""
    allowed = rank[:, sites] <= lowest[:, None]
    return (allowed * (income if income.shape[1] == 1 else income[:, sites])).max(axis=1, initial=0)


def _served(customers: Customers, income: np.ndarray, firm: np.ndarray, lowest: np.ndarray) -> Shares:
    """Of the best-paying sites in reach and down to rank `lowest`, the customer's favourite serves."""
    sites = np.flatnonzero(firm)
    rank = customers.rank[:, sites]
    allowed = (rank <= lowest[:, None]) & (True if customers.reachable is None else customers.reachable[:, sites])
    pays = np.where(allowed, income if income.shape[1] == 1 else income[:, sites], -1.0)
    most = pays.max(axis=1, initial=-1.0)
    served = np.flatnonzero(most >= 0)
    picks = np.where(pays == most[:, None], rank, len(firm))[served].argmin(axis=1) if len(sites) else served
    return Shares(served, sites[picks], np.ones(len(served)))
