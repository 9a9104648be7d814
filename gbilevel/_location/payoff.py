"""What each firm earns from a plan and a reply.

A plan is one flag a site. A reply is one row of flags a market: the follower's sites open there.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gbilevel._location.choice.favourite import lowest_usable, top_rank
from gbilevel._location.game import CLOSED, OPEN, Game

_CHUNK = 2_000_000  # pairs between two looks at the clock


class Offers(NamedTuple):
    """What the follower could earn against a plan, by customer: only the pairs that pay."""

    customers: np.ndarray
    sites: np.ndarray
    income: np.ndarray


def best_rank(game: Game, chosen: np.ndarray, rows: slice) -> np.ndarray:
    """The rank of each customer's favourite among `chosen`; the number of sites if there is none."""
    return top_rank(game.rank[rows], chosen)


def reach(game: Game, plan: np.ndarray, rows: slice) -> np.ndarray:
    """Customers by sites: where the follower would win the customer from `plan`."""
    return game.rank[rows] < best_rank(game, plan, rows)[:, None]


def possible_favourites(game: Game, fixed: np.ndarray) -> np.ndarray:
    """Customers by sites: not closed, and not outranked by a site that is sure to be open."""
    limit = best_rank(game, (fixed == OPEN) | game.rivals, slice(None))
    return (game.rank <= limit[:, None]) & (fixed != CLOSED)


def usable(game: Game, plan: np.ndarray, rival: np.ndarray, market: int) -> np.ndarray:
    """Customers by sites: the open sites from which the leader may serve."""
    customers = game.customers_of(market)
    return plan & (customers.rank <= lowest_usable(customers, plan, rival)[:, None])


def market_values(game: Game, plan: np.ndarray, reply: np.ndarray, block: range) -> list[float]:
    """Bonus plus income in each market. With capacities, a bound: see `Game.net`."""
    incomes = (game.choice.leader_income(game.customers_of(s), plan, rival) for s, rival in zip(block, reply))
    return [game.bonus[s] + income for s, income in zip(block, incomes)]


def opening(reply: np.ndarray) -> np.ndarray:
    """Within one block: where a site is open for the first time."""
    first = reply.copy()
    first[1:] &= ~reply[:-1]
    return first


def offers(game: Game, plan: np.ndarray, market: int, check: Callable[[], None] = lambda: None) -> Offers:
    rows = game.rows(market)
    step = max(1, _CHUNK // game.sites)
    parts = []
    for first in range(rows.start, max(rows.stop, rows.start + 1), step):
        check()
        part = slice(first, min(first + step, rows.stop))
        customers, sites = np.nonzero(reach(game, plan, part) & (game.follower_income[part] > 0))
        parts.append((customers + first, sites, game.wide(game.follower_income)[part][customers, sites]))
    return Offers(*map(np.concatenate, zip(*parts)))


def follower_profit(game: Game, plan: np.ndarray, reply: np.ndarray, block: range) -> float:
    income = sum(game.choice.follower_income(game.customers_of(s), plan, rival) for s, rival in zip(block, reply))
    return float(income - game.follower_cost[block][opening(reply)].sum())


def saturated(game: Game, plan: np.ndarray, reply: np.ndarray) -> np.ndarray:
    """The reply after every break-even opening that the pessimistic cuts insist on."""
    reply = reply.copy()
    if game.entry_slack >= 0 or not game.free_entry:
        return reply
    for block in game.blocks:
        part = reply[block.start : block.stop]
        cost = game.follower_cost[block]
        tables = [reach(game, plan, game.rows(s)) * game.follower_income[game.rows(s)] for s in block]
        while True:
            gains = [
                np.maximum(table - table[:, rival].max(axis=1, initial=0)[:, None], 0).sum(axis=0)
                for table, rival in zip(tables, part)
            ]
            paid = np.where(opening(part), cost, 0).sum(axis=0)
            moves = game.tempts(np.cumsum(gains[::-1], axis=0)[::-1], cost - paid) & ~part & ~plan
            if not moves.any():
                break
            period, site = np.argwhere(moves)[0]
            part[period:, site] = True
    return reply


def most_when_held(game: Game, holdable: np.ndarray) -> np.ndarray:
    """Customers by sites: the most that a customer pays the leader if that is its favourite; 0 where not `holdable`."""
    income = game.wide(game.net)
    if not game.strict:  # any site from the favourite down may serve
        ranked = np.take_along_axis(income * (game.fixed != CLOSED), game.order, 1)
        income = np.take_along_axis(np.maximum.accumulate(ranked[:, ::-1], axis=1)[:, ::-1], game.rank, 1)
    return income * holdable
