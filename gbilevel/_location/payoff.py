"""What each firm earns from a plan and a reply.

A plan is one flag a site. A reply is one row of flags a market: the follower's sites open there.
"""

from __future__ import annotations

import numpy as np

from gbilevel._location.game import Game


def best_rank(game: Game, chosen: np.ndarray, rows: slice) -> np.ndarray:
    """The rank of each customer's favourite among `chosen`; the number of sites if there is none."""
    return game.rank[rows][:, chosen].min(axis=1, initial=game.sites)


def reach(game: Game, plan: np.ndarray, rows: slice) -> np.ndarray:
    """Customers by sites: where the follower would win the customer from `plan`."""
    return game.rank[rows] < best_rank(game, plan, rows)[:, None]


def usable(game: Game, plan: np.ndarray, rival: np.ndarray, market: int) -> np.ndarray:
    """Customers by sites: the open sites from which the leader may serve."""
    rows = game.rows(market)
    limit = best_rank(game, rival, rows)
    if game.strict:
        limit = np.minimum(limit, best_rank(game, plan, rows))
    return plan & (game.rank[rows] <= limit[:, None])


def market_values(game: Game, plan: np.ndarray, reply: np.ndarray, block: range) -> list[float]:
    """Bonus plus income in each market. With capacities, a bound: see `Game.net`."""
    return [
        game.bonus[s] + (usable(game, plan, rival, s) * game.net[game.rows(s)]).max(axis=1, initial=0).sum()
        for s, rival in zip(block, reply)
    ]


def opening(reply: np.ndarray) -> np.ndarray:
    """Within one block: where a site is open for the first time."""
    first = reply.copy()
    first[1:] &= ~reply[:-1]
    return first


def offers(game: Game, plan: np.ndarray, market: int) -> np.ndarray:
    """Customers by sites: what the follower could earn against `plan`."""
    rows = game.rows(market)
    return reach(game, plan, rows) * game.follower_income[rows]


def follower_profit(game: Game, plan: np.ndarray, reply: np.ndarray, block: range) -> float:
    income = sum(offers(game, plan, s)[:, rival].max(axis=1, initial=0).sum() for s, rival in zip(block, reply))
    return float(income - game.follower_cost[block][opening(reply)].sum())


def saturated(game: Game, plan: np.ndarray, reply: np.ndarray) -> np.ndarray:
    """The reply after every break-even opening that the pessimistic cuts insist on."""
    reply = reply.copy()
    if game.spare >= 0 or game.centroid:
        return reply
    for block in game.blocks:
        part, cost = reply[block.start : block.stop], game.follower_cost[block]
        tables = [offers(game, plan, s) for s in block]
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
