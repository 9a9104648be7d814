"""What one thread of the population does: a run of annealing on the sketch, or a search for a shield."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.followers.compiled.solver import CompiledFollower, solver_address
from gbilevel._location.game import Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arena import make_arena, make_scratch
from gbilevel._location.methods.heuristic.shielding import make_shield, seek_shield
from gbilevel._location.methods.heuristic.sketching import anneal_sketch, make_sketch, neighbours
from gbilevel._location.methods.search.costs.board import Board
from gbilevel._location.methods.search.costs.refuter import make_desk


class Member(NamedTuple):
    value: float  # an estimate where the follower's problem is hard, or the leader buys capacity
    plan: np.ndarray
    shielded: bool = False  # it began as a shield


class Recipe(NamedTuple):
    heat: float  # as a share of the income that one of the plan's sites has to itself
    softness: tuple[float, float] = (0.03, 0.07)  # runs take turns
    resizing: float = 0.1


RESHAPING = Recipe(0.13)  # melts a region
FITTING = Recipe(0.04)  # mends the seam between two parents
# A hot run on the whole plan closes sites and lets the rival in everywhere, for good. So it is cool, or it only swaps.
COOL = Recipe(0.018)
SWAPPING = Recipe(0.06, (0.1, 0.15), resizing=0.0)


class Workshop:
    def __init__(self, game: Game, run: Run, follower: CompiledFollower, board: Board) -> None:
        self.game, self.run, self.board, self.near = game, run, board, neighbours(game)
        self.arena, self.sketch = make_arena(game, game.net, run.clock.flag), make_sketch(game, board, self.near)
        self.passes = tuning.CHECKING_PASSES[0]
        solver = solver_address(follower.arena, follower.scratch)
        self.memory = self.arena, make_scratch(game), solver, board, make_desk(game, board), self.sketch

    def anneal(self, plan: np.ndarray, fixed: np.ndarray, recipe: Recipe, rounds: int, seed: int) -> Member:
        game, best = self.game, plan.copy()
        self.sketch.state[0], self.sketch.replies[:] = seed, len(game.blocks[0])
        heat = float(recipe.heat * (game.ceiling - game.bonus.min()) / max(int(plan.sum()), 3))
        moves, budget = rounds * tuning.MOVES_A_SITE * game.sites, self.passes * game.sites * game.widest_block
        manner = heat, recipe.softness[seed % 2], recipe.resizing
        value, solves = anneal_sketch(*self.memory, fixed, plan.copy(), best, *manner, moves, budget)
        self.run.tracker.count(follower_solves=solves)
        return Member(value, best)

    def shield(self, start: np.ndarray, seed: int) -> Member:
        """A polished shield; if none turns up, the end of a cool run from `start`."""
        game, shield = self.game, make_shield(self.game, self.board, self.near, seed)
        seek_shield(self.arena, self.board, shield, game.fixed, start, tuning.SHIELD_STEPS_A_SITE * game.sites)
        if shield.record[0] == np.inf or not game.allows(shield.best):
            return self.anneal(start, game.fixed, COOL, tuning.FIRST_ROUNDS, seed)
        return self.anneal(shield.best, game.fixed, COOL, 2, seed)._replace(shielded=True)

    def rearrange(self, plan: np.ndarray, rounds: int, seed: int) -> Member:
        """Another plan of about this size: a hot run of swaps, and then a polish."""
        swapped = self.anneal(plan, self.game.fixed, SWAPPING, rounds, seed)
        polished = self.anneal(swapped.plan, self.game.fixed, COOL, 2, seed)
        return max(swapped, polished, key=lambda member: member.value)
