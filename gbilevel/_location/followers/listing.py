"""All of the follower's tied replies to a plan, from Gurobi's solution pool."""

from __future__ import annotations

from itertools import islice, product

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.followers.base import Ties
from gbilevel._location.followers.sizing import serve
from gbilevel._location.followers.uncompiled import pool_follower
from gbilevel._location.game import Game
from gbilevel._location.payoff import market_values


def reply_value(game: Game, plan: np.ndarray, reply: np.ndarray) -> float:
    if game.has_capacities:
        return serve(game, plan, reply).value - game.cost(plan)
    return min(market_values(game, plan, reply, range(game.markets))) - game.cost(plan)


def ties_by_block(game: Game, run: Run, plan: np.ndarray, most: int) -> list[Ties]:
    return [pool_follower(game, run).listing(plan, block, most) for block in game.blocks]


def tied_replies(game: Game, run: Run, plan: np.ndarray, most: int) -> tuple[list[np.ndarray], bool]:
    """At most so many whole replies, and whether they are all."""
    ties = ties_by_block(game, run, plan, most)
    combined = [np.concatenate(parts) for parts in islice(product(*(tied.replies for tied in ties)), most + 1)]
    return combined[:most], len(combined) <= most and all(tied.enough for tied in ties)
