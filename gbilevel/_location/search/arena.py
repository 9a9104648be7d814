"""A game as the plain arrays and numbers that kernels can take."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._location.game import Game

UNLIMITED = 2**62


class Arena(NamedTuple):
    order: np.ndarray
    rank: np.ndarray
    income: np.ndarray  # a single column if it does not depend on the site
    follower_income: np.ndarray
    start: np.ndarray
    bonus: np.ndarray
    leader_cost: np.ndarray
    follower_cost: np.ndarray
    rivals: np.ndarray
    stop: np.ndarray
    span: int  # markets in a block
    quota: int  # sites that the follower opens; -1 in the games with costs
    strict: bool
    pessimistic: bool
    tie: float
    step: float
    follower_total: float


def make_arena(game: Game, income: np.ndarray, stop: np.ndarray) -> Arena:
    return Arena(
        game.order,
        game.rank,
        np.ascontiguousarray(income),
        np.ascontiguousarray(game.follower_income),
        game.start.astype(np.int64),
        game.bonus,
        game.leader_cost,
        game.follower_cost,
        game.rivals,
        stop,
        len(game.blocks[0]),
        int(game.follower_count),
        bool(game.strict),
        bool(game.pessimistic),
        float(game.tie),
        float(game.follower_step),
        float(game.follower_total),
    )
