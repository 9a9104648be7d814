"""A game as the plain arrays and numbers that kernels can take."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.game import Game

UNLIMITED = 2**62
# The rows of `Scratch.reals` and `Scratch.wholes`.
COST, BASE, BEST, SECOND, LOSS, SAVED, PRICE, TOP, SURPLUS, SPENT, REMAINDER, SLOPE, DRIFT, TRIAL = range(14)
OWNER, CHOSEN, WHEN, LOST, SIZES = range(5)


class GameArrays(NamedTuple):
    """All threads share them. `stop` is the clock's flag."""

    order: np.ndarray
    rank: np.ndarray
    income: np.ndarray  # a single column if it does not depend on the site
    follower_income: np.ndarray
    demand: np.ndarray  # by customer: the most that it brings the leader
    start: np.ndarray
    bonus: np.ndarray
    leader_cost: np.ndarray
    follower_cost: np.ndarray
    rivals: np.ndarray
    totals: np.ndarray  # by market: all its income
    stop: np.ndarray
    symmetric: bool  # both firms earn the same from a customer at any site, and markets are apart
    zero_sum: bool
    span: int  # markets in a block
    quota: int  # sites that the follower opens; -1 in the games with costs
    strict: bool
    pessimistic: bool
    tie: float
    step: float
    follower_total: float
    most_sites: int  # that the leader may have, with its existing stores
    budget: float  # for their costs


def make_arrays(game: Game, income: np.ndarray, stop: np.ndarray) -> GameArrays:
    return GameArrays(
        game.order.view(np.uint16),  # unsigned indices spare numba's test for negative ones
        game.rank.view(np.uint16),
        np.ascontiguousarray(income),
        np.ascontiguousarray(game.follower_income),
        game.demand,
        game.start.astype(np.int64),
        game.bonus,
        game.leader_cost,
        game.follower_cost,
        game.rivals,
        np.bincount(game.market_of, income.max(axis=1, initial=0), game.markets).astype(float),
        stop,
        len(game.blocks[0]) == 1 and income.shape[1] == 1 and np.array_equal(income, game.follower_income),
        bool(game.zero_sum and game.counted),
        len(game.blocks[0]),
        int(game.follower_count),
        bool(game.strict),
        bool(game.pessimistic),
        float(game.tie),
        float(game.follower_step),
        float(game.follower_total),
        int(game.most_sites),
        float(game.budget),
    )


class Scratch(NamedTuple):
    """Working memory for one thread's follower solves. Pages that are never touched cost nothing."""

    start: np.ndarray  # by option: where its entries begin
    customer: np.ndarray  # by entry
    income: np.ndarray  # by entry
    reals: np.ndarray  # rows as long as the options or the customers
    wholes: np.ndarray
    frees: np.ndarray  # by depth: the options still open to choice
    earned: np.ndarray  # by depth: what each customer pays the follower
    remainder: np.ndarray  # that of the one reply that a plan's value needs


def make_scratch(game: Game) -> Scratch:
    span = len(game.blocks[0])
    options = span * game.sites
    customers = game.widest_block
    longest = max(options, customers) + 2
    levels = 2 + (game.follower_count if game.counted else game.sites)
    return Scratch(
        np.empty(options + 2, np.uint32),
        np.empty(options * customers, np.uint32),
        np.empty(options * customers),
        np.empty((TRIAL + 1, longest)),
        np.empty((SIZES + 1, longest), np.uint32),
        np.empty((levels, options), np.uint32),
        np.empty((levels, customers)),
        np.empty((1, 1)),
    )
