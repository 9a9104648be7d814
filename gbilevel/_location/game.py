"""An instance as the methods see it: one stance, one partial solution, all markets in one stack.

A game's terms become: maximise  min over markets of (bonus + income) - costs. Each firm's money is
rescaled on its own, to whole numbers where the data allow, so that ties are exact.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Collection, Iterable
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from gbilevel._engine.grid import grid_unit
from gbilevel._engine.tracker import Scale
from gbilevel._errors import InputError, one_of, shown
from gbilevel._location.choice.base import Customers
from gbilevel._location.data import values
from gbilevel._location.data.instance import Instance, in_reach
from gbilevel._location.promises import check_promises
from gbilevel._location.rules import Limit, Rules, Terms, rules_of
from gbilevel._location.traits import Trait, require
from gbilevel._result import STANCES

FREE = -1
CLOSED = 0
OPEN = 1
Amount = TypeVar("Amount", float, np.ndarray)


class Caps(NamedTuple):
    """An analyst's limits on the leader's new sites: their number, and their opening costs in the user's money."""

    max_new_sites: int | None = None
    budget: float | None = None

    @classmethod
    def checked(cls, max_new_sites: object, budget: object) -> Caps:
        return cls(
            None if max_new_sites is None else values.whole(max_new_sites, "max_new_sites", 0),
            None if budget is None else values.number(budget, "budget"),
        )


NO_CAPS = Caps()


