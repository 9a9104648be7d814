"""The compiled follower behind the same interface as the pool's."""

from __future__ import annotations

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run
from gbilevel._location.followers.base import Follower, Ties
from gbilevel._location.followers.compiled.tree import best_replies
from gbilevel._location.game import Game
from gbilevel._location.kernels.arrays import UNLIMITED, GameArrays, Scratch, make_arrays, make_scratch
from gbilevel._location.kernels.jit import address_of
from gbilevel._location.traits import CENTROID, WITH_COSTS


def solver_address(arrays: GameArrays, scratch: Scratch) -> int:
    if not best_replies.overloads:  # type: ignore[attr-defined]
        sites = len(arrays.rivals)
        best_replies(arrays, scratch, 0, np.ones(sites, bool), np.zeros((1, sites), np.int32), np.empty((1, 1)), 0.0, 0)
    return address_of(best_replies)


class CompiledFollower(Follower):
    """It has working memory for one thread."""

    assumes = (WITH_COSTS, CENTROID)

    def __init__(self, game: Game, run: Run) -> None:
        super().__init__(game, run)
        self.arrays = make_arrays(game, game.income, run.clock.flag)
        self.scratch = make_scratch(game)

    def _solve(self, plan: np.ndarray, block: range) -> Ties:
        game = self.game
        rows = self.game.rows(block)
        room = 1
        count = 1
        while count >= room:
            room *= 16
            whens = np.full((room, game.sites), len(block), np.int32)
            remainders = np.empty((room, 1 + rows.stop - rows.start if game.has_capacities else 1))
            count, profit, proven, _ = best_replies(
                self.arrays, self.scratch, block.start, plan, whens, remainders, -np.inf, UNLIMITED
            )
            if not proven and count <= room:
                raise Stopped
        return Ties([self._reply(plan, when, len(block)) for when in whens[:count]], profit)

    def _reply(self, plan: np.ndarray, when: np.ndarray, periods: int) -> np.ndarray:
        reply = when <= np.arange(periods)[:, None]
        if self.game.counted:  # the kernel leaves out sites that would win nothing
            missing = self.game.follower_count - (reply[0] & ~self.game.rivals).sum()
            reply[0, np.flatnonzero(~reply[0] & ~plan & np.isfinite(self.game.follower_cost[0]))[:missing]] = True
        return reply
