"""The three stages of an answer: today, once the leader has opened, and once the follower has replied."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gbilevel._engine.clock import Clock, Stopped
from gbilevel._location.followers.sizing import serve
from gbilevel._location.game import Game
from gbilevel._location.outcome import Sizing
from gbilevel._location.payoff import market_values
from gbilevel._location.results.assignments import Sales, sales
from gbilevel._location.results.records import Gain, Position
from gbilevel._result import tidy


class Stage(NamedTuple):
    """The leader's objective and both firms' sales at one of them."""

    objective: float
    sales: list[tuple[Sales, Sales]]  # by market
    capacity: np.ndarray | None


def stage(
    game: Game, plan: np.ndarray, reply: np.ndarray, sizing: Sizing | None = None, clock: Clock | None = None
) -> Stage:
    shares = None
    capacity = None
    if game.has_capacities:
        value, capacity, shares, _ = sizing or serve(game, plan, reply, clock)
        with suppress(Stopped):  # past a limit, shares that are the best in the worst scenario only will have to do
            shares = serve(game, plan, reply, clock, capacity).shares
    else:
        value = min(market_values(game, plan, reply, range(game.markets)))
    sold = [sales(game, plan, rival, s, shares) for s, rival in enumerate(reply)]
    return Stage(tidy(game.scale.to_user(value - game.cost(plan))), sold, capacity)


def unanswered(game: Game, plan: np.ndarray, clock: Clock | None, capacity: np.ndarray | None = None) -> Stage:
    """With the follower's existing stores alone. Without `capacity`, the leader buys what suits that."""
    reply = np.tile(game.rivals, (game.markets, 1))
    if capacity is None:
        return stage(game, plan, reply, clock=clock)
    bought = serve(game, plan, reply, clock, capacity)
    return stage(game, plan, reply, bought._replace(capacity=capacity), clock)


def positions(game: Game, stages: dict[str, Stage]) -> tuple[Position, ...]:
    found = []
    for s, market in enumerate(game.instance.markets):
        # One measure of a customer's size for both firms, so that their shares add up.
        size = market.income if market.income.ndim == 1 else market.income.max(axis=1)
        for name, one in stages.items():
            incomes = (tidy(sold.income.sum()) for sold in one.sales[s])
            shares = (round(float(sold.shares @ size[sold.customers] / (size.sum() or 1)), 12) for sold in one.sales[s])
            found.append(Position(market.name, name, *incomes, *shares))
    return tuple(found)


def gains(game: Game, plan: np.ndarray, today: Stage, before: Stage, after: Stage) -> tuple[Gain, ...]:
    """Each new site's income, split by whose customers those are today."""
    found = []
    for s, market in enumerate(game.instance.markets):
        own, rival = (np.bincount(sold.customers, sold.shares, len(market.customers)) for sold in today.sales[s])
        early = before.sales[s][0]
        sold = after.sales[s][0]
        own, rival = game.choice.origins(own, rival, np.bincount(early.customers, early.shares, len(own)))
        parts = [np.bincount(early.sites, early.income, game.sites)] + [
            np.bincount(sold.sites, sold.income * part[sold.customers], game.sites)
            for part in (np.ones(len(own)), rival, own, np.maximum(1 - own - rival, 0).round(12))
        ]
        for i in np.flatnonzero(plan & ~game.owned):
            found.append(Gain(market.name, game.instance.sites[i], *(tidy(part[i]) for part in parts)))
    return tuple(found)
