"""One market of an answer, by place: what maps, reports and GIS files show."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._errors import InputError
from gbilevel._location.data.instance import Instance, Market
from gbilevel._location.results.result import LocationResult

FIRMS = ("leader", "follower")


class Scene(NamedTuple):
    """One market of a result, by customer and by site."""

    market: Market
    demand: np.ndarray  # by customer
    shares: np.ndarray  # by firm and customer
    servers: np.ndarray  # by customer: the site that has most of it, or -1
    firms: np.ndarray  # by customer: the number of the firm that has most of it, or -1
    new: tuple[np.ndarray, np.ndarray]  # each firm's sites, as positions
    existing: tuple[np.ndarray, np.ndarray]
    incomes: np.ndarray  # by firm and site
    answered: bool  # else the reply is not known, and so neither is who serves whom

    @property
    def divided(self) -> bool:
        """Whether any customer buys from both firms."""
        return bool(self.shares.all(axis=0).any())

    @property
    def unserved(self) -> str:
        """What to call the customers that have no firm."""
        return "Not served" if self.answered else "Customer"

    @property
    def shared(self) -> np.ndarray:
        """The sites where both firms open."""
        return np.intersect1d(*self.new)

    @property
    def unused(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.incomes.shape[1]), np.concatenate([*self.new, *self.existing]))


def check_belongs(instance: Instance, result: LocationResult) -> None:
    if not isinstance(instance, Instance) or not isinstance(result, LocationResult):
        raise InputError("a map needs a location game and its result")
    expected = {(market.name, customer) for market in instance.markets for customer in market.customers}
    served = {(part.market, part.customer) for part in result.assignments}
    sites = {*result.leader, *(site for stores in result.follower.values() for site in stores)}
    if (result.objective is not None and served != expected) or not sites <= set(instance.sites):
        raise InputError("the result is not one of this instance")


def scene(instance: Instance, result: LocationResult, number: int) -> Scene:
    market = instance.markets[number]
    site_at, home_at = ({name: k for k, name in enumerate(names)} for names in (instance.sites, market.customers))
    count = len(market.customers)
    shares = np.zeros((2, count))
    largest = np.zeros((2, count))
    best = np.full((2, count), -1)
    incomes = np.zeros((2, len(instance.sites)))
    for part in result.assignments:
        if part.market == market.name and part.firm and part.site:
            firm = FIRMS.index(part.firm)
            j = home_at[part.customer]
            i = site_at[part.site]
            shares[firm, j] += part.share
            incomes[firm, i] += part.income
            if part.share > largest[firm, j]:
                largest[firm, j] = part.share
                best[firm, j] = i
    firms = np.where(shares.any(axis=0), shares.argmax(axis=0), -1)

    def positions(sites: tuple[str, ...], without: tuple[str, ...] = ()) -> np.ndarray:
        return np.array([site_at[site] for site in sites if site not in without], int)

    ours = tuple(instance.leader_existing)
    theirs = tuple(instance.follower_existing)
    new = positions(result.leader, ours), positions(result.follower.get(market.name, ()), theirs)
    demand = market.income.max(axis=1) if market.income.ndim == 2 else market.income
    servers = best[firms, np.arange(count)]
    existing = positions(ours), positions(theirs)
    return Scene(market, demand, shares, servers, firms, new, existing, incomes, result.objective is not None)