class Game:
    """The arrays, limits and units of one solve."""

    def __init__(
        self,
        instance: Instance,
        stance: str | None = None,
        open: Iterable[str] = (),
        closed: Iterable[str] = (),
        caps: Caps = NO_CAPS,
        *,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        """`check` is called now and then, and may raise to give up."""
        self.instance = instance
        rules = rules_of(instance.variant)
        terms = rules.terms(instance)
        self.holds = rules.holds | terms.holds
        self.stance = rules.stance if stance is None else one_of(stance, STANCES, "stance")
        self.pessimistic = self.stance == "pessimistic"
        self.shared_demand = Trait.SHARED_DEMAND in self.holds
        self.free_entry = Trait.FREE_ENTRY in self.holds
        self.zero_sum = Trait.ZERO_SUM in self.holds
        self.choice = terms.choice
        self.shared_sites = terms.shared_sites
        self.counted = terms.counts is not None
        self.has_capacities = terms.capacity_cost is not None
        if self.has_capacities:
            self.require("the leader's choice of capacities", {Trait.ALL_OR_NOTHING})
        self.sites = len(instance.sites)
        self.markets = len(instance.markets)
        self.start = np.cumsum([0, *(len(market.customers) for market in instance.markets)])
        self.customers = int(self.start[-1])
        self.market_of = np.repeat(np.arange(self.markets), np.diff(self.start))
        # A block is a set of markets that the follower decides on at once.
        whole = range(self.markets)
        self.blocks = [whole] if Trait.LASTING_SITES in rules.holds else [whole[s : s + 1] for s in whole]
        self.widest_block = max(self.rows(block).stop - self.rows(block).start for block in self.blocks)
        self.owned = self.mask(instance.leader_existing, "leader_existing")
        self.rivals = self.mask(instance.follower_existing, "follower_existing")
        self.opened = self.mask(open, "open")
        self.shut = self.mask(closed, "closed")
        self._limit_firms(terms)
        self.reachable = [in_reach(instance, market) for market in instance.markets]
        self._rank_sites((instance.ties or rules.ties[0]) == "leader", check)
        self._price_leader(terms, -1 if rules.minimises else 1)
        check()
        self._price_follower(terms)
        self.strict = not self.has_capacities and (
            (instance.leader_choice or rules.leader_choice) == "strict" or self._favourite_pays_most()
        )
        check_promises(instance, self.holds, terms, self.customers_of(0))
        self.fixed = self._partial_solution()
        self._cap_leader(caps)

    @property
    def rules(self) -> Rules:
        return rules_of(self.instance.variant)

    @property
    def pairs(self) -> int:
        """Of a customer and a site: the game's size."""
        return self.customers * self.sites

    def _limit_firms(self, terms: Terms) -> None:
        """`leader_count` includes the existing stores and `follower_count` does not; both are -1 where free."""
        self.leader_count = -1
        self.follower_count = -1
        self.leader_limits: tuple[Limit, ...] = ()
        self.follower_limits = tuple(one._replace(weights=one.weights * ~self.rivals) for one in terms.follower_limits)
        if terms.counts is not None:
            self.leader_count = terms.counts[0] + int(self.owned.sum())
            self.follower_count = terms.counts[1]
            self.leader_limits = (Limit("leader_count", 1.0 * ~self.owned, terms.counts[0], exact=True),)
            self.follower_limits += (Limit("follower_count", 1.0 * ~self.rivals, terms.counts[1], exact=True),)

    def _cap_leader(self, caps: Caps) -> None:
        """`most_sites` includes the existing stores, which cost nothing."""
        self.caps = caps
        self.most_sites = self.sites
        self.budget = math.inf
        if caps == NO_CAPS:
            return
        if self.counted:
            raise InputError(f"max_new_sites, budget: in the {self.rules.name} game, leader_count fixes the new sites")
        opened = self.fixed == OPEN
        if caps.max_new_sites is not None:
            self.most_sites = min(self.sites, caps.max_new_sites + int(self.owned.sum()))
            self.leader_limits += (Limit("max_new_sites", 1.0 * ~self.owned, min(self.sites, caps.max_new_sites)),)
            if opened.sum() > self.most_sites:
                found = (opened & ~self.owned).sum()
                raise InputError(f"max_new_sites: it is {caps.max_new_sites}, but {found} new sites are fixed open")
        if caps.budget is not None:
            costs = np.where(self.fixed == CLOSED, 0.0, self.leader_cost)
            step = self.scale.step
            # 0.1 + 0.2 is within a budget of 0.3.
            budget = min(caps.budget / abs(self.scale.unit), costs.sum()) * (1 + 1e-13)
            budget = math.floor(budget / step) * step if step else budget
            self.leader_limits += (Limit("budget", costs, budget),)
            self.budget = budget * (1 + 1e-12)  # as `Limit.allows` has it
            if self.cost(opened) > self.budget:
                spent = self.cost(opened) * abs(self.scale.unit)
                raise InputError(f"budget: it is {caps.budget:.15g}, but the sites fixed open cost {spent:.15g}")
        self.fixed[(self.fixed == FREE) & ~self.affordable(opened)] = CLOSED

    def affordable(self, plan: np.ndarray) -> np.ndarray:
        """By site: adding it to `plan` keeps to the caps."""
        return (self.cost(plan) + self.leader_cost <= self.budget) & (plan.sum() < self.most_sites)

    def left_to_follower(self, plan: np.ndarray) -> np.ndarray:
        """By site: the plan does not keep the follower from it."""
        return ~self.owned if self.shared_sites else ~plan

    def options(self, plan: np.ndarray, block: range) -> np.ndarray:
        """By site: the follower may open a new store there, in some market of the block."""
        return np.isfinite(self.follower_cost[block]).any(axis=0) & self.left_to_follower(plan) & ~self.rivals

    def allows(self, plan: np.ndarray) -> bool:
        return all(limit.allows(plan) for limit in self.leader_limits)

    def narrowed(self, fixed: np.ndarray) -> Game:
        """The same game under a partial solution that extends its own."""
        game = copy.copy(self)
        game.fixed = fixed
        return game

    def coarsened(self) -> Game:
        """For a rough search of a zero-sum game: those with one favourite become one, of their mean ranks."""
        favourite = self.order[:, 0]
        game = copy.copy(self)
        sites, counts = np.unique(favourite, return_counts=True)
        ranks = np.add.reduceat(
            self.rank[np.argsort(favourite, kind="stable")], np.cumsum(counts) - counts, dtype=float
        )
        game.order = np.argsort(ranks, axis=1, kind="stable").astype(np.int16)
        game.rank = np.argsort(game.order, axis=1).astype(np.int16)
        game.demand = np.bincount(favourite, self.demand)[sites]
        game.income = game.demand[:, None]
        game.net = game.income
        game.follower_income = game.income
        game.customers = len(sites)
        game.widest_block = game.customers
        game.start = np.array([0, len(sites)])
        game.market_of = np.zeros(len(sites), int)
        return game

    def mask(self, labels: Iterable[str] | None, place: str) -> np.ndarray:
        if labels is None or (isinstance(labels, Iterable) and not hasattr(labels, "__len__")):
            labels = list(labels or ())
        chosen = np.zeros(self.sites, bool)
        chosen[values.positions(labels, self.instance.sites, place)] = True
        return chosen

    def labels(self, chosen: np.ndarray) -> tuple[str, ...]:
        return tuple(self.instance.sites[i] for i in np.flatnonzero(chosen))

    def rows(self, markets: range | int) -> slice:
        first, last = (markets, markets) if isinstance(markets, int) else (markets[0], markets[-1])
        return slice(int(self.start[first]), int(self.start[last + 1]))

    def customers_of(self, market: int, every: int = 1) -> Customers:
        """All of them; or one in `every`, which then stands for so many."""
        rows = slice(int(self.start[market]), int(self.start[market + 1]), every)
        incomes = [table[rows] * every if every > 1 else table[rows] for table in (self.net, self.follower_income)]
        reachable = self.reachable[market]
        reachable = None if reachable is None else reachable[::every]
        return Customers(rows, self.rank[rows], incomes[0], incomes[1], reachable, self.strict)

    def require(self, what: str, assumes: Collection[Trait]) -> None:
        require(what, assumes, self.holds, self.instance.variant)

    def wide(self, table: np.ndarray) -> np.ndarray:
        return np.broadcast_to(table, (self.customers, self.sites))

    def cost(self, plan: np.ndarray) -> float:
        return float(self.leader_cost[plan].sum())

    def threshold(self, cost: Amount) -> Amount:
        """The income above which the follower is sure to make a move that costs `cost`."""
        return cost + self.entry_slack + self.follower_step / 2

    def tempts(self, income: np.ndarray, cost: np.ndarray | float) -> np.ndarray:
        return income > self.threshold(np.asarray(cost))

    @cached_property
    def net(self) -> np.ndarray:
        """Income less the capacity that it needs. No scenario can leave the leader more than this."""
        return np.maximum(self.income - self.capacity_cost * self.volume, 0) if self.has_capacities else self.income

    @cached_property
    def demand(self) -> np.ndarray:
        """By customer: the most that it can bring the leader."""
        return self.income.max(axis=1, initial=0)

    @cached_property
    def ceiling(self) -> float:
        """A bound on the worst market's bonus plus income."""
        best = np.bincount(self.market_of, self.net.max(axis=1, initial=0), self.markets)
        return float((self.bonus + best).min())

    @property
    def first_bound(self) -> float:
        """A bound on every plan's value: all the income, less what the fixed sites cost."""
        return self.ceiling - self.cost(self.fixed == OPEN)

    def _rank_sites(self, leader_wins_ties: bool, check: Callable[[], None]) -> None:
        """`order[j]` lists sites best first; `rank[j, i]` is i's place, shared where ties go to the leader.

        With shared demand, the sites out of reach share the last rank. What a plan keeps by rank against a reply is
        then all demand less what the reply takes, which still bounds the leader.
        """
        self.order = np.empty((self.customers, self.sites), np.int16)
        self.rank = np.empty_like(self.order)
        places = np.arange(self.sites, dtype=np.int16)
        for s, (market, reachable) in enumerate(zip(self.instance.markets, self.reachable)):
            for first in range(0, len(market.customers), 1024):  # in slices, to keep the peak memory low
                check()
                part = slice(first, first + 1024)
                order = self.choice.ranking(market, part)
                ranks = np.broadcast_to(places, order.shape)
                if leader_wins_ties and market.distances is not None:
                    rising = np.take_along_axis(market.distances[part], order, 1)
                    ranks = np.maximum.accumulate(ranks * (rising > np.roll(rising, 1, axis=1)), axis=1)
                if self.shared_demand and reachable is not None:
                    ranks = np.minimum(ranks, reachable[part].sum(axis=1, keepdims=True))
                self.order[self.rows(s)][part] = order
                np.put_along_axis(self.rank[self.rows(s)][part], order, ranks, 1)

    def _stack(self, tables: list[np.ndarray], *, within_reach: bool = False) -> np.ndarray:
        """One table over all customers, with a single column if no entry depends on the site."""
        tables = [table[:, None] if table.ndim == 1 else table for table in tables]
        if within_reach:
            tables = [table if mask is None else table * mask for table, mask in zip(tables, self.reachable)]
        if all((table == table[:, :1]).all() for table in tables):
            return np.concatenate([table[:, :1] for table in tables])
        return np.concatenate([np.broadcast_to(table, (len(table), self.sites)) for table in tables])

    def _price_leader(self, terms: Terms, sign: int) -> None:
        markets = self.instance.markets
        income = self._stack([market.income for market in markets], within_reach=True)
        cost = np.array(terms.leader_cost, float)
        bonus = terms.bonus
        cost[self.owned] = 0.0
        cost[self.rivals] = np.inf
        loose = self.has_capacities or not self.choice.exact  # values are then no sums of the data
        money = _Money(income, cost, bonus, gridded=not loose)
        self.income = money.scaled(income)
        self.leader_cost = money.scaled(cost)
        self.full_bonus = money.scaled(bonus)
        total = float(self.income.max(axis=1, initial=0).sum())
        # Shifting and capping the bonuses changes no minimum, and keeps huge targets out of the models.
        self.bonus = np.minimum(self.full_bonus - self.full_bonus.min(), total)
        self.capacity_cost = np.zeros(self.sites)
        self.volume = np.ones((self.customers, 1))
        self.volume_unit = 1.0
        if terms.capacity_cost is not None:
            volume = self._stack([_or(market.volume, np.ones(len(market.customers))) for market in markets])
            self.volume_unit = 2.0 ** math.floor(math.log2(volume.max(initial=0) or 1))
            self.volume = volume / self.volume_unit
            self.capacity_cost = terms.capacity_cost * self.volume_unit / money.unit
        tolerance = (1e-7 if loose else 1e-9) * (total or 1.0)
        self.master_tolerance = 1e-7 * (total or 1.0)  # of a proof that rests on Gurobi's arithmetic
        self.scale = Scale(sign * money.unit, sign * bonus.min(), tolerance, money.step)

    def _price_follower(self, terms: Terms) -> None:
        markets = self.instance.markets
        income = self._stack([_or(market.follower_income, market.income) for market in markets], within_reach=True)
        cost = np.array(terms.follower_cost, float)
        cost[:, self.rivals] = np.inf
        cost[np.ix_(np.array([block.start for block in self.blocks]), self.rivals)] = 0.0
        cost[cost > 2 * income.max(axis=1, initial=0).sum()] = np.inf  # never worth paying
        money = _Money(income, cost, gridded=self.choice.exact)
        self.follower_income = money.scaled(income)
        self.follower_cost = money.scaled(cost)
        self.follower_unit = money.unit
        self.follower_step = money.step
        self.follower_total = float(self.follower_income.max(axis=1, initial=0).sum())
        self.tie = money.step / 2 or 1e-10 * self.follower_total
        if not self.choice.exact:
            self.tie = 1e-8 * (self.follower_total or 1.0)
        # What an optimal reply may leave on the table at a site. A pessimistic follower leaves no
        # break-even move either: some worst reply has made them all, as no new site helps the leader.
        self.entry_slack = (-money.step if self.pessimistic else 0.0) if money.step else self.tie

    def _favourite_pays_most(self) -> bool:
        if self.income.shape[1] == 1:
            return True
        ranked = np.take_along_axis(self.income, self.order, 1)
        return bool((ranked[:, 1:] <= ranked[:, :-1]).all())

    def _partial_solution(self) -> np.ndarray:
        unavailable = np.isinf(self.leader_cost)
        for clash, cause in (
            (self.opened & self.shut, "open, closed: {} is in both"),
            (self.opened & unavailable, "open: the leader cannot open at {}"),
            (self.shut & self.owned, "closed: {} is one of the leader's existing stores"),
        ):
            if clash.any():
                raise InputError(cause.format(shown(self.labels(clash)[0])))
        fixed = np.where(self.opened | self.owned, OPEN, np.where(self.shut | unavailable, CLOSED, FREE))
        if self.counted and not (fixed == OPEN).sum() <= self.leader_count <= (fixed != CLOSED).sum():
            low, high = ((part & ~self.owned).sum() for part in (fixed == OPEN, fixed != CLOSED))
            found = f"{low} are fixed open" if low > self.instance.leader_count else f"only {high} are left"
            raise InputError(f"open, closed: the leader opens exactly {self.instance.leader_count} sites, but {found}")
        return fixed.astype(np.int8)


def plain_scale(instance: Instance) -> Scale:
    """The user's money as it is, for a solve that has no `Game` yet."""
    return Scale(-1.0 if rules_of(instance.variant).minimises else 1.0, 0.0, 0.0)


def crude_bound(instance: Instance) -> float:
    """In that scale: the worst market's bonus and all its income."""
    bonus = rules_of(instance.variant).terms(instance).bonus
    incomes = [market.income if market.income.ndim == 1 else market.income.max(axis=1) for market in instance.markets]
    return float((bonus + [income.sum() for income in incomes]).min())


def _or(value: np.ndarray | None, default: np.ndarray) -> np.ndarray:
    return default if value is None else value


class _Money:
    """A unit in which amounts are exact in floating point, and of a size that suits Gurobi."""

    def __init__(self, income: np.ndarray, *others: np.ndarray, gridded: bool = True) -> None:
        total = float(income.max(axis=1, initial=0).sum())
        grid = grid_unit(income, *others) if gridded else 0.0
        self._grid = grid if grid and total / grid < 2.0**40 else 0.0
        if self._grid:
            self.step = 2.0 ** -max(0, math.ceil(math.log2(max(total / grid, 1))) - 18)
            self.unit = grid / self.step
        else:
            self.step = 0.0
            self.unit = 2.0 ** max(-1000, math.ceil(math.log2(total or 1)) - 16)

    def scaled(self, amounts: np.ndarray) -> np.ndarray:
        return np.rint(amounts / self._grid) * self.step if self._grid else amounts / self.unit
