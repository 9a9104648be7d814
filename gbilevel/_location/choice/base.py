"""What a model of customer choice answers. Only `sales` is needed; the rest follows from it, if slowly."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gbilevel._location.data.instance import Market, required
from gbilevel._location.traits import Trait

# (the follower's open sites, some further ones) -> what each of those would add to its income
Gains = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Customers(NamedTuple):
    """Those of one market, or a sample of them. A table has one column if it does not depend on the site."""

    rows: slice  # among all the game's customers
    rank: np.ndarray
    income: np.ndarray  # the leader's
    follower_income: np.ndarray
    reachable: np.ndarray | None
    strict: bool  # the leader may serve a customer from its favourite site only


class Shares(NamedTuple):
    """One firm's sales: which part of a customer's demand goes to which store."""

    customers: np.ndarray  # counted within the market
    sites: np.ndarray
    parts: np.ndarray

    def earnings(self, income: np.ndarray) -> np.ndarray:
        return self.parts * income[self.customers, self.sites if income.shape[1] > 1 else 0]


class Choice(ABC):
    """A site of the follower's never raises the leader's income, nor what another of its sites adds."""

    trait: Trait | None = None  # what methods may assume of it
    exact = False  # incomes are sums of the data, so that ties can be told on a grid

    @abstractmethod
    def sales(self, customers: Customers, plan: np.ndarray, rival: np.ndarray) -> tuple[Shares, Shares]:
        """The leader's and the follower's, when these sites are open."""

    def ranking(self, market: Market, rows: slice) -> np.ndarray:
        """For some of the market's customers: the sites, best first."""
        if market.distances is None:
            return required(market.preferences)[rows]
        return np.argsort(market.distances[rows], axis=1, kind="stable")

    def leader_income(self, customers: Customers, plan: np.ndarray, rival: np.ndarray) -> float:
        return float(self.sales(customers, plan, rival)[0].earnings(customers.income).sum())

    def follower_income(self, customers: Customers, plan: np.ndarray, rival: np.ndarray) -> float:
        return float(self.sales(customers, plan, rival)[1].earnings(customers.follower_income).sum())

    def gains(self, customers: Customers, plan: np.ndarray) -> Gains:
        """For many questions about one plan. Single precision will do."""

        def gains(rival: np.ndarray, sites: np.ndarray) -> np.ndarray:
            added = [self.follower_income(customers, plan, rival | (np.arange(len(plan)) == k)) for k in sites]
            return np.array(added) - self.follower_income(customers, plan, rival)

        return gains

    def floors(self, customers: Customers, plan: np.ndarray, threat: Threat) -> Iterator[float]:
        """Incomes that the leader is sure to keep: the first at once, and mostly higher ones later."""
        yield self.leader_income(customers, plan, threat.existing | threat.options)

    def origins(self, own: np.ndarray, rival: np.ndarray, won: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By customer: the parts of a new store's sales that come from the leader's stores, and from the follower's.

        `own` and `rival` are the firms' shares today, and `won` is the leader's with its new stores.
        """
        return own, rival


class Threat(NamedTuple):
    """What the follower might open against a plan."""

    existing: np.ndarray
    options: np.ndarray
    most: int  # of the options
    likely: np.ndarray  # a good reply
    check: Callable[[], None]  # raises at a limit
