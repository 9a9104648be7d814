"""What one thread of the population does: a run of annealing on the surrogate, or a search for a deterrent plan."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.followers.compiled.solver import CompiledFollower, solver_address
from gbilevel._location.game import Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arrays import make_arrays
from gbilevel._location.methods.heuristic.deterrence import make_deterrent, seek_deterrent
from gbilevel._location.methods.heuristic.surrogate import anneal_surrogate, make_surrogate, neighbours
from gbilevel._location.methods.per_thread import thread_scratch
from gbilevel._location.methods.search.costs.incomes import IncomeTables
from gbilevel._location.methods.search.costs.refuter import make_workspace


class Member(NamedTuple):
    """A plan of the population."""

    value: float  # an estimate where the follower's problem is hard, or the leader buys capacity
    plan: np.ndarray
    deterrent: bool = False  # it began as a deterrent plan


class Recipe(NamedTuple):
    """The settings of one run of annealing."""

    heat: float  # as a share of the income that one of the plan's sites has to itself
    softness: tuple[float, float] = (0.03, 0.07)  # runs take turns
    resizing: float = 0.1


RESHAPING = Recipe(0.13)  # melts a region
FITTING = Recipe(0.04)  # mends the seam between two parents
# A hot run on the whole plan closes sites and lets the rival in everywhere, for good. So it is cool, or it only swaps.
COOL = Recipe(0.018)
SWAPPING = Recipe(0.06, (0.1, 0.15), resizing=0.0)


class LocalSearch:
    """One thread's working memory, and its calls into the kernels."""

    def __init__(self, game: Game, run: Run, follower: CompiledFollower, incomes: IncomeTables, thread: int) -> None:
        self.game = game
        self.run = run
        self.incomes = incomes
        self.near = neighbours(game)
        self.arrays = make_arrays(game, game.net, run.clock.flag)
        self.surrogate = make_surrogate(game, incomes, self.near)
        self.passes = tuning.CHECKING_PASSES[0]
        solver = solver_address(follower.arrays, follower.scratch)
        scratch = thread_scratch(game, run, thread)
        self.memory = self.arrays, scratch, solver, incomes, make_workspace(game, incomes), self.surrogate

    def anneal(
        self, plan: np.ndarray, fixed: np.ndarray, recipe: Recipe, rounds: int, seed: int, checked_from: float = -np.inf
    ) -> Member:
        game = self.game
        best = plan.copy()
        self.surrogate.state[0] = seed
        self.surrogate.replies[:] = len(game.blocks[0])
        heat = float(recipe.heat * (game.ceiling - game.bonus.min()) / max(int(plan.sum()), 3))
        moves = rounds * tuning.MOVES_A_SITE * game.sites
        budget = self.passes * game.sites * game.widest_block
        manner = heat, recipe.softness[seed % 2], recipe.resizing
        value, solves = anneal_surrogate(
            *self.memory, fixed, plan.copy(), best, *manner, moves, budget, float(checked_from)
        )
        self.run.tracker.count(follower_solves=solves)
        return Member(value, best)

    def deterrent(self, start: np.ndarray, seed: int) -> Member:
        """A polished deterrent plan; if none turns up, the end of a cool run from `start`."""
        game = self.game
        deterrent = make_deterrent(self.game, self.incomes, self.near, seed)
        seek_deterrent(
            self.arrays, self.incomes, deterrent, game.fixed, start, tuning.DETERRENT_STEPS_A_SITE * game.sites
        )
        if deterrent.best_cost[0] == np.inf or not game.allows(deterrent.best):
            return self.anneal(start, game.fixed, COOL, tuning.FIRST_ROUNDS, seed)
        return self.anneal(deterrent.best, game.fixed, COOL, 2, seed)._replace(deterrent=True)

    def rearrange(self, plan: np.ndarray, rounds: int, seed: int) -> Member:
        """Another plan of about this size: a hot run of swaps, and then a polish."""
        swapped = self.anneal(plan, self.game.fixed, SWAPPING, rounds, seed)
        polished = self.anneal(swapped.plan, self.game.fixed, COOL, 2, seed)
        return max(swapped, polished, key=lambda member: member.value)
