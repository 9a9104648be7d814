"""Guesses at how hard a game is, by which the scheduler shares out its time."""

from __future__ import annotations

import math

import numpy as np

from gbilevel._location.game import FREE, OPEN, Game


def digits(game: Game, best: np.ndarray, value: float) -> float:
    """Of the number of plans worth a look: as large as the best, or as most of what a better one could pay for."""
    costs = game.leader_cost[game.fixed == FREE]
    free = len(costs)
    size = float((best & (game.fixed == FREE)).sum())
    if not game.counted:
        opened = game.fixed == OPEN
        money = min(game.first_bound - value, game.budget - game.cost(opened))
        affordable = (np.cumsum(np.sort(costs)) < money).sum()
        size = min(max(size, 0.6 * affordable), free / 2, game.most_sites - opened.sum())
    return (math.lgamma(free + 1) - math.lgamma(size + 1) - math.lgamma(free - size + 1)) / math.log(10)


def most_digits(game: Game, usual: float) -> float:
    """From which no proof is in sight."""
    # With fixed counts each node costs more in a large game, and finer demand leaves fewer plans that a reply refutes.
    return usual - 4 * max(0.0, math.log10(max(game.pairs, 1)) - 5) if game.counted else usual


def suits_master(game: Game) -> bool:
    """A first guess, which the turns correct. Further markets, customers and kinds of income slow the master most."""
    return game.markets == 1 and game.customers <= 2 * game.sites and game.income.shape[1] == 1


def has_few_sites(game: Game) -> bool:
    """The leader's caps leave it too few to keep the rival out: a store guards about twice what one costs the rival."""
    if game.counted:
        return False
    free = game.fixed == FREE
    opened = game.fixed == OPEN
    affordable = (np.cumsum(np.sort(game.leader_cost[free])) <= game.budget - game.cost(opened)).sum()
    new = min(game.most_sites - opened.sum(), affordable)
    stores = new + opened.sum() + game.rivals.sum()
    costs = game.follower_cost[0][np.isfinite(game.follower_cost[0])]
    open_market = len(costs) and 2 * stores * np.median(costs) < game.follower_total / len(game.blocks)
    return bool(0 < new < free.sum() and open_market)
