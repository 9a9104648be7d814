"""Beresnev's local search of 2013, in the neighbourhood that site profitability defines."""

from __future__ import annotations

import numpy as np

from gbilevel._location.followers.base import Follower
from gbilevel._location.game import FREE, Game
from gbilevel._location.outcome import Outcome


def profitability(game: Game, plan: np.ndarray) -> np.ndarray:
    """By site: the income from the customers whose favourite it is, less its cost. The follower is ignored."""
    favourite = np.where(plan, game.rank, game.sites).argmin(axis=1)
    income = game.wide(game.income)[np.arange(game.customers), favourite]
    return np.bincount(favourite, income, game.sites) - game.leader_cost


def _flipped(plan: np.ndarray, site: int) -> np.ndarray:
    return plan ^ (np.arange(len(plan)) == site)


def neighbour(game: Game, plan: np.ndarray, site: int) -> np.ndarray:
    """Close `site`; or open it, and close an old site if one of the two no longer pays."""
    moved = _flipped(plan, site)
    old = np.flatnonzero(plan & (game.fixed == FREE))
    if plan[site] or not len(old):
        return moved
    profit = profitability(game, moved)
    if profit[site] >= 0:
        weakest = old[profit[old].argmin()]
        return _flipped(moved, weakest) if profit[weakest] < 0 else moved
    relief = [profitability(game, _flipped(moved, other))[site] for other in old.tolist()]
    return _flipped(moved, old[np.argmax(relief)]) if max(relief) >= 0 else moved


def climb(game: Game, follower: Follower, current: Outcome) -> None:
    while True:
        sites = np.flatnonzero(game.fixed == FREE)
        best = current
        for site in sites.tolist():
            follower.run.clock.check()
            if game.allows(plan := neighbour(game, current.plan, site)):
                outcome = follower.answer(plan)
                follower.submit(outcome)
                best = outcome if outcome.value > best.value else best
        if best is current:
            return
        current = best
