"""Whether the follower has a second optimal reply.

One that lacks an opening of the first shows when that opening is forbidden. One that has them all and more has,
as further sites only lessen each other's gain, a single further opening that breaks even.
"""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.followers.base import Follower
from gbilevel._location.game import Game
from gbilevel._location.outcome import Outcome
from gbilevel._location.payoff import follower_profit, offers, opening


def has_other_reply(game: Game, run: Run, outcome: Outcome, solver: Callable[[Game, Run], Follower]) -> bool:
    plan = outcome.plan
    if (
        game.counted
        and not (np.isfinite(game.follower_cost[0]) & game.left_to_follower(plan) & ~outcome.reply[0]).any()
    ):
        return False
    if (answer := solver(game, run).has_other_reply(outcome)) is not None:
        return answer
    if game.free_entry and any(_can_add(game, run, outcome, block) for block in game.blocks):
        return True
    for block in game.blocks:
        profit = follower_profit(game, plan, outcome.reply[block], block)
        for period, site in np.argwhere(opening(outcome.reply[block]) & ~game.rivals):
            run.clock.check()
            without = copy.copy(game)
            without.follower_cost = game.follower_cost.copy()
            without.follower_cost[block[period], site] = np.inf
            if solver(without, run).best_profit(plan, block) >= profit - game.tie:
                return True
    return False


def _can_add(game: Game, run: Run, outcome: Outcome, block: range) -> bool:
    gain = np.zeros(game.sites)
    unused = ~outcome.plan & ~outcome.reply[block[-1]]
    for s in reversed(block):
        customers, sites, income = offers(game, outcome.plan, s, run.clock.check)
        earned = np.zeros(game.customers)
        np.maximum.at(earned, customers, income * outcome.reply[s, sites])
        gain += np.bincount(sites, np.maximum(income - earned[customers], 0), game.sites)
        if (unused & (gain >= game.follower_cost[s] - game.tie)).any():
            return True
    return False
